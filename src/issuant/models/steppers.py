"""The models laid out on a time grid, as the constants that their kernels read."""

from collections.abc import Sequence

import numpy as np

from issuant.market.underlyings import HestonParameters
from issuant.models import kernels
from issuant.models.assets import Assets
from issuant.models.contract import Scheme
from issuant.models.heston_fourier import memory
from issuant.numerics.arrays import Floats, Singles
from issuant.numerics.correlation import lower_factor

# (f1, f2, f3) of each Euler scheme: 1 leaves the variance, 0 floors it, -1 reflects it.
_REPAIRS = {
    "full-truncation": (1, 0, 0),
    "partial-truncation": (1, 1, 0),
    "absorption": (0, 0, 0),
    "reflection": (-1, -1, -1),
    "higham-mao": (1, 1, -1),
}


class BlackScholesStepper:
    """Exact lognormal steps."""

    def __init__(self, assets: Assets, drifts: Floats, volatilities: Floats, times: Floats) -> None:
        dt = np.diff(times)
        self.factors = len(assets.names)
        self.initial_state = np.zeros(self.factors, dtype=np.float32)
        self._factor = lower_factor(assets.correlation).astype(np.float32)
        self._drift = np.outer(dt, drifts).astype(np.float32)
        self._spread = np.outer(np.sqrt(dt), volatilities).astype(np.float32)

    def advance(self, path: Singles, normals: Singles, first_step: int) -> None:
        """Take one step for each row of `normals`."""
        kernels.correlate(normals, self._factor)
        drift, spread = self._drift[first_step:], self._spread[first_step:]
        kernels.black_scholes_steps(path, normals, drift, spread)


class HestonStepper:
    """QE or Euler steps."""

    def __init__(
        self, assets: Assets, parameters: Sequence[HestonParameters], times: Floats, scheme: Scheme
    ) -> None:
        dt = np.diff(times)
        self.factors = 2 * len(parameters)
        self.initial_state = np.array(
            [0.0] * len(parameters) + [p.v0 for p in parameters], dtype=np.float32
        )
        self._factor = lower_factor(assets.correlation).astype(np.float32)
        self._quanto_via = np.array(assets.quanto_via, dtype=np.int64)
        self._repairs = None if scheme == "qe" else np.array(_REPAIRS[scheme], dtype=np.float32)
        own_constants = qe_constants if scheme == "qe" else euler_constants
        by_asset = []
        for p, weight in zip(parameters, assets.quanto_weights, strict=True):
            shared: list[Floats | float] = [
                weight * np.sqrt(dt),
                p.rho,
                np.sqrt(1 - p.rho**2),
                p.sigma,
            ]
            by_asset.append(np.stack(np.broadcast_arrays(*shared, *own_constants(p, dt)), axis=1))
        self._constants = np.stack(by_asset, axis=1).astype(np.float32)

    def advance(self, path: Singles, normals: Singles, first_step: int) -> None:
        """Take one step for each row of `normals`."""
        kernels.correlate(normals, self._factor)
        constants = self._constants[first_step:]
        if self._repairs is None:
            kernels.heston_qe_steps(path, normals, constants, self._quanto_via)
        else:
            kernels.heston_euler_steps(path, normals, constants, self._quanto_via, self._repairs)


def euler_constants(p: HestonParameters, dt: Floats) -> list[Floats | float]:
    """Return what an Euler step reads after the shared constants."""
    return [dt, p.kappa * dt, p.theta]


def qe_constants(p: HestonParameters, dt: Floats) -> list[Floats | float]:
    """Return what a QE step reads after the shared constants.

    The next variance has mean m = m_slope v + m_base, and a variance of sigma^2 times
    s2_slope v + s2_base. The step's integrated variance is taken as
    end_weight (v + v') + area_base. Andersen's end_weight is dt / 2; this one differs by
    O(dt^3), and makes the mean exact. The variance's own shock is then exactly
    (1 + kappa end_weight) (v' - m) / sigma, with no remainder to blow up as sigma goes to 0.
    """
    decay, lasting = np.exp(-p.kappa * dt), memory(p.kappa, dt)
    m_base = p.theta * p.kappa * lasting
    end_weight = lasting / (1 + decay)
    area_base = np.maximum(p.theta * (dt - 2 * end_weight), 0)
    leverage = p.rho * (1 + p.kappa * end_weight)
    per_sigma = 1 / max(p.sigma, 1e-15)
    s2_slope, s2_base = decay * lasting, m_base * lasting / 2
    return [per_sigma, decay, m_base, s2_slope, s2_base, end_weight, area_base, leverage]
