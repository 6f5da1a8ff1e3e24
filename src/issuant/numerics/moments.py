"""Means and covariances that are added up block by block."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from issuant.numerics.arrays import Floats
from issuant.numerics.regression import solve_normal_equations

# The 97.5% quantile in powers of 1 / freedom: Abramowitz and Stegun, 26.7.5.
_STUDENT, _FEWEST_FOR_SERIES = (1.95996398, 2.372271, 2.822499, 2.55585, 1.5895), 15


@dataclass(frozen=True)
class Estimate:
    """A number with its standard error, which is 0 if nothing was sampled."""

    value: float
    standard_error: float = 0.0

    def interval(self, freedom: int) -> tuple[float, float]:
        """Return Student's 95% interval, for an error with so many degrees of freedom."""
        multiple = sum(term / freedom**power for power, term in enumerate(_STUDENT))
        if freedom < _FEWEST_FOR_SERIES:
            from scipy.special import stdtrit  # Slow to import.

            multiple = float(stdtrit(freedom, 0.975))
        half = multiple * self.standard_error
        return self.value - half, self.value + half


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

    def weights(self, row: int, controls: Sequence[int]) -> Floats:
        """Return the weights of control variates that leave a quantity the least variance."""
        rows = np.array(controls, dtype=np.int64)
        return solve_normal_equations(self.scatter[np.ix_(rows, rows)], self.scatter[rows, row])

    def controlled(self, row: int, controls: Sequence[int], known_means: Floats) -> Estimate:
        """Return a quantity's mean, corrected by control variates with fitted weights."""
        rows, weights = np.array(controls, dtype=np.int64), self.weights(row, controls)
        errors = self.mean[rows] - known_means
        residual = max(self.scatter[row, row] - weights @ self.scatter[rows, row], 0.0)
        # The weights are uncertain too, the more so the farther the controls are from their means.
        leverage = errors @ solve_normal_equations(self.scatter[np.ix_(rows, rows)], errors)
        variance = residual / (self.count - 1 - rows.size) * (1 / self.count + leverage)
        return Estimate(float(self.mean[row] - weights @ errors), float(np.sqrt(variance)))


def root_mean_square(misses: Floats) -> float:
    """Return the root of the mean square."""
    return float(np.sqrt(np.mean(misses**2)))
