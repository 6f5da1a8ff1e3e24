"""A market that the hedge itself moves.

The model is that of Frey and Patie, "Risk Management for Derivatives in Illiquid Markets". Its
volatility depends on the gamma of what is hedged, so it has no paths of its own and no formula:
only `pricing.pde` can value under it.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from issuant.errors import InputError, NoExactMethodError
from issuant.market.market import Market
from issuant.market.underlyings import Illiquidity
from issuant.models.assets import Assets
from issuant.models.black_scholes import BlackScholes
from issuant.numerics.arrays import Floats

_NO_FORMULA = "the illiquid model has no formula"


@dataclass(frozen=True)
class Impact:
    """The terms of `Illiquidity`, with none left to a default. As built, a liquid market."""

    rho: float = 0.0
    cap: float = 0.0
    variance_floor: float = 0.0
    a1: float = 0.0
    a2: float = 0.0
    centre: float = 0.0

    @classmethod
    def of(cls, given: Illiquidity, spot: float, volatility: float) -> "Impact":
        """Fill in the centre and the floor."""
        floor = volatility**2 / 4 if given.variance_floor is None else given.variance_floor
        return cls(given.rho, given.cap, floor, given.a1, given.a2, given.centre or spot)

    def per_share(self, spots: Floats) -> Floats:
        """Return rho lambda(S)."""
        distance = spots - self.centre
        return self.rho * (1 + distance**2 * np.where(distance < 0, self.a1, self.a2))

    def variances(self, volatility: float, spots: Floats, gammas: Floats) -> Floats:
        """Return the variance that hedging `gammas` brings about."""
        feedback = np.minimum(self.per_share(spots) * spots * gammas, self.cap)
        return np.asarray(np.maximum((volatility / (1 - feedback)) ** 2, self.variance_floor))


@dataclass(frozen=True)
class Illiquid(BlackScholes):
    """One underlying, which would follow Black-Scholes if nobody hedged."""

    name = "illiquid"
    parameter_keys = ("illiquidity", "volatility")

    impact: Impact = Impact()

    @classmethod
    def of(cls, assets: Assets, market: Market) -> Self:
        """Read the underlying's `volatility` and `illiquidity`."""
        own = market.underlying(assets.names[0])
        if len(assets.names) > 1 or any(assets.quanto_weights):
            cause = "the illiquid model takes one underlying, and a payout in its own currency"
            raise InputError(cause, "model")
        assert own.illiquidity is not None
        liquid = super().of(assets, market)
        return replace(liquid, impact=Impact.of(own.illiquidity, own.spot, liquid.volatilities[0]))

    def _option_value(self, sign: int, log_strike: float, time: float, asset: int) -> float:
        """Refuse."""
        raise NoExactMethodError(_NO_FORMULA)

    def _probability_inside(self, low: Floats, high: Floats, times: Floats) -> Floats:
        """Refuse."""
        raise NoExactMethodError(_NO_FORMULA)

    def _lognormal_law(self) -> tuple[Floats, Floats]:
        """Refuse."""
        raise NoExactMethodError(_NO_FORMULA)
