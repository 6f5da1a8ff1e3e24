"""Heston's stochastic volatility, for several assets.

The spot shocks are correlated. Each variance shock is rho times its own spot's shock plus an
independent part.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from issuant.errors import NoExactMethodError
from issuant.market.underlyings import HestonParameters, Underlying
from issuant.models import heston_fourier
from issuant.models.assets import Assets
from issuant.models.contract import Model, Outlook, Scheme, Stepper
from issuant.numerics.arrays import Floats, Singles

_LONG_WEEKEND = 5.5 / 365


@dataclass(frozen=True)
class Heston(Model):
    """Each asset's variance follows a square-root process of its own."""

    name = "heston"
    parameter_keys = ("heston",)
    has_schemes = True
    has_regimes = True

    parameters: tuple[HestonParameters, ...]

    @classmethod
    def of(cls, assets: Assets, underlyings: list[Underlying]) -> Self:
        """Read each underlying's `heston`."""
        return cls(assets, tuple(u.heston for u in underlyings if u.heston))

    @staticmethod
    def shift_volatility(underlying: Underlying, amount: float) -> dict[str, object] | None:
        """Move today's and the long-run volatility, sqrt(v0) and sqrt(theta), together."""
        heston = underlying.heston
        if heston is None or math.sqrt(min(heston.v0, heston.theta)) + amount < 0:
            return None
        moved = {key: (math.sqrt(getattr(heston, key)) + amount) ** 2 for key in ("v0", "theta")}
        return {"heston": heston.model_copy(update=moved)}

    def stepper(self, times: Floats, scheme: Scheme) -> Stepper:
        """Prepare QE or Euler steps."""
        from issuant.models.steppers import HestonStepper  # Formulas do not wait for Numba.

        return HestonStepper(self.assets, self.parameters, times, scheme)

    def steps_needed(self, gaps: Floats, scheme: Scheme, paths: int) -> Floats:
        """Step from one observation day to the next, and finely where observations are sparse.

        The step shortens as the variance moves faster, and in step with the standard error.
        """
        kappa = max(p.kappa for p in self.parameters)
        pace = max(kappa / 4, *(p.sigma for p in self.parameters), 1.0)
        per_year, in_all = (48 * pace, 32) if scheme == "qe" else (730 * pace, 256)
        per_year = max(per_year, in_all / gaps.sum()) * math.sqrt(max(paths / 100_000, 1))
        daily = (gaps <= min(_LONG_WEEKEND, gaps.sum() / 32)) & (kappa * gaps <= 0.25)
        return np.where(daily, 1, gaps * per_year)

    def volatilities_until(self, horizon: float) -> Floats:
        """Average each variance as it reverts."""
        totals = [heston_fourier.mean_variance(p, np.array(horizon)) for p in self.parameters]
        return np.sqrt(np.maximum(totals, 0) / horizon)

    def has_finite_variance(self, horizon: float) -> bool:
        """Check that no second moment explodes."""
        second = np.array(2.0)
        return all(heston_fourier.explosion_times(p, second) > horizon for p in self.parameters)

    def forecast(self, horizons: Floats) -> Callable[[Singles], Outlook]:
        """Let each path's variance revert to its long-run level."""
        theta = np.array([p.theta for p in self.parameters])
        memory = np.stack([heston_fourier.memory(p.kappa, horizons) for p in self.parameters], 1)
        slope = memory.astype(np.float32)[..., None]
        base = (theta * np.maximum(horizons[:, None] - memory, 0)).astype(np.float32)[..., None]
        typical = np.maximum(theta, 1e-8).astype(np.float32)[:, None]

        def look_ahead(extra_state: Singles) -> Outlook:
            now = np.maximum(extra_state, np.float32(0))
            variance = slope * now + base
            drift = variance * np.float32(-0.5)
            for asset, weight in enumerate(self.assets.quanto_weights):
                if weight:
                    rate_variance = variance[:, self.assets.quanto_via[asset]]
                    drift[:, asset] += weight * np.sqrt(variance[:, asset] * rate_variance)
            return Outlook(drift, variance, now / (now + typical))

        return look_ahead

    def option_value(self, sign: int, log_strike: float, time: float, asset: int = 0) -> float:
        """Invert the characteristic function."""
        self._refuse_quanto(asset + 1)
        strikes, times = np.array([log_strike]), np.array([time])
        return float(heston_fourier.option_values(self.parameters[asset], sign, strikes, times)[0])

    def probability_inside(self, low: Floats, high: Floats, times: Floats) -> Floats:
        """Multiply digitals, which is right only for uncorrelated assets."""
        count = low.shape[1]
        self._refuse_quanto(count)
        if np.triu(self.assets.correlation[:count, :count], 1).any():
            raise NoExactMethodError("under Heston the formula needs uncorrelated underlyings")
        chance = np.ones(times.size)
        for asset, parameters in enumerate(self.parameters[:count]):
            above_low = heston_fourier.probabilities_above(parameters, low[:, asset], times)
            # Bounds are inclusive, which matters for an asset with no variance at all.
            past_high = np.nextafter(high[:, asset], np.inf)
            above_high = heston_fourier.probabilities_above(parameters, past_high, times)
            chance *= np.maximum(above_low - above_high, 0)
        return chance

    def _refuse_quanto(self, count: int) -> None:
        if any(self.assets.quanto_weights[:count]):
            raise NoExactMethodError("under Heston a quanto drift has no formula")
