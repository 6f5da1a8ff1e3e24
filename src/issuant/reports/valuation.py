"""A valuation as a person reads it, and as a table to save."""

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rich.console import Group, RenderableType
from rich.text import Text

from issuant.pricing.valuation import Valuation
from issuant.reports.terminal import decimals_for, figure, printable, table

if TYPE_CHECKING:
    import polars as pl


def show_valuation(result: Valuation, periods: bool) -> RenderableType:
    """Lay out the value, then any Greeks, then if asked for every period."""
    parts: list[RenderableType] = [Text(printable(_method(result)) + "\n"), _summary(result)]
    if result.delta is not None:
        headings = ["Greek", "Of", "Per", result.currency, "Std. error"]
        parts += ["", table(headings, _greek_rows(result), labels=3)]
    if result.periods and periods:
        parts += ["", _periods(result)]
    return Group(*parts)


def valuation_frame(result: Valuation) -> "pl.DataFrame":
    """Return a note's periods, or else the result's plain fields as one row."""
    import polars as pl

    if result.periods:
        rows = [dataclasses.asdict(period) for period in result.periods]
        return pl.DataFrame(rows, schema_overrides={"notice_date": pl.Date})
    fields = {key: value for key, value in result.to_dict().items() if key != "warnings"}
    return pl.json_normalize(fields)


def _method(result: Valuation) -> str:
    how = "exact"
    if result.paths:
        how = f"Monte Carlo with {result.paths:,} paths and seed {result.seed}"
    details = [
        result.scheme and f"{result.steps:,} {result.scheme} steps",
        result.exercise and f"{result.exercise} rule fitted on {result.training_paths:,} paths",
        result.variance_reduction == "control" and "control variates",
    ]
    first = f"Valued on {result.date} under {result.model}, {how}"
    return "\n".join(filter(None, [first, "; ".join(text for text in details if text)]))


def _pair(value: float, standard_error: float) -> list[str]:
    decimals = decimals_for(value, standard_error)
    return [figure(value, decimals), figure(standard_error, decimals) if standard_error else "0"]


def _summary(result: Valuation) -> RenderableType:
    rows = [["Value", *_pair(result.value, result.standard_error)]]
    if result.exercise:
        rows += [
            [label, *_pair(value or 0.0, error or 0.0)]
            for label, value, error in (
                ("Straight value", result.straight_value, result.straight_value_standard_error),
                ("Call value", result.call_value, result.call_value_standard_error),
            )
        ]
    if result.periods:
        rows += [
            ["Expected life (years)", f"{result.expected_life:.2f}", ""],
            ["Average coupon", f"{result.average_coupon:.2%}", ""],
        ]
    return table(["", result.currency, "Std. error"], rows)


def _greek_rows(result: Valuation) -> Iterator[list[str]]:
    """Restate each derivative as the money gained on a move that a desk would quote."""

    def rows(label: str, greek: str, per: str, move: float, spot_power: int) -> Iterator[list[str]]:
        errors = getattr(result, f"{greek}_standard_error")
        for name, value in getattr(result, greek).items():
            scale = move * (result.spots[name] ** spot_power if spot_power else 1)
            yield [label, name, per, *_pair(value * scale, errors[name] * scale)]

    yield from rows("Delta", "delta", "1% of spot", 0.01, 1)
    yield from rows("Gamma", "gamma", "1% of spot, squared", 0.0001, 2)
    yield from rows("Vega", "vega", "volatility point", 0.01, 0)
    yield from rows("Rate", "rate_sensitivity", "basis point", 0.0001, 0)
    errors = result.correlation_sensitivity_standard_error or {}
    for first, row in (result.correlation_sensitivity or {}).items():
        for second, value in row.items():
            figures = _pair(value / 100, errors[first][second] / 100)
            yield ["Correlation", f"{first}, {second}", "0.01", *figures]


def _periods(result: Valuation) -> RenderableType:
    rows = (
        [
            str(period.payment_date),
            str(period.notice_date or ""),
            str(period.observations),
            figure(period.expected_coupon),
            f"{period.call_probability:.2%}"
            if period.notice_date or period.call_probability
            else "",
        ]
        for period in result.periods or ()
    )
    return table(["Payment", "Notice", "Days", "Expected coupon", "Chance of call"], rows, labels=2)
