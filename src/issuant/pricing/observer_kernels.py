"""Compiled reductions of a run of steps into summaries over windows.

An entry is one date of one window. Those that fall on row r of `path` are numbered from
`starts[r]` up to `starts[r + 1]`, and `windows[entry]` says where each one counts.
"""

import numpy as np

from issuant.numerics.arrays import Floats, Integers, Singles
from issuant.numerics.compiled import kernel
from issuant.numerics.lane_math import exp, f32, larger


@kernel
def count_inside(
    counts: Singles, path: Singles, starts: Integers, windows: Integers, bounds: Singles
) -> None:
    """Add 1 where every asset's x lies within `bounds[entry, asset]`, a low and a high."""
    inside = np.empty(path.shape[2], dtype=np.float32)
    for row in range(1, path.shape[0]):
        for entry in range(starts[row], starts[row + 1]):
            inside[:] = 1
            for asset in range(bounds.shape[1]):
                x, low, high = path[row, asset], bounds[entry, asset, 0], bounds[entry, asset, 1]
                for lane in range(x.size):
                    inside[lane] *= f32(1) if (low <= x[lane]) & (x[lane] <= high) else f32(0)
            count = counts[windows[entry]]
            for lane in range(count.size):
                count[lane] += inside[lane]


@kernel
def track_extreme(
    best: Singles, path: Singles, starts: Integers, windows: Integers, growth: Singles, sign: f32
) -> None:
    """Keep the largest sign x ln(level / spot); `growth[entry, asset]` is ln(forward / spot)."""
    for row in range(1, path.shape[0]):
        for entry in range(starts[row], starts[row + 1]):
            for asset in range(growth.shape[1]):
                x, kept, offset = (
                    path[row, asset],
                    best[windows[entry], asset],
                    growth[entry, asset],
                )
                for lane in range(x.size):
                    kept[lane] = larger(sign * (x[lane] + offset), kept[lane])


@kernel
def add_levels(
    sums: Floats, path: Singles, starts: Integers, windows: Integers, forwards: Floats
) -> None:
    """Add each level to its window's sum."""
    for row in range(1, path.shape[0]):
        for entry in range(starts[row], starts[row + 1]):
            for asset in range(forwards.shape[1]):
                x, total = path[row, asset], sums[windows[entry], asset]
                forward = forwards[entry, asset]
                for lane in range(x.size):
                    total[lane] += forward * exp(x[lane])
