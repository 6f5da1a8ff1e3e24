"""A valuation as a person reads it, and as a table to save."""

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from rich.console import Group, RenderableType
from rich.text import Text

from issuant.pricing.greeks import ALL_PAIRS
from issuant.pricing.solving import Solution
from issuant.pricing.valuation import Valuation
from issuant.reports.terminal import decimals_for, figure, printable, table

if TYPE_CHECKING:
    import polars as pl


def show_valuation(result: Valuation, periods: bool) -> RenderableType:
    """Lay out the value, then any Greeks, then if asked for every period."""
    parts: list[RenderableType] = [Text(printable(_method(result)) + "\n"), _summary(result)]
    if result.delta is not None:
        headings = ["Greek", "Of", "Per", result.currency]
        parts += ["", _sampled_table(result, headings, list(_greek_rows(result)), labels=3)]
    if result.periods and periods:
        parts += ["", _periods(result)]
    return Group(*parts)


def show_solution(result: Solution) -> RenderableType:
    """Lay out the solution, and then the valuation there."""
    solution, error = with_error(result.solution, result.standard_error)
    line = f"{result.field} = {solution}" + (f" (standard error {error})" if error != "0" else "")
    return Group(Text(printable(line) + "\n"), show_valuation(result.valuation, periods=False))


def valuation_frame(result: Valuation) -> "pl.DataFrame":
    """Return a note's periods, the PDE's curve over spot, or else the plain fields as one row."""
    import polars as pl

    if result.periods:
        rows = [dataclasses.asdict(period) for period in result.periods]
        return pl.DataFrame(rows, schema_overrides={"notice_date": pl.Date})
    if result.curve:
        return pl.DataFrame([dataclasses.asdict(point) for point in result.curve])
    return one_row(result.to_dict())


def solution_frame(result: Solution) -> "pl.DataFrame":
    """Return the solution as one row."""
    return one_row(result.to_dict() | {"valuation": {"value": result.valuation.value}})


def one_row(fields: dict[str, Any]) -> "pl.DataFrame":
    """Return all but the lists, with dotted names for what is nested."""
    import polars as pl

    return pl.json_normalize({key: v for key, v in fields.items() if not isinstance(v, list)})


def _method(result: Valuation) -> str:
    how, details = "exact", []
    if result.nodes:
        how = f"by the {result.scheme} scheme on {result.nodes:,} x {result.steps:,} cells"
    elif result.paths:
        how = f"Monte Carlo with {result.paths:,} paths and seed {result.seed}"
        details = [
            result.scheme and f"{result.steps:,} {result.scheme} steps",
            result.exercise and f"{result.exercise} rule fitted on {result.training_paths:,} paths",
            result.variance_reduction != "none" and _reduction(result),
        ]
    details += [_surface(name, own) for name, own in (result.surfaces or {}).items()]
    first = f"Valued on {result.date} under {result.model}, {how}"
    return "\n".join([first, *(text for text in details if text)])


def _surface(name: str, surface: dict[str, Any]) -> str:
    if surface["source"] != "quotes":
        return f"{name}'s surface comes from its key {surface['source']}"
    points = 100 * surface["volatility_rmse"]
    return f"{name}'s surface misses {surface['quotes']:,} quotes by {points:.2f} points (RMS)"


def _reduction(result: Valuation) -> str:
    names = {"antithetic": "mirrored pairs", "control": "control variates", "sobol": "Sobol points"}
    used = " and ".join(names[key] for key in (result.variance_reduction or "").split(","))
    ratio = result.variance_ratio
    return f"{used} divide the variance by {ratio:,.{int(ratio < 100)}f}" if ratio else used


def with_error(value: float, standard_error: float) -> list[str]:
    """Format a value and its standard error, to the decimals that the error allows."""
    decimals = decimals_for(value, standard_error)
    return [figure(value, decimals), figure(standard_error, decimals) if standard_error else "0"]


def _summary(result: Valuation) -> RenderableType:
    rows = [["Value", *with_error(result.value, result.standard_error)]]
    for side in ("lower", "upper") if result.lower_bound is not None else ():
        bound = (getattr(result, f"{side}_bound{end}") for end in ("", "_standard_error"))
        rows.append([f"{side.capitalize()} bound", *with_error(*bound)])
    if result.exercise_probability is not None:
        straight = with_error(
            result.straight_value or 0.0, result.straight_value_standard_error or 0.0
        )
        rows += [
            ["Without early exercise", *straight],
            ["Chance of early exercise", f"{result.exercise_probability:.2%}", ""],
        ]
    elif result.exercise:
        rows += [
            [label, *with_error(value or 0.0, error or 0.0)]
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
    if result.grid_error is not None:
        rows.append(["Grid error", f"{result.grid_error:.1e}", ""])
    if result.adjusted_strike and result.adjusted_ratio:
        rows += [
            ["Strike after dividends", figure(result.adjusted_strike, 4), ""],
            ["Ratio after dividends", figure(result.adjusted_ratio, 4), ""],
        ]
    return _sampled_table(result, ["", result.currency], rows, labels=1)


def _sampled_table(
    result: Valuation, headings: list[str], rows: list[list[str]], labels: int
) -> RenderableType:
    """Leave out the column of standard errors if nothing in it was sampled."""
    if result.paths or any(row[-1] not in ("", "0") for row in rows):
        return table([*headings, "Std. error"], rows, labels)
    return table(headings, [row[:-1] for row in rows], labels)


def _greek_rows(result: Valuation) -> Iterator[list[str]]:
    """Restate each derivative as the money gained on a move that a desk would quote."""

    def rows(label: str, greek: str, per: str, move: float, spot_power: int) -> Iterator[list[str]]:
        errors = getattr(result, f"{greek}_standard_error")
        for name, value in getattr(result, greek).items():
            scale = move * (result.spots[name] ** spot_power if spot_power else 1)
            yield [label, name, per, *with_error(value * scale, errors[name] * scale)]

    yield from rows("Delta", "delta", "1% of spot", 0.01, 1)
    yield from rows("Gamma", "gamma", "1% of spot, squared", 0.0001, 2)
    yield from rows("Vega", "vega", "volatility point", 0.01, 0)
    if result.theta is not None:
        yield ["Theta", "", "calendar day", *with_error(result.theta / 365, 0)]
    yield from rows("Rate", "rate_sensitivity", "basis point", 0.0001, 0)
    errors = result.correlation_sensitivity_standard_error or {}
    for first, row in (result.correlation_sensitivity or {}).items():
        for second, value in row.items():
            figures = with_error(value / 100, errors[first][second] / 100)
            yield [
                "Correlation",
                "all pairs" if (first, second) == ALL_PAIRS else f"{first}, {second}",
                "0.01",
                *figures,
            ]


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
