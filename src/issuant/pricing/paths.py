"""Evolving a block of paths, and observing it as it goes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from issuant.errors import InputError
from issuant.models.contract import Scheme
from issuant.numerics.arrays import Floats, Integers, Singles, aligned_singles
from issuant.pricing.flows import BlockFlows
from issuant.pricing.observers import Observer, Tally, observer_for
from issuant.pricing.sampling import BLOCK_PATHS, Block
from issuant.pricing.scenario import Scenario
from issuant.pricing.shocks import Shocks
from issuant.pricing.time_grid import TimeGrid

_NORMALS_PER_RUN = 1 << 19  # Small enough to stay in cache, large enough to hide the interpreter.


@dataclass
class Paths:
    """Some paths at one step, with all that is remembered of their past."""

    step: int
    state: Singles
    tallies: dict[Observer, Tally]
    at_decisions: Singles
    """`[decision, state, path]`"""
    integrals: Singles
    """`[payday, path]`: the short rate's, if it is simulated."""

    def take(self, lanes: Integers) -> "Paths":
        """Return copies of some of the paths, each as often as it is named."""
        tallies = {observer: tally.take(lanes, -1) for observer, tally in self.tallies.items()}
        state, *rest = (a.take(lanes, -1) for a in (self.state, self.at_decisions, self.integrals))
        return Paths(self.step, state, tallies, *rest)


class Simulation:
    """Scenarios that have equal models, and so are valued on the same paths."""

    def __init__(
        self,
        scenarios: Sequence[Scenario],
        grid: TimeGrid,
        decision_dates: Sequence[date],
        scheme: Scheme,
    ) -> None:
        model, bridged = scenarios[0].model, scenarios[0].payoff.bridge
        self._scenarios, self._stepper = scenarios, model.stepper(grid.times, scheme)
        self._shocks = Shocks(grid, self._stepper.factors, bridged, model.assets.correlation)
        self.steps, self.state_size = grid.times.size - 1, self._stepper.initial_state.size
        self.decision_steps = [grid.steps[day] for day in decision_dates]
        paydays = [[grid.steps[day] for day in scenario.paydays] for scenario in scenarios]
        self._payday_steps = sorted({step for own in paydays for step in own})
        self._payday_rows = [np.searchsorted(self._payday_steps, own) for own in paydays]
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
        paths = self.start(block.paths)
        self.advance(paths, block)
        return self.finish(paths)

    def start(self, lanes: int) -> Paths:
        """Return paths at today."""
        state = np.repeat(self._stepper.initial_state[:, None], lanes, axis=1)
        return Paths(
            step=0,
            state=state,
            tallies={o: o.start(lanes) for own in self._observers for o in own.values()},
            at_decisions=np.repeat(state[None], len(self.decision_steps), axis=0),
            integrals=np.zeros((len(self._payday_steps), lanes), dtype=np.float32),
        )

    def advance(self, paths: Paths, block: Block, stop: int | None = None) -> None:
        """Take `paths` on to a step, or to the end, on a block's normals."""
        for first_step, path in self.evolve(paths, block, self.steps if stop is None else stop):
            for observer, tally in paths.tallies.items():
                observer.update(tally, path, first_step)
            for decision, step in enumerate(self.decision_steps):
                if first_step < step < first_step + len(path):
                    paths.at_decisions[decision] = path[step - first_step]
            for payday, step in enumerate(self._payday_steps):
                if first_step < step < first_step + len(path):
                    paths.integrals[payday] = path[step - first_step, -1]

    def finish(self, paths: Paths) -> Iterator[BlockFlows]:
        """Yield each scenario's flows, on paths that have reached the end."""
        finished: dict[Observer, Floats] = {}
        for index, (scenario, own) in enumerate(zip(self._scenarios, self._observers, strict=True)):
            if index and scenario.market is not self._scenarios[index - 1].market:
                finished = {}
            for observer in set(own.values()) - finished.keys():
                finished[observer] = observer.finish(paths.tallies[observer])
                finished[observer].flags.writeable = False
            paid = scenario.payoff.cash_flows({name: finished[o] for name, o in own.items()})
            deflators = np.exp(-paths.integrals[self._payday_rows[index]], dtype=np.float64)
            yield BlockFlows.of(paid, scenario, paths.at_decisions, deflators)

    def evolve(self, paths: Paths, block: Block, stop: int) -> Iterator[tuple[int, Singles]]:
        """Yield short runs `path[row, state, lane]`, each after the step that its row 0 holds.

        One buffer serves every run, so memory does not grow with the number of steps.
        """
        if stop <= paths.step:
            return
        stepper, lanes, draw = self._stepper, block.paths, self._shocks.for_block(block)
        # Normals come in pairs; even runs use them all, whatever the length of a run.
        pairs = max(1, _NORMALS_PER_RUN // (2 * stepper.factors * BLOCK_PATHS))
        longest = 2 * min(pairs, (stop - paths.step + 1) // 2)
        normals = aligned_singles(longest, stepper.factors, lanes)
        path = aligned_singles(longest + 1, self.state_size, lanes)
        path[0] = paths.state
        for first_step in range(paths.step, stop, longest):
            steps = min(longest, stop - first_step)
            draw(normals[: steps + steps % 2], first_step, steps)
            stepper.advance(path[: steps + 1], normals[:steps], first_step)
            yield first_step, path[: steps + 1]
            path[0] = path[steps]
        paths.step, paths.state[:] = stop, path[0]
        if not np.isfinite(path[0]).all():  # A NaN would otherwise count as a day out of range.
            cause = "the simulated variance blew up; take more steps, or the qe scheme"
            raise InputError(cause, "steps_per_year")
