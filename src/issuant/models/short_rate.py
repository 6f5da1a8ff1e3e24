"""Hull and White's short rate, for the payout's currency.

The rate is the curve's own forward rate, a drift that makes it reprice the curve, and a deviation
y with dy = -a y dt + sigma dW. I is the integral of all but the curve's part, so a path discounts
by the curve's factor times e^-I. An asset's x gains I if it grows at this rate.
"""

import math
from dataclasses import dataclass

import numpy as np

from issuant.market import correlations
from issuant.market.market import Market
from issuant.models.assets import Assets
from issuant.models.heston_fourier import memory
from issuant.numerics.arrays import Floats


@dataclass(frozen=True)
class ShortRate:
    """The rate's parameters, and its ties to some assets."""

    mean_reversion: float
    volatility: float
    correlations: tuple[float, ...]
    """With each asset's spot shock."""
    loadings: tuple[int, ...]
    """+1 for an asset quoted in the currency, -1 for the price of that currency, and else 0."""

    @classmethod
    def of(cls, assets: Assets, currency: str, market: Market) -> "ShortRate | None":
        """Read a curve's `hull_white`, unless it has none or that has no volatility."""
        given = market.curve(currency).hull_white
        if not (given and given.volatility):
            return None
        ties = correlations.matrix(market.correlations, [*assets.names, currency])[-1, :-1]
        underlyings = map(market.underlying, assets.names)
        loadings = ((own.currency == currency) - (own.foreign == currency) for own in underlyings)
        return cls(given.mean_reversion, given.volatility, tuple(ties.tolist()), tuple(loadings))

    def lasting(self, times: Floats) -> Floats:
        """Return B(t): what a unit of y adds to I within each time."""
        return memory(self.mean_reversion, times)

    def summed_lasting(self, times: Floats) -> Floats:
        """Return the integral of B."""
        z = self.mean_reversion * times
        safe = np.maximum(z, 1e-3)
        return times**2 * np.where(
            z < 1e-3, 1 / 2 - z / 6 + z**2 / 24, (safe + np.expm1(-safe)) / safe**2
        )

    def variance(self, time: float) -> float:
        """Return the variance of I."""
        z = self.mean_reversion * time
        if z < 1e-2:
            return self.volatility**2 * time**3 * (1 / 3 - z / 4 + 7 * z**2 / 60 - z**3 / 24)
        return (
            self.volatility**2 * time**3 * (z + 2 * math.expm1(-z) - math.expm1(-2 * z) / 2) / z**3
        )

    def steps_needed(self, gaps: Floats) -> Floats:
        """Return steps so short that one normal carries all but 0.1% of I's variance."""
        return gaps * 24 * max(1, self.mean_reversion, 1 / gaps.sum())
