"""Fits as a person reads them."""

from collections.abc import Iterable, Iterator

import polars as pl
from rich.console import Group, RenderableType
from rich.text import Text

from issuant.calibration.result import Fit
from issuant.reports.terminal import figure, printable, table


def show_calibration(fits: Iterable[Fit], quotes: bool) -> RenderableType:
    """Lay out each fit: its parameters, its misses by expiry or by quote, and what was dropped."""
    parts = [part for fit in fits for section in _sections(fit, quotes) for part in (section, "")]
    return Group(*parts[:-1])


def _sections(fit: Fit, quotes: bool) -> Iterator[RenderableType]:
    lines = [
        f"{fit.underlying}: {fit.model} fitted on {fit.objective} to {fit.quotes.height:,} quotes",
        f"Misses in volatility points: {100 * fit.volatility_rmse:.3f} in the root mean square, "
        f"{100 * fit.volatility_max_error:.3f} at most",
    ]
    if fit.starts:
        lines.append(
            f"{fit.starts_agreeing} of {fit.starts} starts agreed; "
            f"the Feller ratio is {fit.feller_ratio:.3g}"
        )
    if fit.dividend_yield:
        day, rate = max(fit.dividend_yield.items())
        lines.append(f"Put-call parity implies a dividend yield of {rate:.2%} to {day}")
    yield Text(printable("\n".join(lines)))
    if fit.heston and fit.heston_standard_error:
        errors = fit.heston_standard_error
        rows = ([key, figure(value, 5), f"{errors[key]:.2g}"] for key, value in fit.heston.items())
        yield table(["Parameter", "Value", "Std. error"], rows)
    yield _by_quote(fit.quotes) if quotes else _by_expiry(fit.quotes)
    if fit.dropped:
        gone = ([own.reason, f"{own.count:,}", str(own.first_line)] for own in fit.dropped)
        yield table(["Dropped", "Quotes", "First line"], gone)


def _by_expiry(quotes: pl.DataFrame) -> RenderableType:
    miss = 100 * pl.col("volatility_error")
    groups = quotes.group_by("expiry", maintain_order=True).agg(
        pl.len(), mean=miss.mean(), rms=miss.pow(2).mean().sqrt(), most=miss.abs().max()
    )
    rows = (
        [str(day), str(n), *(figure(x, 3) for x in rest)] for day, n, *rest in groups.iter_rows()
    )
    return table(["Expiry", "Quotes", "Mean miss", "RMS", "Most"], rows)


def _by_quote(quotes: pl.DataFrame) -> RenderableType:
    volatilities = 100 * pl.col("market_volatility", "model_volatility", "volatility_error")
    chosen = quotes.select(
        "expiry", pl.coalesce("label", "right"), "strike", volatilities.name.keep()
    )
    rows = (
        [str(day), label, f"{strike:.6g}", *(figure(x, 3) for x in rest)]
        for day, label, strike, *rest in chosen.iter_rows()
    )
    return table(["Expiry", "Quote", "Strike", "Market", "Model", "Miss"], rows, labels=2)
