"""The result of a hedge study."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from issuant.hedging.replay import Ledger

TABLES = ("errors", "summary", "pricing_errors", "simulated", "fits")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Hedges:
    """Tables of how hedges fared, in money for one warrant. One that does not apply is None."""

    errors: pl.DataFrame | None
    """By warrant, hedger and interval. A `tracking_error` above 0 is the issuer's loss."""
    summary: pl.DataFrame | None
    """By hedger and interval, with tests against the Black-Scholes hedger."""
    pricing_errors: pl.DataFrame | None
    """By quoted warrant and rho: the market's price less the model's."""
    simulated: pl.DataFrame | None
    """By warrant, the market's rho, hedger and interval: the simulated errors' distribution."""
    fits: pl.DataFrame | None
    """By underlying, the rho that its quotes imply."""
    warnings: tuple[str, ...]
    _ledgers: Sequence[Ledger]

    @cached_property
    def ledger(self) -> pl.DataFrame | None:
        """Every replayed hedge's account at each close."""
        return pl.concat(map(_ledger_frame, self._ledgers)) if self._ledgers else None

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints: every table but the ledger, as a list of rows."""
        tables = {name: t.to_dicts() for name in TABLES if (t := getattr(self, name)) is not None}
        return tables | {"warnings": list(self.warnings)}

    def __repr__(self) -> str:
        sizes = (f"{n}: {t.height} rows" for n in TABLES if (t := getattr(self, n)) is not None)
        return f"Hedges({', '.join(sizes)})"


def frame(rows: Sequence[dict[str, Any]]) -> pl.DataFrame | None:
    """Return rows as a table, in which a column without any value still holds numbers."""
    if not rows:
        return None
    table = pl.DataFrame(rows, infer_schema_length=None)
    return table.with_columns(pl.col(pl.Null).cast(pl.Float64))


def _ledger_frame(ledger: Ledger) -> pl.DataFrame:
    life = ledger.life
    return pl.select(
        id=pl.lit(life.warrant.id),
        hedger=pl.lit(ledger.hedger.name),
        rho=pl.lit(ledger.hedger.rho, pl.Float64),
        every=pl.lit(ledger.every, pl.Int64),
        date=pl.Series(life.days),
        close=life.closes,
        strike=life.strikes,
        bought=ledger.bought,
        shares=ledger.held,
        costs=ledger.costs,
        dividends=ledger.dividends,
        interest=ledger.interest,
        cash=ledger.cash,
        value=ledger.cash + ledger.held * life.closes,
    )
