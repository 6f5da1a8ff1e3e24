"""The result of valuing a book."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from issuant.numerics.moments import Moments
from issuant.pricing.valuation import Valuation

_TRADES = pl.Schema(
    dict.fromkeys(["id", "type", "currency"], pl.String)
    | dict.fromkeys(["quantity", "unit_value", "value", "standard_error"], pl.Float64)
    | dict.fromkeys(["model", "method", "error"], pl.String)
)
_TOTALS = pl.Schema(
    {"currency": pl.String, "trades": pl.Int64, "value": pl.Float64, "standard_error": pl.Float64}
)
_GREEKS = pl.Schema(
    dict.fromkeys(["id", "currency", "greek", "of"], pl.String)
    | dict.fromkeys(["value", "standard_error"], pl.Float64)
)
_BY_NAME = ("delta", "gamma", "vega", "rate_sensitivity")
TABLES = ("trades", "totals", "greeks", "hedge", "positions")


@dataclass(frozen=True)
class Holding:
    """One trade of a book, with its valuation or the reason that it has none."""

    id: str
    type: str | None
    quantity: float | None
    valuation: Valuation | None
    error: str | None = None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class BookValuation:
    """A book's values as Polars frames, each for the quantity held. Failures are in no total."""

    date: datetime.date
    holdings: Sequence[Holding]
    """Each trade's own `valuation`, for one unit."""
    hedge: pl.DataFrame | None = None
    """By underlying: the book's delta, the futures', and what is left."""
    positions: pl.DataFrame | None = None
    """Those futures, as `margin` reads them."""
    warnings: tuple[str, ...] = ()

    @property
    def failed(self) -> int:
        """How many trades could not be valued."""
        return sum(holding.error is not None for holding in self.holdings)

    @cached_property
    def trades(self) -> pl.DataFrame:
        """A row for each trade, with its `value` or its `error`, and any Greeks."""
        rows = pl.DataFrame([_trade_row(holding) for holding in self.holdings], _TRADES)
        if self._greeks.is_empty():
            return rows
        named = self._greeks.with_columns(name=pl.concat_str("greek", "of", separator="."))
        return rows.join(
            named.pivot("name", index="id", values="value"), "id", "left", maintain_order="left"
        )

    @cached_property
    def totals(self) -> pl.DataFrame:
        """By currency."""
        groups: dict[str, list[tuple[float, Valuation]]] = {}
        for _, quantity, own in self._valued():
            groups.setdefault(own.currency, []).append((quantity, own))
        rows = [
            (currency, len(held), sum(q * own.value for q, own in held), _total_error(held))
            for currency, held in groups.items()
        ]
        return pl.DataFrame(rows, _TOTALS, orient="row")

    @cached_property
    def greeks(self) -> pl.DataFrame | None:
        """By currency, Greek and what it is `of`. A standard error here is the most it can be."""
        if self._greeks.is_empty():
            return None
        groups = self._greeks.group_by("currency", "greek", "of", maintain_order=True)
        return groups.agg(pl.col("value", "standard_error").sum())

    @property
    def spots(self) -> dict[str, float]:
        """The underlyings' levels that were used."""
        return {name: spot for _, _, own in self._valued() for name, spot in own.spots.items()}

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints: each table as a list of rows."""
        tables = {name: t.to_dicts() for name in TABLES if (t := getattr(self, name)) is not None}
        return {
            "date": str(self.date),
            "failed": self.failed,
            **tables,
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        totals = ", ".join(f"{value:,.2f} {code}" for code, _, value, _ in self.totals.iter_rows())
        return f"BookValuation({len(self.holdings):,} trades, {self.failed:,} failed: {totals})"

    def _valued(self) -> Iterator[tuple[str, float, Valuation]]:
        return ((h.id, h.quantity or 0.0, h.valuation) for h in self.holdings if h.valuation)

    @cached_property
    def _greeks(self) -> pl.DataFrame:
        rows = [
            (name, own.currency, greek, of, quantity * value, abs(quantity) * error)
            for name, quantity, own in self._valued()
            for greek, of, value, error in _greeks_of(own)
        ]
        return pl.DataFrame(rows, _GREEKS, orient="row")


def _trade_row(holding: Holding) -> dict[str, Any]:
    row = {key: getattr(holding, key) for key in ("id", "type", "quantity", "error")}
    if (own := holding.valuation) and holding.quantity is not None:
        row |= {key: getattr(own, key) for key in ("currency", "model", "method")}
        row |= {"unit_value": own.value, "value": holding.quantity * own.value}
        row["standard_error"] = abs(holding.quantity) * own.standard_error
    return row


def _greeks_of(own: Valuation) -> Iterator[tuple[str, str, float, float]]:
    for greek in _BY_NAME:
        errors = getattr(own, f"{greek}_standard_error")
        yield from (
            (greek, of, value, errors[of]) for of, value in (getattr(own, greek) or {}).items()
        )
    pair_errors = own.correlation_sensitivity_standard_error or {}
    for first, row in (own.correlation_sensitivity or {}).items():
        for second, value in row.items():
            yield (
                "correlation_sensitivity",
                ".".join(sorted([first, second])),
                value,
                pair_errors[first][second],
            )


def _total_error(held: Sequence[tuple[float, Valuation]]) -> float:
    """Pair the batches of trades that were drawn alike, and take the worst case between others."""
    alike: dict[object, Any] = {}
    for quantity, own in held:
        if own._batches is not None:
            key = own.paths, own._batches.size
            alike[key] = alike.get(key, 0) + quantity * own._batches
    return sum(Moments.of(np.array([sums])).estimate(0).standard_error for sums in alike.values())
