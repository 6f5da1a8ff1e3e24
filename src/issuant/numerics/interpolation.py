"""Values and derivatives from a function's values on uneven nodes."""

import numpy as np

from issuant.numerics.arrays import Floats


def derivatives(nodes: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return first and second derivatives by three-point differences; the ends are straight."""
    gaps = np.diff(nodes)
    slopes = np.diff(values) / gaps
    second = np.zeros_like(values)
    second[1:-1] = 2 * np.diff(slopes) / (gaps[:-1] + gaps[1:])
    first = np.append(slopes - second[:-1] * gaps / 2, slopes[-1])
    return first, second


def cubic(nodes: Floats, curves: Floats, points: Floats) -> Floats:
    """Return `[curve, point]` from `curves[curve, node]`, through the four nearest nodes."""
    near = np.clip(np.searchsorted(nodes, points) - 2, 0, nodes.size - 4) + np.arange(4)[:, None]
    x, table = nodes[near], curves[:, near]
    for order in range(1, 4):  # Neville's algorithm.
        left, right = x[:-order], x[order:]
        table = table[:, :-1] + np.diff(table, axis=1) * (points - left) / (right - left)
    return table[:, 0]
