"""An underlying's quotes, as volatilities by expiry and strike."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from issuant.errors import InputError
from issuant.market.market import Market
from issuant.models.black_arrays import black_prices
from issuant.numerics.arrays import Floats, Integers

QUOTES = pl.Schema(
    {"line": pl.Int64, "expiry": pl.Date, "label": pl.String}
    | dict.fromkeys(["strike", "forward", "volatility", "spread", "weight"], pl.Float64)
)
"""`spread` is the ask's volatility less the bid's, where the table has both."""


@dataclass(frozen=True)
class Dropped:
    """Quotes that were left out for one reason."""

    reason: str
    count: int
    first_line: int


@dataclass
class Sieve:
    """Rows being cleaned, with an account of what has gone."""

    rows: pl.DataFrame
    dropped: list[Dropped] = field(default_factory=list)

    def drop(self, wrong: pl.Expr | pl.Series, reason: str) -> None:
        """Leave out the rows that are `wrong`."""
        found = wrong if isinstance(wrong, pl.Series) else self.rows.select(wrong).to_series()
        if found.any():
            lines = self.rows["line"].filter(found)
            self.dropped.append(Dropped(reason, lines.len(), min(lines)))
            self.rows = self.rows.filter(~found.fill_null(False))


def times_to(expiries: pl.Series, market: Market) -> Floats:
    """Return the years to each expiry."""
    days, which = np.unique(expiries.to_numpy(), return_inverse=True)
    return np.asarray(market.times(days.tolist())[which])


@dataclass(frozen=True)
class Surface:
    """Quotes in order of expiry and strike. Prices are of the option that is out of the money."""

    underlying: str
    file: str
    quotes: pl.DataFrame
    times: Floats
    discounts: Floats
    dropped: tuple[Dropped, ...]
    own_forwards: bool
    """Whether the forwards come from the quotes, by parity, rather than from the market."""

    @classmethod
    def of(
        cls, name: str, file: str, sieve: Sieve, market: Market, *, own_forwards: bool = False
    ) -> "Surface":
        """Take cleaned rows, which have at least a line, an expiry, a strike and a volatility."""
        rows = sieve.rows.sort("expiry", "strike", maintain_order=True)
        if not rows.height:
            account = "; ".join(f"{gone.count:,} {gone.reason}" for gone in sieve.dropped)
            raise InputError(f"has no usable quotes ({account or 'it has no rows'})", file=file)
        times = times_to(rows["expiry"], market)
        defaults: dict[str, Any] = {
            "label": [None] * rows.height,
            "forward": market.forwards(name, times),
            "spread": [None] * rows.height,
            "weight": np.ones(rows.height),
        }
        columns = {k: rows[k] for k in QUOTES if k in rows}
        discounts = market.risk_free_discounts(market.underlying(name).currency, times)
        quotes = pl.DataFrame(defaults | columns, QUOTES)
        return cls(name, file, quotes, times, discounts, tuple(sieve.dropped), own_forwards)

    def column(self, name: str) -> Floats:
        """Return a column of numbers."""
        return np.asarray(self.quotes[name].to_numpy(), dtype=np.float64)

    @cached_property
    def log_strikes(self) -> Floats:
        """ln(strike / forward)."""
        return np.log(self.column("strike") / self.column("forward"))

    @cached_property
    def starts(self) -> Integers:
        """Where each expiry's quotes begin, and then where the last end."""
        return np.append(np.unique(self.times, return_index=True)[1], self.times.size)

    @property
    def expiries(self) -> Sequence[datetime.date]:
        """Each expiry once."""
        return self.quotes["expiry"][self.starts[:-1]].to_list()

    def unit_prices(self, volatilities: Floats) -> Floats:
        """Return undiscounted prices for a forward of 1."""
        k = self.log_strikes
        return black_prices(
            np.where(k < 0, -1.0, 1.0), np.ones(1), np.exp(k), volatilities * np.sqrt(self.times)
        )

    def at_the_money(self) -> Floats:
        """Return each expiry's volatility at its forward."""
        cuts = self.starts[1:-1]
        smiles = zip(
            np.split(self.log_strikes, cuts), np.split(self.column("volatility"), cuts), strict=True
        )
        return np.array([np.interp(0, *smile) for smile in smiles])


def unit_vegas(log_strikes: Floats, times: Floats, volatilities: Floats) -> Floats:
    """Return the derivatives of unit prices by volatility."""
    deviations = volatilities * np.sqrt(times)
    d1 = deviations / 2 - log_strikes / deviations
    return np.asarray(np.sqrt(times / (2 * np.pi)) * np.exp(-(d1**2) / 2))
