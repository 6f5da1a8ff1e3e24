"""The charts of a valuation or a solution."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from issuant.pricing.fans import PATHS, Fan
from issuant.pricing.solving import Solution
from issuant.pricing.valuation import SpotValue, Valuation
from issuant.reports.pages.parts import Chart, Content, Panel
from issuant.reports.pages.traces import GREY, RED, axis, band, bars, colour, cut, line
from issuant.reports.valuation import with_error

_MOST_UNDERLYINGS, _BINS = 6, 36
_MARK_COLOURS = {"Autocall trigger": colour(2), "Coupon barrier": colour(1)}


@dataclass(frozen=True)
class Pictures:
    """What a valuation's charts need beyond the valuation."""

    fans: Sequence[Sequence[Fan]] = ()
    """By model, the valuation's own first, and then by underlying."""
    curves: Mapping[str, Sequence[SpotValue]] = field(default_factory=dict)
    """By a label such as `rho 0.25`."""
    missing: Sequence[str] = ()
    """What could not be drawn, and why."""


def valuation_content(result: Valuation, pictures: Pictures) -> Content:
    """Return the value, and whichever of paths, periods and curves apply."""
    value, error = with_error(result.value, result.standard_error)
    headlines = {f"Value, {result.currency}": value}
    if result.standard_error:
        headlines["Standard error"] = error
    headlines["Model"] = result.model
    if result.periods:
        headlines["Expected life"] = f"{result.expected_life:.2f} years"
        headlines["Average coupon"] = f"{result.average_coupon:.2%}"
    names = ", ".join(result.spots) if len(result.spots) < 5 else f"{len(result.spots)} underlyings"
    title = f"Valuation of a trade on {names}, {result.date}"
    return Content(title, headlines, list(_charts(result, pictures)))


def solution_content(result: Solution, pictures: Pictures) -> Content:
    """Return the solution, and then the valuation there."""
    there = valuation_content(result.valuation, pictures)
    solution, _ = with_error(result.solution, result.standard_error)
    title = f"Solving for a value of {result.target:,g}, {result.valuation.date}"
    return replace(there, title=title, headlines={result.field: solution, **there.headlines})


def curves_chart(title: str, curves: Mapping[str, Sequence[SpotValue]]) -> Chart:
    """Draw value, delta, gamma and theta over spot, with a line for each curve."""
    titles = {"value": "Value", "delta": "Delta", "gamma": "Gamma", "theta": "Theta, for a year"}
    panels = [
        Panel(
            [
                line(label, (p.spot for p in curve), (getattr(p, key) for p in curve), colour(n))
                for n, (label, curve) in enumerate(curves.items())
            ],
            name,
            axis("Spot"),
            height=240,
        )
        for key, name in titles.items()
    ]
    return Chart(title, panels, "Delta and gamma are per unit of spot.")


def _charts(result: Valuation, pictures: Pictures) -> Iterator[Chart]:
    if pictures.fans:
        own = pictures.fans[0][:_MOST_UNDERLYINGS]
        some = cut(len(own), len(pictures.fans[0]), "underlyings", "first")
        abreast = 2 if len(own) in (2, 4) else 3
        note = f"{PATHS:,} risk-neutral paths, which run on past any call or exercise. {some}"
        yield Chart(f"Paths under {own[0].model}", list(map(_fan, own)), note, abreast)
        yield Chart(
            f"Levels on {own[0].dates[-1]}, by model",
            [_finals([fans[n] for fans in pictures.fans]) for n in range(len(own))],
            f"The highest 2% of each model's paths may lie off the chart. {some}",
            abreast,
        )
    if result.periods:
        yield _periods(result)
    if pictures.curves:
        yield curves_chart("Value and Greeks over spot, for each rho", pictures.curves)
    elif result.curve:
        yield curves_chart("Value and Greeks over spot", {result.model: result.curve})
    if pictures.missing:
        yield Chart("Not drawn", (), " ".join(pictures.missing))


def _fan(fan: Fan) -> Panel:
    lowest, low, median, high, highest = fan.percentiles
    traces = [
        band("5% to 95%", fan.dates, lowest, highest, "#dcebf5"),
        band("25% to 75%", fan.dates, low, high, "#a9cde6"),
        *(line("Single paths", fan.dates, path, GREY, width=0.8) for path in fan.samples),
        line("Median", fan.dates, median, colour(0)),
        *(
            line(mark.name, mark.dates, mark.levels, _MARK_COLOURS.get(mark.name, RED), dash="dash")
            for mark in fan.marks
        ),
    ]
    # One stray path must not flatten the rest.
    levels = [lowest.min(), highest.max(), *(x for mark in fan.marks for x in mark.levels)]
    room = 0.06 * (max(levels) - min(levels)) or 0.01 * max(levels)
    return Panel(traces, fan.underlying, y={"range": [min(levels) - room, max(levels) + room]})


def _finals(fans: Sequence[Fan]) -> Panel:
    low = min(fan.finals.min() for fan in fans)
    high = max(np.percentile(fan.finals, 98) for fan in fans)
    edges = np.linspace(low, max(high, low * 1.001), _BINS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    shares = [np.histogram(fan.finals, edges)[0] / fan.finals.size for fan in fans]
    traces = [
        line(fan.model, middles, share, colour(number))
        for number, (fan, share) in enumerate(zip(fans, shares, strict=True))
    ]
    top = float(np.max(shares))
    for mark in fans[0].marks:
        if mark.dates[-1] == fans[0].dates[-1]:
            ink = RED if mark.name not in _MARK_COLOURS else GREY
            traces.append(line(mark.name, [mark.levels[-1]] * 2, [0, top], ink, dash="dash"))
    return Panel(traces, fans[0].underlying, y=axis("Share of paths", tickformat=".1~%"))


def _periods(result: Valuation) -> Chart:
    periods = result.periods or ()
    days = [period.payment_date for period in periods]
    coupons = bars("", days, (period.expected_coupon for period in periods), colour(0))
    panels = [Panel([coupons], "Expected coupon", y=axis(result.currency))]
    note = "Coupons are undiscounted."
    if any(chances := [period.call_probability for period in periods]):
        calls = bars("", days, chances, colour(1))
        panels.insert(0, Panel([calls], "Chance of a call", y={"tickformat": ".1~%"}))
        note = (
            f"The chance of any call is {sum(chances):.1%}. Coupons are undiscounted, and count "
            "nothing on paths that were called earlier."
        )
    return Chart("By payment date", panels, note)
