"""Surfaces of option prices, and the local volatility that reproduces each.

Dupire's local variance at k = ln(strike / forward) is 2 C_t / (K^2 C_KK), for undiscounted
calls on a forward of 1.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from issuant.market.underlyings import HestonParameters
from issuant.models import heston_fourier
from issuant.models.black import black, normal_cdf
from issuant.numerics.arrays import Floats

_TRANSFORM_NODES = 4096
_FAINTEST = 1e-8  # Of the greatest density. Below it a transform's ratio is rounding.


class Smiles(Hashable, Protocol):
    """One underlying's options at every strike and time."""

    def total_variances(self, times: Floats) -> Floats:
        """Return a typical variance of x up to each time."""

    def local_variances(self, start: float, end: float, x: Floats) -> Floats:
        """Return the local variance over a short span, on an even grid of x."""

    def option_value(self, sign: int, log_strike: float, time: float) -> float:
        """Return an undiscounted option on a forward of 1."""

    def probabilities_above(self, log_levels: Floats, times: Floats) -> Floats:
        """Return P(x >= log level); a level may be infinite."""


def ssvi_variances(k: Floats, theta: Floats, psi: Floats, rho: Floats) -> Floats:
    """Return the total implied variance of Hendriks and Martini, "The extended SSVI volatility
    surface".
    """
    root = np.sqrt((psi * k + rho * theta) ** 2 + theta**2 * (1 - rho**2))
    return np.asarray((theta + rho * psi * k + root) / 2)


@dataclass(frozen=True)
class SsviSmiles:
    """Smiles at some times. Theta, psi and rho psi are linear between them, and from 0 at 0.

    After the last, theta grows at its mean rate and the others stay.
    """

    times: tuple[float, ...]
    thetas: tuple[float, ...]
    psis: tuple[float, ...]
    rhos: tuple[float, ...]

    @classmethod
    def flat(cls, volatility: float) -> "SsviSmiles":
        """Return the surface of Black-Scholes."""
        return cls((1.0,), (max(volatility, 1e-9) ** 2,), (0.0,), (0.0,))

    def _at(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        theta, psi, lean = (
            np.interp(times, (0, *self.times), (0, *values))
            for values in (self.thetas, self.psis, np.multiply(self.psis, self.rhos))
        )
        return theta * np.maximum(times / self.times[-1], 1), psi, lean / np.maximum(psi, 1e-300)

    def _shape(self, k: Floats, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the total variance, and its first two derivatives by k."""
        theta, psi, rho = self._at(times)
        variance = ssvi_variances(k, theta, psi, rho)
        root = 2 * variance - theta - rho * psi * k
        slope = psi * (rho + (psi * k + rho * theta) / root) / 2
        return variance, slope, (psi * theta) ** 2 * (1 - rho**2) / (2 * root**3)

    def total_variances(self, times: Floats) -> Floats:
        """Return those at the money."""
        return self._at(times)[0]

    def local_variances(self, start: float, end: float, x: Floats) -> Floats:
        """Apply Dupire's formula in total variance, as in Gatheral, "The Volatility Surface"."""
        w, slope, bend = self._shape(x, np.array((start + end) / 2))
        density = (1 - x * slope / (2 * w)) ** 2 - slope**2 * (1 / w + 1 / 4) / 4 + bend / 2
        before, after = (ssvi_variances(x, *self._at(np.array(time))) for time in (start, end))
        return np.asarray((after - before) / (end - start) / np.maximum(density, 1e-3))

    def option_value(self, sign: int, log_strike: float, time: float) -> float:
        """Apply Black's formula."""
        variance = float(ssvi_variances(np.array(log_strike), *self._at(np.array(time))))
        return black(sign, 1.0, math.exp(log_strike), math.sqrt(variance))

    def probabilities_above(self, log_levels: Floats, times: Floats) -> Floats:
        """Differentiate the calls, along the smile."""
        finite = np.isfinite(log_levels)
        k = np.where(finite, log_levels, 0)
        w, slope, _ = self._shape(k, times)
        d2 = -(k + w / 2) / np.sqrt(w)
        skew = np.exp(-(d2**2) / 2) * slope / np.sqrt(8 * np.pi * w)
        return np.where(finite, np.clip(np.vectorize(normal_cdf)(d2) - skew, 0, 1), log_levels < 0)


@dataclass(frozen=True)
class HestonSmiles:
    """The surface that Heston's model gives."""

    parameters: HestonParameters

    def total_variances(self, times: Floats) -> Floats:
        """Return the expected variances."""
        return heston_fourier.mean_variance(self.parameters, times)

    def local_variances(self, start: float, end: float, x: Floats) -> Floats:
        """Invert the transforms of C_t and of K^2 C_KK along s = 1/2 + iu, and divide."""
        span, time, size = 4 * (x[-1] - x[0]), (start + end) / 2, _TRANSFORM_NODES
        u = 2 * np.pi / span * np.arange(size // 2)
        heights = heston_fourier.log_moments(
            self.parameters, 0.5 + 1j * u[::32], np.array(time)
        ).real
        s = 0.5 + 1j * u[: 32 * (int((heights > -30).sum()) + 1)]
        times = time * np.array([[1 - 1e-4], [1 + 1e-4]])
        before, after = heston_fourier.log_moments(self.parameters, np.array([s, s]), times)
        moments = np.exp((before + after) / 2)
        rates = (after - before) / (1e-4 * time * s * (s - 1))
        density, gain = np.fft.fftshift(np.fft.hfft([moments, moments * rates], size), axes=1)
        sound = np.flatnonzero((density > _FAINTEST * density.max()) & (gain > 0))
        nodes = (sound - size // 2) * span / size
        return np.asarray(np.interp(x, nodes, gain[sound] / density[sound]))

    def option_value(self, sign: int, log_strike: float, time: float) -> float:
        """Invert the characteristic function."""
        strikes, times = np.array([log_strike]), np.array([time])
        return float(heston_fourier.option_values(self.parameters, sign, strikes, times)[0])

    def probabilities_above(self, log_levels: Floats, times: Floats) -> Floats:
        """Invert the characteristic function."""
        return heston_fourier.probabilities_above(self.parameters, log_levels, times)
