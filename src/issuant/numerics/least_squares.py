"""Levenberg-Marquardt inside a box, for residuals that are cheap and come with their Jacobian.

SciPy's bounded solver spends several times as long on each step as a Heston surface takes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from issuant.numerics.arrays import Floats

Residuals = Callable[[Floats], tuple[Floats, Floats]]
"""Gives the residuals, and their Jacobian as `[parameter, residual]`."""

_MOST_STEPS = 300
_LONGEST_STEP = 1.5


@dataclass(frozen=True)
class Minimum:
    """Where a search ended."""

    point: Floats
    cost: float
    """The sum of squared residuals."""
    converged: bool


def minimise(
    residuals: Residuals, start: Floats, low: Floats, high: Floats, tolerance: float, enough: float
) -> Minimum:
    """Descend until no step promises to lower the cost by `tolerance` of itself, or by `enough`.

    The parameters should be of like scale. Equal bounds hold one fixed.
    """
    point, damping, identity = np.clip(start, low, high), 0.01, np.eye(start.size)
    misses, jacobian = residuals(point)
    cost = float(misses @ misses)
    for _ in range(_MOST_STEPS):
        gradient = jacobian @ misses
        free = np.where(gradient > 0, point > low, point < high)
        gradient, own = gradient * free, jacobian * free[:, None]
        gram = own @ own.T
        if not 0 < (size := gram.trace()) < np.inf:
            return Minimum(point, cost, size == 0)
        values, vectors = np.linalg.eigh(gram + 1e-15 * size * identity)
        along = gradient @ vectors
        if along @ (along / np.maximum(values, 1e-16 * size)) <= tolerance * cost + enough:
            return Minimum(point, cost, True)
        while True:
            step = -vectors @ (along / (values + damping * cost))
            trial = np.clip(point + step / max(np.abs(step).max() / _LONGEST_STEP, 1), low, high)
            found = residuals(trial)
            if (reached := float(found[0] @ found[0])) < cost:
                break
            damping = max(8 * damping, values[values > 1e-12 * size][0] / cost)
            if np.abs(step).max() < 1e-7 or not np.isfinite(step).all():
                return Minimum(point, cost, bool(np.isfinite(step).all()))  # Only rounding is left.
        foreseen = misses + (trial - point) @ jacobian
        quality = (cost - reached) / max(cost - foreseen @ foreseen, 1e-300)
        damping *= 0.2 if quality > 0.7 else 1 if quality > 0.3 else 3
        point, (misses, jacobian), cost = trial, found, reached
    return Minimum(point, cost, False)


def standard_errors(jacobian: Floats, noise: float, least_singular: float) -> Floats:
    """Return each parameter's, from `jacobian[parameter, residual]` and the residuals' noise."""
    left, singular, _ = np.linalg.svd(jacobian, full_matrices=False)
    return np.asarray(noise * np.linalg.norm(left / np.maximum(singular, least_singular), axis=1))
