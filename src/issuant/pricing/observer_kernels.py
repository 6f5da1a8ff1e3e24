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
    inside, last = np.empty(path.shape[2], dtype=np.float32), bounds.shape[1] - 1
    for row in range(1, path.shape[0]):
        for entry in range(starts[row], starts[row + 1]):
            count = counts[windows[entry]]
            for asset in range(last + 1):
                x, low, high = path[row, asset], bounds[entry, asset, 0], bounds[entry, asset, 1]
                # The tests on `asset` leave the loop; they save a pass before it and one after.
                for lane in range(x.size):
                    so_far = inside[lane] if asset else f32(1)
                    still = so_far if (low <= x[lane]) & (x[lane] <= high) else f32(0)
                    if asset == last:
                        count[lane] += still
                    else:
                        inside[lane] = still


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
