"""Valuing a payoff, its controls and its bumped scenarios on one block of paths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from issuant.models.contract import Model, Scheme
from issuant.numerics.arrays import Flags, Floats, Integers, Singles
from issuant.pricing.controls import Controls
from issuant.pricing.doubts import count_uncommon
from issuant.pricing.exercise import Rule, Walk
from issuant.pricing.flows import BlockFlows
from issuant.pricing.greeks import Bump
from issuant.pricing.paths import Simulation
from issuant.pricing.sampling import Block, Sample, Sampling
from issuant.pricing.scenario import Scenario
from issuant.pricing.time_grid import TimeGrid

# The quantities sampled on each path, in order. The controls follow, and then the Greeks.
VALUE, STRAIGHT, GIVEN_UP, FIRST_CONTROL = range(4)


@dataclass(frozen=True)
class Sums:
    """What is kept of some blocks."""

    sample: Sample
    coupons: Floats
    """By payment, the discounted coupons that were paid."""
    endings: Integers
    """How many paths end with each payment, or at each of a holder's decisions; last, the rest."""
    yields: float
    """The sum over paths of coupons / notional / life."""
    uncommon: int
    """How many paths pay other than the least; or than the most, if those are fewer."""

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.sample + other.sample,
            self.coupons + other.coupons,
            self.endings + other.endings,
            self.yields + other.yields,
            self.uncommon + other.uncommon,
        )


class Sampler:
    """Values every scenario on one block."""

    def __init__(
        self,
        base: Scenario,
        bumps: Sequence[Bump],
        controls: Controls,
        sampling: Sampling,
        grid: TimeGrid,
        days: Sequence[date],
        scheme: Scheme,
    ) -> None:
        self.rule: Rule | None = None
        self.ends_today: Flags | None = None
        """By scenario, if the first decision is taken on the market's date."""
        self._bumps, self._controls, self._sampling = bumps, controls, sampling
        self._scenarios = [base, *(scenario for bump in bumps for scenario in bump.scenarios)]
        # Controls take the numbers below 0, and follow the base so as to share what it observes.
        numbered = list(enumerate(self._scenarios))
        numbered[1:1] = enumerate(controls.scenarios, -len(controls.scenarios))
        members: dict[Model, dict[int, Scenario]] = {}
        for index, scenario in numbered:
            members.setdefault(scenario.model, {})[index] = scenario
        self._simulations = [
            (Simulation(list(group.values()), grid, days, scheme), list(group))
            for group in members.values()
        ]
        times = np.maximum(base.market.times(days), 0)
        self._moves = [_forward_moves(base, other, times) for other in self._scenarios]

    def __call__(self, block: Block) -> Sums:
        """Simulate a block and sum it up."""
        values, others = np.empty((len(self._scenarios), block.paths)), []
        for index, outcome in self._run(block):
            if index < 0:
                others.append(outcome.flows)
                continue
            values[index], ending = self._exercise(index, outcome)
            if index == 0:
                flows, base_ending = outcome.flows, ending
        straight = flows.sum(axis=0)
        given_up = np.where(base_ending < len(flows) - 1, straight - values[0], 0)
        rows = [values[0], straight, given_up, *self._controls.rows(flows, others)]
        gains = iter(values[1:] - values[0])
        for bump in self._bumps:
            own = np.array([next(gains) for _ in bump.scenarios])
            rows += [np.array(weights) @ own for weights in bump.weights.values()]
        sample = self._sampling.summarise(block, np.array(rows))
        return Sums(sample, *self._lives(flows, base_ending), int(count_uncommon(values[0])))

    def savings_today(self, block: Block) -> Floats:
        """Return by scenario what ending at the first decision gains, summed over a block."""
        savings = np.empty(len(self._scenarios))
        for index, outcome in self._run(block):
            if index >= 0:
                savings[index] = self._walk(index, outcome, first=1).saving(0).sum()
        return savings

    def _run(self, block: Block) -> Iterator[tuple[int, BlockFlows]]:
        for simulation, group in self._simulations:
            yield from zip(group, simulation.run(block), strict=True)

    def _walk(self, index: int, outcome: BlockFlows, first: int) -> Walk:
        assert self.rule is not None
        walk = Walk(outcome, self._scenarios[index])
        self.rule.apply(walk, self._moves[index], first)
        return walk

    def _exercise(self, index: int, outcome: BlockFlows) -> tuple[Floats, Integers]:
        """Return each path's value, and where it ends."""
        if self.rule is None:
            return outcome.flows.sum(axis=0), outcome.ends_after
        walk = self._walk(index, outcome, first=int(self.ends_today is not None))
        if self.ends_today is not None:
            walk.step_back(0, np.full(walk.later.size, self.ends_today[index]))
        return walk.later, walk.ending

    def _lives(self, flows: Floats, ending: Integers) -> tuple[Floats, Integers, float]:
        base = self._scenarios[0]
        periods, right = base.payoff.periods, base.payoff.exercise
        endings = np.bincount(ending, minlength=len(right.dates) + 1 if right else len(flows))
        if not periods:
            return np.empty(0), endings, 0.0
        lived = np.arange(len(periods))[:, None] <= ending
        coupons = flows[:-1] * lived
        life = np.array([period.years for period in periods]) @ lived
        paid = (1 / base.discount_factors[:-1]) @ coupons / base.payoff.notional
        yields = np.divide(paid, life, out=np.zeros_like(paid), where=life > 0)
        return coupons.sum(axis=1), endings, float(yields.sum())


def _forward_moves(base: Scenario, bumped: Scenario, times: Floats) -> Singles:
    """Return `[decision, underlying]`: what restates a bumped state against unbumped forwards."""
    moves = np.zeros((times.size, len(base.payoff.underlyings)), dtype=np.float32)
    for asset, name in enumerate(base.payoff.underlyings if times.size else ()):
        ratio = bumped.market.forwards(name, times) / base.market.forwards(name, times)
        moves[:, asset] = np.log(ratio)
    return moves
