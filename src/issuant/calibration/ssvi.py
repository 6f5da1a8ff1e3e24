"""Fitting smiles that are free of arbitrage by construction.

By Hendriks and Martini, "The extended SSVI volatility surface", it is enough that each wing's
slope psi (1 +- rho) rises with time and stays below 4, that psi / theta falls, and that psi times
the steeper wing is at most 4 theta. So the coordinates are, for each expiry, the rise of each wing
and the rise of theta beyond what psi's demands, none of which may be negative.
"""

import numpy as np

from issuant.calibration.result import ModelFit
from issuant.calibration.surface import Surface
from issuant.errors import InputError
from issuant.models.smiles import ssvi_variances
from issuant.numerics.arrays import Floats
from issuant.numerics.least_squares import minimise

_STEEPEST, _CLEARANCE = 3.9, 1.01
_LEAST_RISE, _MOST_RISE = 0.005, 200.0
_STIFFNESS = 1e-4  # A pull towards the start, felt only where the quotes are silent.
_NUDGE = 1e-7


def _smiles(rises: Floats) -> Floats:
    """Turn `[..., coordinate, expiry]` into `[..., theta, psi or rho, expiry]`."""
    wings = np.minimum(rises[..., :2, :].cumsum(axis=-1), _STEEPEST)
    psis, steeper = wings.mean(axis=-2), wings.max(axis=-2)
    thetas, per_psi = np.empty_like(psis), np.zeros(psis.shape[:-1])
    for n in range(psis.shape[-1]):
        per_psi = np.maximum(
            per_psi + rises[..., 2, n] / psis[..., n], _CLEARANCE * steeper[..., n] / 4
        )
        thetas[..., n] = per_psi * psis[..., n]
    return np.stack([thetas, psis, wings[..., 0, :] / psis - 1], axis=-2)


def fit_ssvi(surface: Surface, weights: Floats) -> ModelFit:
    """Fit one smile to each expiry, by least squares on volatility."""
    sizes, k, quoted = np.diff(surface.starts), surface.log_strikes, surface.column("volatility")
    if sizes.max() < 3:
        raise InputError(
            "a smile needs three quotes, and no expiry has that many", file=surface.file
        )
    times, levels, roots = (
        surface.times[surface.starts[:-1]],
        surface.at_the_money(),
        np.sqrt(weights),
    )
    wing = levels * np.diff(np.sqrt(times), prepend=0)
    scales = np.array([wing, wing, levels**2 * np.diff(times, prepend=0)])
    lean = 0.25 * np.sign(k @ (quoted - np.repeat(levels, sizes)))
    start = np.repeat([0.5 + lean, 0.5 - lean, 0.5], sizes.size)
    identity = np.eye(start.size)

    def volatilities(smiles: Floats) -> Floats:
        return np.sqrt(ssvi_variances(k, *np.repeat(smiles, sizes, axis=1)) / surface.times)

    def residuals(point: Floats) -> tuple[Floats, Floats]:
        # A quote depends on its own smile alone, so three nudges serve all the quotes.
        points = np.vstack([point, point + _NUDGE * identity])
        smiles, *nudged = _smiles(points.reshape(-1, *scales.shape) * scales)
        found, by_point = volatilities(smiles), (np.array(nudged) - smiles) / _NUDGE
        steps = _NUDGE * np.array([smiles[0], smiles[1], np.ones(sizes.size)])
        jacobian = np.zeros((point.size, k.size))
        for row, step in enumerate(steps):
            gains = volatilities(smiles + np.outer(np.arange(3) == row, step)) - found
            jacobian += np.repeat(by_point[:, row] / step, sizes, axis=1) * (gains * roots)
        misses = np.append((found - quoted) * roots, _STIFFNESS * (point - start))
        return misses, np.hstack([jacobian, _STIFFNESS * identity])

    bounds = np.full(start.size, _LEAST_RISE), np.full(start.size, _MOST_RISE)
    best = minimise(residuals, start, *bounds, tolerance=1e-3, enough=1e-12)
    smiles = _smiles(best.point.reshape(scales.shape) * scales)
    fitted = [
        {"expiry": expiry, "theta": theta, "psi": psi, "rho": rho}
        for expiry, (theta, psi, rho) in zip(surface.expiries, smiles.T.tolist(), strict=True)
    ]
    return ModelFit({"ssvi": fitted}, volatilities(smiles), ())
