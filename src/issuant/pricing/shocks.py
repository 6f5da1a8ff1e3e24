"""The normals behind a block's steps.

Sobol points set the Brownian motion at up to a hundred or so knots. Pseudo-random numbers fill in
the steps between, so that a path of any length can use them, in bounded memory.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from issuant.numerics import bridge, sobol
from issuant.numerics.arrays import Floats, Integers, Singles, aligned_singles
from issuant.numerics.correlation import common_move_first
from issuant.numerics.normals import NormalStream
from issuant.pricing.sampling import Block
from issuant.pricing.time_grid import TimeGrid

MOST_KNOTS, MOST_DIMENSIONS = 128, 1024
_BRIDGE_KNOTS = 16

Draw = Callable[[Singles, int, int], None]
"""Fills `normals[step, factor, lane]` for a run, given its first step and its length.

The array has an even number of steps, as normals come in pairs; a spare last one is not used.
"""


class Shocks:
    """A way to draw for a time grid. It keeps no block's state, so threads may share it."""

    def __init__(self, grid: TimeGrid, factors: int, bridged: bool, correlation: Floats) -> None:
        self._grid, self._factors, self._bridged = grid, factors, bridged
        self._correlation = correlation

    def for_block(self, block: Block) -> Draw:
        """Return what fills a block's runs, which must be asked for in order."""
        lanes = block.paths // 2 if block.antithetic else block.paths
        draw = self._pseudo(block, lanes) if block.scramble is None else self._sobol(block, lanes)
        if not block.antithetic:
            return draw

        def mirrored(normals: Singles, first_step: int, steps: int) -> None:
            half = aligned_singles(len(normals), self._factors, lanes)
            draw(half, first_step, steps)
            normals[:steps, :, :lanes] = half[:steps]
            np.negative(half[:steps], out=normals[:steps, :, lanes:])

        return mirrored

    def _pseudo(self, block: Block, lanes: int) -> Draw:
        key = (block.stream, block.number, *([] if block.scramble is None else [block.scramble]))
        stream = NormalStream(block.seed, key, lanes)
        return lambda normals, first_step, steps: stream.fill(normals.reshape(-1, lanes))

    def _sobol(self, block: Block, lanes: int) -> Draw:
        assert block.scramble is not None
        count, times = self._knots.size - 1, self._grid.times
        points = aligned_singles(count * self._factors, lanes)
        directions = sobol.direction_numbers(len(points), block.digits)
        key = (block.stream, 0, block.scramble, 0)  # Longer than any pseudo-random stream's.
        sobol.fill_sobol(points, directions, block.number * lanes, block.seed, key)
        if self._bridged and count > 1:
            points = self._bridge @ points.reshape(count, -1)
        coarse = points.reshape(count, self._factors, lanes)
        if (assets := len(self._correlation)) > 1:
            coarse[:, :assets] = self._reflection @ coarse[:, :assets]
        if count == times.size - 1:
            return lambda normals, first, steps: np.copyto(
                normals[:steps], coarse[first : first + steps]
            )

        coarse *= np.sqrt(np.diff(times[self._knots])).astype(np.float32)[:, None, None]
        pseudo, (spans, constants) = self._pseudo(block, lanes), self._filling

        def filled(normals: Singles, first_step: int, steps: int) -> None:
            pseudo(normals, first_step, steps)
            bridge.fill_spans(normals[:steps], coarse, spans[first_step:], constants[first_step:])

        return filled

    @cached_property
    def _knots(self) -> Integers:
        """The observed steps: thinned if they are many, and joined by others for a bridge."""
        knots, last = np.unique([0, *self._grid.steps.values()]), self._grid.times.size - 1
        if self._bridged and knots.size <= _BRIDGE_KNOTS:
            knots = np.union1d(knots, np.linspace(0, last, _BRIDGE_KNOTS + 1).astype(np.int64))
        most = max(min(MOST_KNOTS, MOST_DIMENSIONS // self._factors), 1)
        return knots[np.unique(np.linspace(0, knots.size - 1, most + 1).round().astype(np.int64))]

    @cached_property
    def _bridge(self) -> Singles:
        """Turns Sobol normals into the standard normals of the spans between knots."""
        times = self._grid.times[self._knots]
        return (bridge.bridge_matrix(times) / np.sqrt(np.diff(times))[:, None]).astype(np.float32)

    @cached_property
    def _reflection(self) -> Singles:
        """Gives the evenest Sobol coordinate to the move that the assets make together."""
        return common_move_first(self._correlation).astype(np.float32)

    @cached_property
    def _filling(self) -> tuple[Integers, Singles]:
        return bridge.filling_constants(self._grid.times, self._knots)
