"""A hedge study as a person reads it, and as a table to save."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl
from rich.console import Group, RenderableType
from rich.text import Text

from issuant.hedging.result import Hedges
from issuant.reports.terminal import figure, table

_NAMES = {"black-scholes": "Black-Scholes", "leland": "Leland", "illiquid": "illiquid"}


def show_hedges(result: Hedges) -> RenderableType:
    """Lay out each table that applies, under a line that says how to read it."""
    parts: list[RenderableType] = []
    for title, body in _sections(result):
        parts += [Text(title), body, ""]
    return Group(*parts[:-1])


def hedges_frame(result: Hedges) -> pl.DataFrame:
    """Return the ledger, or without a replay the first table that there is."""
    tables = (result.ledger, result.simulated, result.fits, result.pricing_errors)
    return next(frame for frame in tables if frame is not None)


def _sections(result: Hedges) -> Iterator[tuple[str, RenderableType]]:
    if result.pricing_errors is not None:
        labelled = result.pricing_errors.with_columns(every=None, hedger=pl.lit("illiquid"))
        yield (
            "Market price less model price",
            _by_hedger(labelled, "pricing_error", {"id": "Warrant"}),
        )
    if result.errors is not None and result.summary is not None:
        labels = {"id": "Warrant", "every": "Every"}
        errors = result.errors.sort("every", maintain_order=True)
        yield "Tracking errors; above 0 is a loss", _by_hedger(errors, "tracking_error", labels)
        summary = with_labels(result.summary)
        labels = {"label": "Hedger", "every": "Every"}
        yield (
            "Over all warrants; p tests that the errors lie below the Black-Scholes hedger's",
            _figures(summary, labels, _SUMMARY),
        )
        yield (
            "The hedge alone: the errors if every hedger took the Black-Scholes premium",
            _figures(summary, labels, _EQUAL_PREMIUM),
        )
    if result.simulated is not None:
        simulated = result.simulated.with_columns(pl.col("hedger").replace(_NAMES))
        labels = {"id": "Warrant", "rho": "Rho", "hedger": "Hedger", "every": "Every"}
        yield (
            f"Tracking errors on {simulated['paths'][0]:,} paths, in a market of each rho",
            _figures(simulated, labels, _SIMULATED),
        )
    if result.fits is not None:
        labels = {"underlying": "Underlying", "quotes": "Quotes", "separable": "Told apart"}
        yield (
            "Rho from the quotes, alone and with volatility free",
            _figures(result.fits, labels, _FITS),
        )


_SUMMARY = {
    "mean": "Mean",
    "deviation": "Deviation",
    "mean_absolute": "Mean abs.",
    "root_mean_square": "RMS",
    "p_value": "p",
    "p_value_absolute": "p abs.",
}
_EQUAL_PREMIUM = {
    "extra_premium": "Extra premium",
    "equal_premium_mean": "Mean",
    "equal_premium_root_mean_square": "RMS",
    "equal_premium_p_value_absolute": "p abs.",
}
_SIMULATED = {
    "mean": "Mean",
    "standard_error": "Std. error",
    "deviation": "Deviation",
    "percentile_5": "5%",
    "percentile_95": "95%",
}
_FITS = {
    "rho": "Rho",
    "rho_standard_error": "Error",
    "joint_rho": "Joint rho",
    "joint_rho_standard_error": "Error",
    "volatility_shift": "Vol. shift",
}


def with_labels(frame: pl.DataFrame) -> pl.DataFrame:
    """Add a `label` that names each row's hedger."""
    pairs = frame.select("hedger", "rho").iter_rows()
    names = [
        f"rho {rho:g}" if rho else _NAMES["leland" if rho is None else "black-scholes"]
        for _, rho in pairs
    ]
    return frame.with_columns(label=pl.Series(names))


def _by_hedger(frame: pl.DataFrame, column: str, labels: Mapping[str, str]) -> RenderableType:
    wide = with_labels(frame).pivot("label", index=list(labels), values=column)
    return _figures(wide, labels, {name: name for name in wide.columns[len(labels) :]})


def _figures(
    frame: pl.DataFrame, labels: Mapping[str, str], figures: Mapping[str, str]
) -> RenderableType:
    rows = (
        [
            *(_word(row[key]) for key in labels),
            *("" if row[key] is None else figure(row[key], 4) for key in figures),
        ]
        for row in frame.iter_rows(named=True)
    )
    return table([*labels.values(), *figures.values()], rows, labels=len(labels))


def _word(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else str(value)
