"""Local volatility laid out on a grid, and its compiled Euler steps."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from issuant.models import kernels
from issuant.models.assets import Assets
from issuant.models.smiles import Smiles
from issuant.numerics.arrays import Floats, Integers, Singles
from issuant.numerics.compiled import kernel
from issuant.numerics.correlation import lower_factor
from issuant.numerics.lane_math import f32, larger, smaller

_SLICES, _NODES = 160, 512
_BELOW, _ABOVE = 10, 8  # The grid's reach, in deviations. Beyond it the volatility is flat.
_MOST_VARIANCE = 25.0


@lru_cache(maxsize=64)
def volatility_grid(smiles: Smiles, edges: tuple[float, ...]) -> Singles:
    """Return a row for each span: its first x, its nodes per unit of x, then the volatilities."""
    rows = np.zeros((len(edges) - 1, 2 + _NODES), dtype=np.float32)
    for row, (start, end) in zip(rows, pairwise(edges), strict=True):
        if (variance := float(smiles.total_variances(np.array(end)))) > 1e-20:
            x = np.linspace(-_BELOW, _ABOVE, _NODES) * np.sqrt(variance) - variance / 2
            row[:2] = x[0], 1 / (x[1] - x[0])
            row[2:] = np.sqrt(np.clip(smiles.local_variances(start, end, x), 0, _MOST_VARIANCE))
    return rows


class LocalVolStepper:
    """Steps that are lognormal at the volatility where they start, and so keep the forward."""

    def __init__(self, assets: Assets, surfaces: Sequence[Smiles], times: Floats) -> None:
        steps = times.size - 1
        self.factors = len(assets.names)
        self.initial_state = np.zeros(self.factors, dtype=np.float32)
        self._factor = lower_factor(assets.correlation).astype(np.float32)
        self._quanto = (
            np.array(assets.quanto_via),
            np.array(assets.quanto_weights, dtype=np.float32),
        )
        # The surface changes fastest at first.
        edges = np.unique(np.searchsorted(times, times[-1] * np.linspace(0, 1, _SLICES + 1) ** 2))
        self._grids = np.stack(
            [volatility_grid(own, tuple(times[edges])) for own in surfaces], axis=1
        )
        self._slices = np.searchsorted(edges, np.arange(steps), side="right") - 1
        self._roots = np.sqrt(np.diff(times)).astype(np.float32)

    def advance(self, path: Singles, normals: Singles, first_step: int) -> None:
        """Take one step for each row of `normals`."""
        kernels.correlate(normals, self._factor)
        slices, roots = self._slices[first_step:], self._roots[first_step:]
        local_vol_steps(path, normals, self._grids, slices, roots, *self._quanto)


@kernel
def local_vol_steps(
    path: Singles,
    normals: Singles,
    grids: Singles,
    slices: Integers,
    roots: Singles,
    quanto_via: Integers,
    quanto_weights: Singles,
) -> None:
    """Step by `grids[slices[step], asset]`; `roots` are the steps' square roots."""
    assets, lanes = quanto_via.size, path.shape[2]
    deviations = np.empty((assets, lanes), dtype=np.float32)
    nodes, shares = np.empty(lanes, dtype=np.uint32), np.empty(lanes, dtype=np.float32)
    for step in range(normals.shape[0]):
        for asset in range(assets):
            grid, x, deviation = grids[slices[step], asset], path[step, asset], deviations[asset]
            first, density, left, right, root = grid[0], grid[1], grid[2:], grid[3:], roots[step]
            for lane in range(lanes):
                # With the number first, a NaN becomes 0 rather than an index.
                place = smaller(larger(f32(0), (x[lane] - first) * density), f32(_NODES - 1.001))
                nodes[lane] = np.int32(place)
                shares[lane] = place - f32(np.int32(place))
            for lane in range(lanes):
                node = nodes[lane]
                deviation[lane] = root * (left[node] + shares[lane] * (right[node] - left[node]))
        for asset in range(assets):
            x, x_next, shock = path[step, asset], path[step + 1, asset], normals[step, asset]
            own, other, weight = (
                deviations[asset],
                deviations[quanto_via[asset]],
                quanto_weights[asset],
            )
            for lane in range(lanes):
                drift = weight * other[lane] - f32(0.5) * own[lane]
                x_next[lane] = x[lane] + own[lane] * (shock[lane] + drift)
