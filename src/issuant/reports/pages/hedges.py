"""The charts of a hedge study."""

from collections.abc import Iterator

import polars as pl

from issuant.hedging.result import Hedges
from issuant.reports.hedges import with_labels
from issuant.reports.pages.parts import Chart, Content, Panel
from issuant.reports.pages.traces import MOST_SERIES, RED, colour, cut, line, ranking
from issuant.reports.terminal import figure

_MOST_BARS, _MOST_LEDGERS = 20, 10
_FEW_DATES = {"nticks": 4, "tickangle": 0, "tickfont": {"size": 10}}
_UNIT = "Money for one warrant"


def hedges_content(result: Hedges) -> Content:
    """Return the errors by warrant, and the ledgers day by day."""
    headlines = {}
    if result.summary is not None:
        for row in _most_frequent(result.summary).head(MOST_SERIES).iter_rows(named=True):
            headlines[f"RMS error, {row['label']}"] = figure(row["root_mean_square"], 4)
    return Content("Hedges of warrants", headlines, list(_charts(result)))


def _charts(result: Hedges) -> Iterator[Chart]:
    if result.errors is not None and result.ledger is not None:
        errors = _most_frequent(result.errors)
        note = f"Above 0 is the issuer's loss. Trading days between trades: {errors['every'][0]}."
        yield _by_warrant("Tracking errors", errors, "tracking_error", note)
        yield from _ledgers(result.ledger.filter(every=errors["every"][0]), errors)
    if result.pricing_errors is not None:
        errors = with_labels(result.pricing_errors.with_columns(hedger=pl.lit("illiquid")))
        yield _by_warrant("Market price less model price", errors, "pricing_error", "")
    if result.simulated is not None:
        own = result.simulated.filter(pl.col("every") == pl.min("every"))
        own = own.with_columns(label=pl.format("{} hedger, rho {}", "hedger", "rho"))
        note = "In a market of each rho, which the hedge itself moves."
        yield _by_warrant("Mean simulated tracking errors", own, "mean", note)
        yield _by_warrant("Their standard deviations", own, "deviation", "")
    if result.fits is not None:
        fits = result.fits.head(_MOST_BARS)
        series = {"Rho alone": fits["rho"], "With volatility free": fits["joint_rho"]}
        note = cut(fits.height, result.fits.height, "underlyings", "first")
        yield Chart("Rho from the quotes", [ranking(list(fits["underlying"]), series, "Rho")], note)


def _most_frequent(frame: pl.DataFrame) -> pl.DataFrame:
    return with_labels(frame.filter(pl.col("every") == pl.min("every")))


def _largest(frame: pl.DataFrame, column: str, most: int) -> list[str]:
    """Return the warrants with the largest figures, in the user's order."""
    sizes = frame.group_by("id", maintain_order=True).agg(size=pl.col(column).abs().max())
    return list(sizes.filter(pl.col("size").rank("ordinal", descending=True) <= most)["id"])


def _by_warrant(title: str, frame: pl.DataFrame, column: str, note: str) -> Chart:
    names = _largest(frame, column, _MOST_BARS)
    wide = frame.filter(pl.col("id").is_in(names)).pivot("label", index="id", values=column)
    panel = ranking(list(wide["id"]), wide.drop("id").to_dict(), _UNIT)
    return Chart(title, [panel], f"{note} {cut(len(names), frame['id'].n_unique(), 'warrants')}")


def _ledgers(ledger: pl.DataFrame, errors: pl.DataFrame) -> Iterator[Chart]:
    names = _largest(errors, "tracking_error", _MOST_LEDGERS)
    for name in names:
        hedgers = with_labels(ledger.filter(id=name)).partition_by("label")
        days, first = hedgers[0]["date"], hedgers[0]
        stock = [
            line("Close", days, first["close"], "#39424c", width=1.5),
            line("Strike", days, first["strike"], RED, dash="dash", width=1.5),
        ]
        panels = [Panel(stock, "Stock", _FEW_DATES, height=180)]
        for column, title in (("shares", "Shares held"), ("value", "Cash and shares")):
            traces = [
                line(own["label"][0], own["date"], own[column], colour(number), width=1.5)
                for number, own in enumerate(hedgers)
            ]
            panels.append(Panel(traces, title, _FEW_DATES, height=180))
        some = cut(len(names), errors["id"].n_unique(), "warrants, by tracking error, are drawn")
        yield Chart(f"Ledger of {name}", panels, some * (name == names[-1]), abreast=3)
