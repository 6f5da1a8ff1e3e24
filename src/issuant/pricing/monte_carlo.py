"""Valuing a payoff, and its bumped scenarios, on common random numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from issuant.errors import NoExactMethodError
from issuant.models.contract import Model
from issuant.numerics.arrays import Flags, Floats, Integers, Singles, sum_groups
from issuant.numerics.compiled import on_first_compilation
from issuant.numerics.executor import threads
from issuant.numerics.moments import Estimate, Moments
from issuant.pricing.calling import VALUATION_STREAM, decision_dates, train_rule
from issuant.pricing.exact import expected_flows
from issuant.pricing.exercise import Rule, Walk
from issuant.pricing.greeks import Bump
from issuant.pricing.outcome import Outcome
from issuant.pricing.paths import Block, BlockFlows, Simulation, blocks
from issuant.pricing.scenario import Scenario
from issuant.pricing.settings import COMPILING, Progress, Settings
from issuant.pricing.time_grid import TimeGrid

# The quantities sampled on each path, in order. The controls follow, and then the Greeks.
_VALUE, _STRAIGHT, _CALL, _LIFE, _AVERAGE_COUPON, _FIRST_CONTROL = range(6)
_MOST_CONTROLS = 12
_PATHS_PER_CONTROL = 250  # Fitted weights bias a mean by about controls / paths of a deviation.


def simulate(
    base: Scenario, bumps: Sequence[Bump], settings: Settings, progress: Progress
) -> Outcome:
    """Value `base` by Monte Carlo, with the Greeks of `bumps`."""
    payoff = base.payoff
    days = decision_dates(base, settings)
    observed = (day for o in payoff.observations.values() for w in o.windows for day in w)
    grid = TimeGrid.of([*observed, *days], base, settings)
    with (
        on_first_compilation(lambda: progress(COMPILING, 0, 0)),
        threads(settings.workers) as workers,
    ):
        controls = _Controls.of(base, settings)
        sampler = _Sampler(base, bumps, grid, days, settings, controls)
        if payoff.call:
            sampler.rule = train_rule(base, payoff.call, grid, settings, workers, progress)
            if payoff.call.notice_dates[0] == base.market.date and settings.exercise != "hindsight":
                # All paths share today's state, so no regression can say how a bump sways today's
                # decision. Each scenario takes the side that is cheaper on average.
                trial = blocks(settings.seed, VALUATION_STREAM, settings.paths)
                sampler.calls_today = np.sum(list(workers.map(sampler.savings_today, trial)), 0) > 0
        total: _Sums | None = None
        for sums in workers.map(sampler, blocks(settings.seed, VALUATION_STREAM, settings.paths)):
            total = sums if total is None else total + sums
            progress("valuing", total.moments.count, settings.paths)
        assert total is not None  # Settings ask for at least two paths.
        return _outcome(base, bumps, controls, total, steps=grid.times.size - 1)


@dataclass(frozen=True)
class _Controls:
    """The straight note's flows in groups of neighbours, each group with its exact mean."""

    first_flows: list[int]
    means: Floats

    @classmethod
    def of(cls, base: Scenario, settings: Settings) -> "_Controls | None":
        # Without a call the controls would add up to the trade itself: the formula in disguise.
        count = min(_MOST_CONTROLS, len(base.payoff.periods), settings.paths // _PATHS_PER_CONTROL)
        if settings.variance_reduction == "none" or not base.payoff.call or not count:
            return None
        try:
            flows = expected_flows(base) * base.discount_factors
        except NoExactMethodError:
            return None
        first_flows = [group * len(base.payoff.periods) // count for group in range(count)]
        return cls(first_flows, sum_groups(flows, first_flows))


@dataclass(frozen=True)
class _Sums:
    """What is kept of some blocks."""

    moments: Moments
    coupons: Floats
    """By period, the discounted coupons that were paid."""
    calls: Integers

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(
            self.moments + other.moments, self.coupons + other.coupons, self.calls + other.calls
        )


class _Sampler:
    """Values every scenario on one block."""

    def __init__(
        self,
        base: Scenario,
        bumps: Sequence[Bump],
        grid: TimeGrid,
        days: Sequence[date],
        settings: Settings,
        controls: _Controls | None,
    ) -> None:
        self.rule: Rule | None = None
        self.calls_today: Flags | None = None
        """By scenario, if the first decision is taken on the market's date."""
        self._bumps, self._controls = bumps, controls
        self._scenarios = [base, *(scenario for bump in bumps for scenario in bump.scenarios)]
        members: dict[Model, list[int]] = {}
        for index, scenario in enumerate(self._scenarios):
            members.setdefault(scenario.model, []).append(index)
        self._simulations = [
            (Simulation([self._scenarios[i] for i in group], grid, days, settings.scheme), group)
            for group in members.values()
        ]
        times, state_size = (
            np.maximum(base.market.times(days), 0),
            self._simulations[0][0].state_size,
        )
        self._moves = [_forward_moves(base, other, times, state_size) for other in self._scenarios]

    def __call__(self, block: Block) -> _Sums:
        values = np.empty((len(self._scenarios), block.paths))
        for index, outcome in self._run(block):
            values[index], last_period = self._exercise(index, outcome)
            if index == 0:
                flows, base_last_period = outcome.flows, last_period
        return self._summarise(values, flows, base_last_period)

    def savings_today(self, block: Block) -> Floats:
        """Return by scenario what calling at the first decision saves, summed over a block."""
        savings = np.empty(len(self._scenarios))
        for index, outcome in self._run(block):
            savings[index] = self._walk(index, outcome, first=1).saving(0).sum()
        return savings

    def _run(self, block: Block) -> Iterator[tuple[int, BlockFlows]]:
        for simulation, group in self._simulations:
            yield from zip(group, simulation.run(block), strict=True)

    def _walk(self, index: int, outcome: BlockFlows, first: int) -> Walk:
        scenario = self._scenarios[index]
        assert self.rule is not None
        assert scenario.payoff.call is not None
        walk = Walk(outcome, scenario.payoff.call, scenario.discount_factors)
        self.rule.apply(walk, self._moves[index], first)
        return walk

    def _exercise(self, index: int, outcome: BlockFlows) -> tuple[Floats, Integers]:
        """Return each path's value, and the period after which it is called."""
        periods, paths = len(outcome.flows) - 1, outcome.flows.shape[1]
        if self.rule is None:
            return outcome.flows.sum(axis=0), np.full(paths, periods)
        walk = self._walk(index, outcome, first=int(self.calls_today is not None))
        if self.calls_today is not None:
            walk.step_back(0, np.full(paths, self.calls_today[index]))
        return walk.later, walk.last_period

    def _summarise(self, values: Floats, flows: Floats, last_period: Integers) -> _Sums:
        base = self._scenarios[0]
        periods = base.payoff.periods
        lived = np.arange(len(periods))[:, None] <= last_period
        coupons = flows[:-1] * lived
        life = np.array([period.years for period in periods]) @ lived
        paid = (1 / base.discount_factors[:-1]) @ coupons / base.payoff.notional
        average_coupon = np.divide(paid, life, out=np.zeros_like(paid), where=life > 0)
        straight = flows.sum(axis=0)
        saved = np.where(last_period < len(periods), straight - values[0], 0)
        rows = [values[0], straight, saved, life, average_coupon]
        if self._controls:
            rows += list(sum_groups(flows, self._controls.first_flows))
        gains = iter(values[1:] - values[0])
        for bump in self._bumps:
            own = np.array([next(gains) for _ in bump.scenarios])
            rows += [np.array(weights) @ own for weights in bump.weights.values()]
        calls = np.bincount(last_period, minlength=len(periods) + 1)[:-1]
        return _Sums(Moments.of(np.array(rows)), coupons.sum(axis=1), calls)


def _forward_moves(base: Scenario, bumped: Scenario, times: Floats, state_size: int) -> Singles:
    """Return what restates a bumped scenario's state against the unbumped forwards."""
    moves = np.zeros((times.size, state_size), dtype=np.float32)
    for asset, name in enumerate(base.payoff.underlyings):
        ratio = bumped.market.forwards(name, times) / base.market.forwards(name, times)
        moves[:, asset] = np.log(ratio)
    return moves


def _outcome(
    base: Scenario, bumps: Sequence[Bump], controls: _Controls | None, total: _Sums, steps: int
) -> Outcome:
    moments = total.moments
    means = controls.means if controls else np.empty(0)
    control_rows = range(_FIRST_CONTROL, _FIRST_CONTROL + means.size)
    value, straight, call = (
        moments.controlled(row, control_rows, means) for row in (_VALUE, _STRAIGHT, _CALL)
    )
    keys = (key for bump in bumps for key in bump.weights)
    return Outcome(
        value=value,
        straight_value=Estimate(float(means.sum())) if controls else straight,
        call_value=call,
        expected_life=float(moments.mean[_LIFE]),
        average_coupon=float(moments.mean[_AVERAGE_COUPON]),
        expected_coupons=total.coupons / moments.count / base.discount_factors[:-1],
        call_probabilities=total.calls / moments.count,
        greeks={key: moments.estimate(row) for row, key in enumerate(keys, control_rows.stop)},
        steps=steps,
        controlled=controls is not None,
    )
