"""Means and covariances that are added up block by block."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from issuant.numerics.arrays import Floats
from issuant.numerics.regression import solve_normal_equations


@dataclass(frozen=True)
class Estimate:
    """A number with its standard error, which is 0 if nothing was sampled."""

    value: float
    standard_error: float = 0.0


@dataclass(frozen=True)
class Moments:
    """The sample moments of several quantities."""

    count: int
    mean: Floats
    scatter: Floats
    """Sums of products of deviations from the mean."""

    @classmethod
    def of(cls, samples: Floats) -> "Moments":
        """Summarise `samples`, which has one row for each quantity."""
        # Measuring from the first sample leaves a constant quantity with no variance at all.
        deviations = samples - samples[:, :1]
        offset = deviations.mean(axis=1)
        deviations -= offset[:, None]
        return cls(samples.shape[1], samples[:, 0] + offset, deviations @ deviations.T)

    def __add__(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        gap = other.mean - self.mean
        between = np.outer(gap, gap) * (self.count * other.count / count)
        mean = self.mean + gap * (other.count / count)
        return Moments(count, mean, self.scatter + other.scatter + between)

    def estimate(self, row: int) -> Estimate:
        """Return the plain mean of one quantity."""
        return self.controlled(row, [], np.empty(0))

    def controlled(self, row: int, controls: Sequence[int], known_means: Floats) -> Estimate:
        """Return a quantity's mean, corrected by control variates with fitted weights."""
        rows = np.array(controls, dtype=np.int64)
        cross = self.scatter[rows, row]
        weights = solve_normal_equations(self.scatter[np.ix_(rows, rows)], cross)
        value = self.mean[row] - weights @ (self.mean[rows] - known_means)
        residual = max(self.scatter[row, row] - weights @ cross, 0.0)
        freedom = self.count - 1 - rows.size
        return Estimate(float(value), float(np.sqrt(residual / freedom / self.count)))
