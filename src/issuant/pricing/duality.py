"""How much a fitted exercise rule can be leaving on the table.

This is the dual bound of Andersen and Broadie, "Primal-Dual Simulation Algorithm for Pricing
Multidimensional American Options". Along an outer path, let s_k be the true gain from ending at
decision k rather than going on by the rule. No rule beats this one by more than the mean of

    the largest over k, and the end, of (s_k if the rule goes on at k) - the sum of s_j over the
    earlier j at which it ends.

Inner paths estimate each s_k. Their noise can only widen the bound, so they may be dealt out
freely: most go where the fitted gain says that a term is near the largest.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from issuant.numerics.arrays import Flags, Floats, Integers
from issuant.numerics.executor import Workers
from issuant.numerics.moments import Estimate, Moments
from issuant.pricing.exercise import Rule, Walk
from issuant.pricing.paths import Paths, Simulation
from issuant.pricing.sampling import BLOCK_PATHS, INNER_STREAM, OUTER_STREAM, Block
from issuant.pricing.scenario import Scenario
from issuant.pricing.settings import Progress

_WORK = 20  # Whole inner paths for each valued path.
_PATHS_PER_OUTER = 200
_FEWEST_INNER, _MOST_INNER = 4, 1 << 16
_MARGIN = 4.0  # A term's distance from the largest, in standard errors of its estimate.


@dataclass(frozen=True)
class Dual:
    """A rule, and the simulation that it was fitted on."""

    scenario: Scenario
    simulation: Simulation
    rule: Rule
    seed: int
    ends_today: bool | None
    """The first decision, if it is today's."""

    def gap(self, paths: int, workers: Workers, progress: Progress) -> Estimate:
        """Return the most that the best rule could gain over this one."""
        count = min(max(paths // _PATHS_PER_OUTER, 64), BLOCK_PATHS)
        stops, walk = self._outer_paths(count)
        ends, open_paths, fitted, spreads = self._decisions(walk)
        left = 1 - np.array([stop.step for stop in stops]) / self.simulation.steps
        counts = (
            _inner_counts(ends, fitted, spreads, np.maximum(left, 0.05), _WORK * paths) * open_paths
        )

        def sums(task: tuple[int, int, Integers]) -> tuple[int, Floats]:
            number, decision, owners = task
            inner = stops[decision].take(owners)
            self.simulation.advance(inner, Block(self.seed, INNER_STREAM, number, owners.size))
            own = Walk(next(self.simulation.finish(inner)), self.scenario)
            self.rule.apply(own, first=decision + 1)
            return decision, np.bincount(owners, own.saving_today(decision), count).astype(float)

        gains, total = np.zeros(counts.shape), int(np.ceil(counts.sum(axis=1) / BLOCK_PATHS).sum())
        tasks = ((number, *task) for number, task in enumerate(_blocks(counts)))
        for done, (decision, found) in enumerate(workers.map(sums, tasks), 1):
            gains[decision] += found / np.maximum(counts[decision], 1)
            progress("bounding", done, total)
        forgone = np.cumsum(gains * ends, axis=0)
        terms = np.where(open_paths, gains - forgone, -np.inf)
        return Moments.of(np.maximum(terms.max(axis=0), -forgone[-1])[None]).estimate(0)

    def _outer_paths(self, count: int) -> tuple[list[Paths], Walk]:
        """Return the outer paths as they stand at each decision, and their walk back."""
        paths, stops = self.simulation.start(count), []
        for number, step in enumerate([*self.simulation.decision_steps, self.simulation.steps]):
            self.simulation.advance(paths, Block(self.seed, OUTER_STREAM, number, count), step)
            stops.append(paths.take(np.arange(count)))
        return stops[:-1], Walk(next(self.simulation.finish(paths)), self.scenario)

    def _decisions(self, walk: Walk) -> tuple[Flags, Flags, Floats, Floats]:
        """Return by decision where the rule ends, where it may, its fitted gain, and its noise."""
        rows = []
        for index in reversed(range(len(self.rule.decisions))):
            fitted = self.rule.decisions[index].fitted(
                self.rule.features(index, walk.states[index])
            )
            ends, open_paths = fitted > 0, walk.open_paths(index)
            if index == 0 and self.ends_today is not None:
                ends[:] = self.ends_today
            misses = (walk.saving(index) - fitted)[open_paths]
            spread = np.sqrt(np.mean(misses**2)) if misses.size > 10 else walk.later.std()
            rows.append((ends & open_paths, open_paths, fitted, spread))
            walk.step_back(index, ends)
        ends, open_paths, fitted, spreads = (
            np.array(part[::-1]) for part in zip(*rows, strict=True)
        )
        return ends, open_paths, fitted * open_paths, spreads


def _inner_counts(
    ends: Flags, fitted: Floats, spreads: Floats, costs: Floats, work: float
) -> Integers:
    """Deal out inner paths, so that no estimate is noisier than its margin or a common floor."""
    forgone = np.cumsum(np.abs(fitted) * ends, axis=0)
    margins = (forgone + np.abs(fitted) * ~ends) / _MARGIN

    def counts(floor: float) -> Floats:
        wanted = (spreads[:, None] / np.maximum(margins, floor)) ** 2
        return np.asarray(np.clip(np.ceil(wanted), _FEWEST_INNER, _MOST_INNER))

    floors = (spreads.max() + 1e-100) * 0.9 ** np.arange(60)
    affordable = [floor for floor in floors if counts(floor).sum(axis=1) @ costs <= work]
    return counts(min(affordable, default=floors[0])).astype(np.int64)


def _blocks(counts: Integers) -> Iterator[tuple[int, Integers]]:
    """Yield each block's decision, and the outer path that each of its lanes starts from."""
    for decision, own in enumerate(counts):
        owners = np.repeat(np.arange(own.size), own)
        for first in range(0, owners.size, BLOCK_PATHS):
            yield decision, owners[first : first + BLOCK_PATHS]
