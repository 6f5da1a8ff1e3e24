"""Heston's stochastic volatility, for several assets.

The spot shocks are correlated. Each variance shock is rho times its own spot's shock plus an
independent part.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from issuant.market.market import Market
from issuant.market.underlyings import HestonParameters
from issuant.models import heston_fourier
from issuant.models.assets import Assets
from issuant.models.contract import Outlook, Scheme, Stepper
from issuant.models.smiles import HestonSmiles
from issuant.models.with_smiles import LONG_WEEKEND, ModelWithSmiles
from issuant.numerics.arrays import Floats, Singles


@dataclass(frozen=True)
class Heston(ModelWithSmiles):
    """Each asset's variance follows a square-root process of its own."""

    name = "heston"
    parameter_keys = ("heston",)
    has_schemes = True
    has_regimes = True

    parameters: tuple[HestonParameters, ...]

    @classmethod
    def of(cls, assets: Assets, market: Market) -> Self:
        """Read each underlying's `heston`."""
        return cls(
            assets, tuple(u.heston for u in map(market.underlying, assets.names) if u.heston)
        )

    @staticmethod
    def shift_volatility(market: Market, name: str, amount: float) -> dict[str, object] | None:
        """Move today's and the long-run volatility, sqrt(v0) and sqrt(theta), together."""
        heston = market.underlying(name).heston
        if heston is None or math.sqrt(min(heston.v0, heston.theta)) + amount < 0:
            return None
        moved = {key: (math.sqrt(getattr(heston, key)) + amount) ** 2 for key in ("v0", "theta")}
        return {"heston": heston.model_copy(update=moved)}

    def _stepper(self, times: Floats, scheme: Scheme) -> Stepper:
        """Prepare QE or Euler steps."""
        from issuant.models.steppers import HestonStepper  # Formulas do not wait for Numba.

        return HestonStepper(self.assets, self.parameters, times, scheme)

    def _steps_needed(self, gaps: Floats, scheme: Scheme, paths: int) -> Floats:
        """Step from one observation day to the next, and finely where observations are sparse.

        The step shortens as the variance moves faster, and in step with the standard error.
        """
        kappa = max(p.kappa for p in self.parameters)
        pace = max(kappa / 4, *(p.sigma for p in self.parameters), 1.0)
        per_year, in_all = (48 * pace, 32) if scheme == "qe" else (730 * pace, 256)
        per_year = max(per_year, in_all / gaps.sum()) * math.sqrt(max(paths / 100_000, 1))
        daily = (gaps <= min(LONG_WEEKEND, gaps.sum() / 32)) & (kappa * gaps <= 0.25)
        return np.where(daily, 1, gaps * per_year)

    @property
    def smiles(self) -> list[HestonSmiles]:
        """Each asset's."""
        return list(map(HestonSmiles, self.parameters))

    def has_finite_variance(self, horizon: float) -> bool:
        """Check that no second moment explodes."""
        second = np.array(2.0)
        return all(heston_fourier.explosion_times(p, second) > horizon for p in self.parameters)

    def _forecast(self, horizons: Floats) -> Callable[[Singles], Outlook]:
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
