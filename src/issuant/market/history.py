"""Estimates from past closes."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from issuant.numerics.arrays import Floats, Records

DAYS_IN_YEAR = 250


@dataclass(frozen=True)
class History:
    """One underlying's closes, in order of date."""

    days: Records
    closes: Floats

    @classmethod
    def of(cls, closes: Mapping[date, float]) -> "History":
        """Sort closes by date."""
        days = sorted(closes)
        return cls(np.array(days, dtype="datetime64[D]"), np.array([closes[day] for day in days]))

    def close_on(self, day: date) -> float | None:
        """Return the close of that very day, if there is one."""
        found = self.closes[self.days == np.datetime64(day)]
        return float(found[0]) if found.size else None

    def window(self, start: date, end: date) -> "History":
        """Keep the closes behind the returns dated from `start`, included, to `end`, excluded."""
        first, stop = np.searchsorted(self.days, np.array([start, end], dtype="datetime64[D]"))
        return History(self.days[max(first - 1, 0) : stop], self.closes[max(first - 1, 0) : stop])

    def on_days_of(self, other: "History") -> "History":
        """Keep the days that `other` has too."""
        shared = np.isin(self.days, other.days)
        return History(self.days[shared], self.closes[shared])

    @property
    def returns(self) -> Floats:
        """The log returns from each close to the next."""
        return np.diff(np.log(self.closes))


def annual_volatility(returns: Floats) -> float:
    """Return the sample deviation of daily returns, for a year."""
    return float(returns.std(ddof=1) * np.sqrt(DAYS_IN_YEAR))


def market_model(returns: Floats, index_returns: Floats) -> tuple[float, float]:
    """Regress on the index with an intercept; return beta and the annual residual deviation."""
    y, x = returns - returns.mean(), index_returns - index_returns.mean()
    beta = x @ y / (x @ x)
    residuals = y - beta * x
    return float(beta), float(np.sqrt(residuals @ residuals / (y.size - 2) * DAYS_IN_YEAR))
