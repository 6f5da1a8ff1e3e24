"""How paths are drawn, and the standard errors that are honest for each way."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from issuant.numerics.arrays import Floats
from issuant.numerics.moments import Estimate, Moments

BLOCK_PATHS = 4096
VALUATION_STREAM, TRAINING_STREAM, OUTER_STREAM, INNER_STREAM = range(4)
_BATCHES = 128
_FEWEST_SCRAMBLES = 16
_NETS_PER_SCRAMBLE = 16


@dataclass(frozen=True)
class Block:
    """Some paths that are drawn together. The same block always draws the same normals."""

    seed: int
    stream: int
    number: int
    paths: int
    antithetic: bool = False
    """Whether the second half of its paths mirrors the first."""
    scramble: int | None = None
    """Which scramble of the Sobol points it is part of; `number` then counts within that."""
    digits: int = 0
    """A scramble has 2^`digits` paths."""


@dataclass(frozen=True)
class Sampling:
    """A number of paths: independent, in mirrored pairs, or in scrambles of Sobol points."""

    seed: int
    paths: int
    antithetic: bool = False
    scrambles: int = 0

    @classmethod
    def of(cls, seed: int, paths: int, techniques: Sequence[str]) -> "Sampling":
        """Round `paths` up to whole pairs, or to 16 to 32 scrambles of a power of two each."""
        mirrored = "antithetic" in techniques
        if "sobol" not in techniques:
            return cls(seed, max(paths + paths % 2, 4) if mirrored else paths, mirrored)
        each = 1 << max((paths // _FEWEST_SCRAMBLES).bit_length() - 1, mirrored)
        scrambles = max(math.ceil(paths / each), _FEWEST_SCRAMBLES)
        return cls(seed, scrambles * each, mirrored, scrambles)

    def blocks(self, stream: int = VALUATION_STREAM) -> Iterator[Block]:
        """Split the paths into blocks."""
        each = self.paths // (self.scrambles or 1)
        for scramble in range(self.scrambles) or [None]:
            for number, first in enumerate(range(0, each, BLOCK_PATHS)):
                size, digits = min(BLOCK_PATHS, each - first), each.bit_length() - 1
                yield Block(self.seed, stream, number, size, self.antithetic, scramble, digits)

    @property
    def unit(self) -> int:
        """How many paths are averaged into one observation: a path, a pair or a small net.

        Control weights are fitted on these. Fitted on single Sobol points, they would chase
        variance that the points' evenness has already removed.
        """
        net = self.paths // self.scrambles // _NETS_PER_SCRAMBLE if self.scrambles else 1
        return min(max(net, 1 + self.antithetic), BLOCK_PATHS)

    def summarise(self, block: Block, quantities: Floats) -> "Sample":
        """Summarise `quantities[quantity, path]`."""
        units, size = quantities, self.unit
        if self.antithetic:
            units, size = np.add(*np.split(units, 2, axis=1)) / 2, size // 2
        if size > 1:
            units = units.reshape(len(units), -1, size).mean(axis=2)
        counted = np.vstack([units, np.ones(units.shape[1])])
        if block.scramble is None:
            padded = np.pad(counted, ((0, 0), (0, -units.shape[1] % _BATCHES)))
            batches = padded.reshape(len(counted), -1, _BATCHES).sum(axis=1)
        else:
            batches = np.outer(counted.sum(axis=1), np.arange(self.scrambles) == block.scramble)
        return Sample(Moments.of(quantities[:1]), Moments.of(units), batches, bool(self.scrambles))


@dataclass(frozen=True)
class Sample:
    """What is kept of some quantities over some blocks."""

    paths: Moments
    """Of the first quantity alone, path by path."""
    units: Moments
    batches: Floats
    """`[quantity, batch]`: sums over independent batches of units, and last their counts."""
    scrambled: bool
    """Whether the batches are scrambles, within which the units are not independent."""

    def __add__(self, other: "Sample") -> "Sample":
        sums = self.paths + other.paths, self.units + other.units, self.batches + other.batches
        return Sample(*sums, self.scrambled)

    @property
    def independent(self) -> int:
        """How many independent observations a standard error rests on."""
        return self.batches.shape[1] if self.scrambled else self.units.count

    def estimate(
        self, row: int, controls: Sequence[int] = (), means: Floats | None = None
    ) -> Estimate:
        """Return a quantity's mean, corrected by any `controls`, whose true `means` are known."""
        known = np.empty(0) if means is None else means
        if not self.scrambled:
            return self.units.controlled(row, controls, known)
        return Moments.of(self.by_batch(row, controls, known)[None]).estimate(0)

    def by_batch(self, row: int, controls: Sequence[int], means: Floats) -> Floats:
        """Return each batch's own corrected mean."""
        sums = self.batches[:, self.batches[-1] > 0]
        found = sums / sums[-1]
        errors = found[list(controls)] - means[:, None]
        return np.asarray(found[row] - self.units.weights(row, controls) @ errors)
