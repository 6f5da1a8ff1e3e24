"""Correlated geometric Brownian motions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from issuant.errors import NoExactMethodError
from issuant.market.market import Market, ModelName
from issuant.models.assets import Assets
from issuant.models.black import black
from issuant.models.contract import Model, Outlook, Scheme, Stepper
from issuant.numerics.arrays import Floats, Singles
from issuant.numerics.correlation import independent_groups


@dataclass(frozen=True)
class BlackScholes(Model):
    """Each asset has one constant volatility."""

    name: ClassVar[ModelName] = "black-scholes"
    parameter_keys: ClassVar[tuple[str, ...]] = ("volatility",)
    has_schemes = False
    has_regimes = False

    volatilities: tuple[float, ...]

    @classmethod
    def of(cls, assets: Assets, market: Market) -> Self:
        """Read each underlying's `volatility`."""
        return cls(
            assets, tuple(market.underlying(name).volatility or 0.0 for name in assets.names)
        )

    @staticmethod
    def shift_volatility(market: Market, name: str, amount: float) -> dict[str, object] | None:
        """Move `volatility`."""
        volatility = (market.underlying(name).volatility or 0.0) + amount
        return {"volatility": volatility} if volatility >= 0 else None

    @property
    def drifts(self) -> Floats:
        """The drift of x: the quanto term, less half the variance."""
        volatility = np.array(self.volatilities)
        quanto = np.array(self.assets.quanto_weights) * volatility[list(self.assets.quanto_via)]
        return np.asarray(volatility * (quanto - volatility / 2))

    def _stepper(self, times: Floats, scheme: Scheme) -> Stepper:
        """Prepare exact steps."""
        from issuant.models.steppers import BlackScholesStepper  # Formulas do not wait for Numba.

        return BlackScholesStepper(self.assets, self.drifts, np.array(self.volatilities), times)

    @property
    def steps_are_exact(self) -> bool:
        """They are, on fixed rates."""
        return not self.rate

    def _steps_needed(self, gaps: Floats, scheme: Scheme, paths: int) -> Floats:
        return np.ones_like(gaps)

    def volatilities_until(self, horizon: float) -> Floats:
        """Return the constant volatilities."""
        return np.array(self.volatilities)

    def _lognormal_law(self) -> tuple[Floats, Floats]:
        """Return the constant drifts and covariance."""
        return self.drifts, self.assets.correlation * np.outer(self.volatilities, self.volatilities)

    def _forecast(self, horizons: Floats) -> Callable[[Singles], Outlook]:
        """Give every path the same outlook."""
        return Outlook.constant(
            np.outer(horizons, self.drifts), np.outer(horizons, np.square(self.volatilities))
        )

    def _option_value(self, sign: int, log_strike: float, time: float, asset: int) -> float:
        """Apply Black's formula to the quanto forward."""
        volatility = self.volatilities[asset]
        forward = math.exp((self.drifts[asset] + volatility**2 / 2) * time)
        return black(sign, forward, math.exp(log_strike), volatility * math.sqrt(time))

    def _probability_inside(self, low: Floats, high: Floats, times: Floats) -> Floats:
        """Multiply normal probabilities over lone assets and correlated pairs."""
        from issuant.numerics.bivariate import bivariate_normal  # Options do not wait for SciPy.

        count = low.shape[1]
        correlation = self.assets.correlation[:count, :count]
        mean = np.outer(times, self.drifts[:count])
        deviation = np.outer(np.sqrt(times), self.volatilities[:count])
        with np.errstate(divide="ignore", invalid="ignore"):
            # 0/0 is an asset without volatility sitting on a bound, which counts as inside.
            z_low = np.nan_to_num((low - mean) / deviation, nan=-np.inf)
            z_high = np.nan_to_num((high - mean) / deviation, nan=np.inf)
        chance = np.ones(times.size)
        for group in independent_groups(correlation):
            if len(group) > 2:
                names = ", ".join(self.assets.names[asset] for asset in group)
                raise NoExactMethodError(f"the formula takes two correlated ranges, not {names}")
            a, b = group[0], group[-1]  # A lone asset pairs with itself, at correlation 1.
            chance *= sum(
                sign_a * sign_b * bivariate_normal(z_a[:, a], z_b[:, b], correlation[a, b])
                for sign_a, z_a in ((1, z_high), (-1, z_low))
                for sign_b, z_b in ((1, z_high), (-1, z_low))
            )
        return np.clip(chance, 0, 1)
