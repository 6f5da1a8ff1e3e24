"""The charts of a back test."""

import polars as pl

from issuant.clearing.backtest.result import Backtest
from issuant.reports.pages.parts import Chart, Content, Panel, Trace
from issuant.reports.pages.traces import GREY, RED, axis, bars, colour, dots, line
from issuant.reports.wide import count, percent

_WEEK, _DAY_IN_MILLISECONDS = 7, 86_400_000


def backtest_content(result: Backtest) -> Content:
    """Return margin against loss by day, and the breaches."""
    headlines = {"Observations": count(result.summary["observations"][0])}
    for method, coverage in result.summary.select("method", "coverage").rows():
        headlines[f"Coverage, {method}"] = percent(coverage, 3)
    by_method = {method: result.days.filter(method=method) for method in result.methods}
    # Left to itself, a short axis would have ticks at noon.
    days = {"dtick": _DAY_IN_MILLISECONDS} if (result.end - result.start).days < _WEEK else {}
    against = Chart(
        "Margin against the next day's loss",
        [
            Panel(_against(own), method, days, axis(result.currency), 230)
            for method, own in by_method.items()
        ],
        "Sums over accounts, with gains counting 0. The cover is the margin plus any positive net "
        "option value. An account is breached when its own loss passes its own cover, so a day "
        "can have breaches though the sum is covered. Larger marks have more.",
        abreast=1,
    )
    panels = [
        Panel(
            [
                bars(method, own["date"], own[column], colour(number))
                for number, (method, own) in enumerate(by_method.items())
            ],
            title,
            days,
            axis(unit, rangemode="nonnegative"),
        )
        for column, title, unit in (
            ("breaches", "Accounts breached", ""),
            ("shortfall", "Loss beyond cover", result.currency),
        )
    ]
    breaches = [Chart("Breaches by day", panels)] if result.summary["breaches"].sum() else []
    title = f"Back test from {result.start} to {result.end}"
    return Content(title, headlines, [against, *breaches])


def _against(days: pl.DataFrame) -> list[Trace]:
    breached = days.filter(pl.col("breaches") > 0)
    sizes = 6 + 12 * (breached["breaches"] / breached["observations"]).sqrt()
    marks = dots("Day with breaches", breached["date"], breached["loss"], RED, size=list(sizes))
    return [
        bars("Loss", days["date"], days["loss"], GREY),
        line("Margin", days["date"], days["margin"], colour(0)),
        line("Cover", days["date"], days["cover"], colour(4), dash="dash"),
        marks | {"hovertext": [f"Breaches: {number:,}" for number in breached["breaches"]]},
    ]
