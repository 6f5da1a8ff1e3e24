"""Many integrals over the positive half-line at once."""

from collections.abc import Callable

import numpy as np

from issuant.numerics.arrays import Flags, Floats, Integers

_REACH = (-3.75, 3.25)  # Nodes from 3e-15 to 6e8.
_FIRST_STEP = 1 / 8
_HALVINGS = 10
_VALUES_AT_ONCE = 1 << 15


def integrate_half_line(
    integrand: Callable[[Integers, Floats], Floats], count: int, tolerance: float
) -> tuple[Floats, Flags]:
    """Integrate `count` functions that vary on a scale near 1, by the exp-sinh rule.

    `integrand(rows, nodes)` gives those functions' values, one row each. Each integral's step
    is halved until it moves by less than `tolerance`. Returns the integrals, and which of them
    settled.
    """

    def weighted_sum(rows: Integers, t: Floats) -> Floats:
        nodes = np.exp(np.pi / 2 * np.sinh(t))
        weights = nodes * np.pi / 2 * np.cosh(t)
        pieces = np.array_split(rows, min(rows.size, 1 + rows.size * t.size // _VALUES_AT_ONCE))
        return np.concatenate([(integrand(piece, nodes) * weights).sum(axis=1) for piece in pieces])

    step = _FIRST_STEP
    settled = np.zeros(count, dtype=np.bool_)
    total = step * weighted_sum(np.arange(count), np.arange(*_REACH, step))
    for _ in range(_HALVINGS):
        rows = np.flatnonzero(~settled)
        if not rows.size:
            break
        finer = (total[rows] + step * weighted_sum(rows, np.arange(*_REACH, step) + step / 2)) / 2
        settled[rows] = np.abs(finer - total[rows]) < tolerance
        total[rows] = finer
        step /= 2
    return total, settled
