"""Evolving one block of paths, and turning it into discounted cash flows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import date
from typing import Any

import numpy as np

from issuant.errors import InputError, IssuantError
from issuant.models.contract import Scheme
from issuant.numerics.arrays import Floats, Integers, Singles, aligned_singles
from issuant.pricing.observers import Observer, observer_for
from issuant.pricing.sampling import BLOCK_PATHS, Block
from issuant.pricing.scenario import Scenario
from issuant.pricing.shocks import Shocks
from issuant.pricing.time_grid import TimeGrid
from issuant.products.contract import CashFlows, Payoff

_NORMALS_PER_RUN = 1 << 19  # Small enough to stay in cache, large enough to hide the interpreter.


@dataclass(frozen=True)
class BlockFlows:
    """One scenario's outcome on a block, before any exercise. Money is discounted to today."""

    flows: Floats
    """`[payment, path]`: each coupon and then the redemption."""
    states: Singles
    """`[decision, state, path]`: the model's state at each decision, then any indicators."""
    ends_after: Integers
    """The payment with which each path redeems."""
    on_exercise: Floats
    """`[decision, path]`: what the holder would get. No rows without such a right."""

    @classmethod
    def joined(cls, parts: Sequence["BlockFlows"]) -> "BlockFlows":
        """Put several blocks' paths side by side."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts], -1) for f in fields(cls)))

    @classmethod
    def of(cls, paid: CashFlows, scenario: Scenario, states: Singles) -> "BlockFlows":
        """Check and discount what a payoff pays."""
        payoff, factors, paths = scenario.payoff, scenario.discount_factors, states.shape[-1]
        flows, ends_after = np.empty((factors.size, paths)), np.full(paths, factors.size - 1)
        if paid.ends_after is not None:
            ends_after = np.minimum(_checked(paid, payoff, "ends_after", paths), ends_after)
        flows[-1] = _checked(paid, payoff, "redemption", paths) * factors[ends_after]
        if payoff.payment_dates or (paid.coupons is not None and len(paid.coupons)):
            coupons = _checked(paid, payoff, "coupons", factors.size - 1, paths)
            np.multiply(coupons, factors[:-1, None], out=flows[:-1])
        if not payoff.exercise:
            return cls(flows, states, ends_after, flows[:0])
        offered = _checked(paid, payoff, "on_exercise", len(payoff.exercise.dates), paths)
        given = offered[:, None] if paid.indicators is None else paid.indicators[:, :3]
        states = np.concatenate([states, given, offered[:, None]], axis=1, dtype=np.float32)
        return cls(flows, states, ends_after, offered * scenario.exercise_discount_factors[:, None])


def _checked(paid: CashFlows, payoff: Payoff, name: str, *shape: int) -> Any:
    """Refuse an array of the wrong shape, which NumPy might stretch into a wrong price."""
    if (found := np.shape(array := getattr(paid, name))) != shape:
        given = "none" if array is None else f"the shape {found}"
        raise IssuantError(
            f"{type(payoff).__name__}.cash_flows must give {name} of the shape {shape}, not {given}"
        )
    return array


class Simulation:
    """Scenarios that have equal models, and so are valued on the same paths."""

    def __init__(
        self,
        scenarios: Sequence[Scenario],
        grid: TimeGrid,
        decision_dates: Sequence[date],
        scheme: Scheme,
    ) -> None:
        self._scenarios = scenarios
        self._steps = grid.times.size - 1
        self._stepper = scenarios[0].model.stepper(grid.times, scheme)
        bridged, assets = scenarios[0].payoff.bridge, scenarios[0].model.assets
        self._shocks = Shocks(grid, self._stepper.factors, bridged, assets.correlation)
        self.state_size = self._stepper.initial_state.size
        self._decision_steps = [grid.steps[day] for day in decision_dates]
        shared: dict[object, Observer] = {}  # A payoff and its controls often observe alike.
        self._observers: list[dict[str, Observer]] = []
        for scenario in scenarios:
            self._observers.append({})
            for name, observation in scenario.payoff.observations.items():
                if (key := (id(scenario.market), observation)) not in shared:
                    shared[key] = observer_for(observation, scenario, grid)
                self._observers[-1][name] = shared[key]

    def run(self, block: Block) -> Iterator[BlockFlows]:
        """Simulate a block, and yield each scenario's flows in turn."""
        tallies = {o: o.start(block.paths) for own in self._observers for o in own.values()}
        size = (len(self._decision_steps), self.state_size, block.paths)
        states = np.empty(size, dtype=np.float32)
        states[:] = self._stepper.initial_state[:, None]
        for first_step, path in self.evolve(block):
            for observer, tally in tallies.items():
                observer.update(tally, path, first_step)
            for decision, step in enumerate(self._decision_steps):
                if first_step < step < first_step + len(path):
                    states[decision] = path[step - first_step]
        finished: dict[Observer, Floats] = {}
        for index, (scenario, own) in enumerate(zip(self._scenarios, self._observers, strict=True)):
            if index and scenario.market is not self._scenarios[index - 1].market:
                finished = {}
            for observer in set(own.values()) - finished.keys():
                finished[observer] = observer.finish(tallies[observer])
                finished[observer].flags.writeable = False
            paid = scenario.payoff.cash_flows({name: finished[o] for name, o in own.items()})
            yield BlockFlows.of(paid, scenario, states)

    def evolve(self, block: Block) -> Iterator[tuple[int, Singles]]:
        """Yield short runs `path[row, state, lane]`, each after the step that its row 0 holds.

        One buffer serves every run, so memory does not grow with the number of steps.
        """
        if not self._steps:
            return
        stepper, lanes, draw = self._stepper, block.paths, self._shocks.for_block(block)
        # Normals come in pairs; even runs use them all, whatever the length of a run.
        pairs = max(1, _NORMALS_PER_RUN // (2 * stepper.factors * BLOCK_PATHS))
        longest = 2 * min(pairs, (self._steps + 1) // 2)
        normals = aligned_singles(longest, stepper.factors, lanes)
        path = aligned_singles(longest + 1, self.state_size, lanes)
        path[0] = stepper.initial_state[:, None]
        for first_step in range(0, self._steps, longest):
            steps = min(longest, self._steps - first_step)
            draw(normals[: steps + steps % 2], first_step, steps)
            stepper.advance(path[: steps + 1], normals[:steps], first_step)
            yield first_step, path[: steps + 1]
            path[0] = path[steps]
        if not np.isfinite(path[0]).all():  # A NaN would otherwise count as a day out of range.
            cause = "the simulated variance blew up; take more steps, or the qe scheme"
            raise InputError(cause, "steps_per_year")
