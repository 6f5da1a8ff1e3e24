"""Tests of how often, and how close together, a margin fails; and how much it swings."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, xlogy

from issuant.numerics.arrays import Flags, Floats, Integers

SIGNIFICANCE = 0.05
_WEEK = 5


def exceeds(loss: Floats, amount: Floats) -> Flags:
    """Compare, without counting rounding: an option that expires worthless loses just its cover."""
    return loss - amount > 1e-6 + 1e-12 * np.abs(loss)


@dataclass(frozen=True)
class Verdicts:
    """Each account's p-values; NaN where it has too few days to say."""

    kupiec: Floats
    """Of failing at the expected rate."""
    independence: Floats
    """Of a failure being no likelier after a failure."""
    christoffersen: Floats
    """Of both at once."""
    too_often: Flags
    clustered: Flags


class Failures:
    """Counts each account's failures, and its passages from one day's outcome to the next."""

    def __init__(self, accounts: int) -> None:
        self.count: Integers = np.zeros(accounts, dtype=np.int64)
        self._days = np.zeros(accounts, dtype=np.int64)
        self._passages = np.zeros((2, 2, accounts), dtype=np.int64)
        self._last = np.full(accounts, -1, dtype=np.int8)

    def add(self, tested: Flags, failed: Flags) -> None:
        """Take the next day. A day without a test breaks an account's chain."""
        self.count += failed
        self._days += tested
        chained = np.flatnonzero(tested & (self._last >= 0))
        self._passages[self._last[chained], failed[chained].astype(np.int8), chained] += 1
        self._last = np.where(tested, failed, -1).astype(np.int8)

    def verdicts(self, expected: float) -> Verdicts:
        """Apply Kupiec's and Christoffersen's likelihood ratios, with their chi-squared limits."""
        failed, passed = self.count, self._days - self.count
        at_expected = xlogy(failed, expected) + xlogy(passed, 1 - expected)
        frequency = np.maximum(2 * (_best_likelihood(failed, passed) - at_expected), 0)
        frequency[self._days == 0] = np.nan

        (n00, n01), (n10, n11) = self._passages
        apart = _best_likelihood(n01, n00) + _best_likelihood(n11, n10)
        dependence = np.maximum(2 * (apart - _best_likelihood(n01 + n11, n00 + n10)), 0)
        dependence[n00 + n01 + n10 + n11 == 0] = np.nan

        kupiec, independence = chdtrc(1, frequency), chdtrc(1, dependence)
        return Verdicts(
            kupiec,
            independence,
            chdtrc(2, frequency + dependence),
            (kupiec < SIGNIFICANCE) & (failed > expected * self._days),
            (independence < SIGNIFICANCE) & (n11 * n00 > n01 * n10),
        )


def _best_likelihood(failed: Integers, passed: Integers) -> Floats:
    days = np.maximum(failed + passed, 1)
    return np.asarray(xlogy(failed, failed / days) + xlogy(passed, passed / days))


class Swings:
    """Follows the total margin, comparing each day with the last on the accounts in both.

    An account that drops out for a missing price would otherwise pass for a fall in margin.
    """

    def __init__(self) -> None:
        self._steps: list[float] = []
        self._last: tuple[Flags, Floats] | None = None

    def add(self, tested: Flags, margin: Floats) -> None:
        """Take the next day."""
        if self._last:
            both = tested & self._last[0]
            before, after = self._last[1][both].sum(), margin[both].sum()
            unchanged = 1.0 if before == after else np.nan  # No ratio leads to or from nothing.
            self._steps.append(after / before if before and after else unchanged)
        if tested.any():
            self._last = tested, margin

    def measures(self) -> dict[str, float]:
        """Return the highest level over the lowest, and the largest rises; NaN if unknown."""
        steps = np.array(self._steps)
        levels = np.cumprod([1.0, *steps])
        weeks = np.array([steps[n : n + _WEEK].prod() for n in range(steps.size - _WEEK + 1)])
        return {
            "peak_to_trough": float(levels.max() / levels.min()),
            "largest_rise_1_day": _largest_rise(steps),
            "largest_rise_5_days": _largest_rise(weeks),
        }


def _largest_rise(ratios: Floats) -> float:
    known = ratios[~np.isnan(ratios)]
    return max(float(known.max()) - 1, 0.0) if known.size else np.nan
