"""Evolving one block of paths, and turning it into discounted cash flows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from issuant.errors import InputError
from issuant.models.contract import Scheme
from issuant.numerics.arrays import Floats, Singles, aligned_singles
from issuant.numerics.normals import NormalStream
from issuant.pricing.observers import observer_for
from issuant.pricing.scenario import Scenario
from issuant.pricing.time_grid import TimeGrid

BLOCK_PATHS = 4096
_NORMALS_PER_RUN = 1 << 19  # Small enough to stay in cache, large enough to hide the interpreter.


@dataclass(frozen=True)
class Block:
    """Some paths that are drawn together. The same block always draws the same normals."""

    seed: int
    stream: int
    number: int
    paths: int


def blocks(seed: int, stream: int, paths: int) -> Iterator[Block]:
    """Split a stream's first `paths` paths into blocks."""
    for number, first in enumerate(range(0, paths, BLOCK_PATHS)):
        yield Block(seed, stream, number, min(BLOCK_PATHS, paths - first))


@dataclass(frozen=True)
class BlockFlows:
    """One scenario's outcome on a block, before any exercise."""

    flows: Floats
    """`[payment, path]`: each coupon and then the redemption, discounted to today."""
    states: Singles
    """`[decision, state, path]`: the model's state when each exercise is decided."""

    @classmethod
    def joined(cls, parts: Sequence["BlockFlows"]) -> "BlockFlows":
        """Put several blocks' paths side by side."""
        flows, states = [part.flows for part in parts], [part.states for part in parts]
        return cls(np.concatenate(flows, axis=-1), np.concatenate(states, axis=-1))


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
        self.state_size = self._stepper.initial_state.size
        self._decision_steps = [grid.steps[day] for day in decision_dates]
        self._observers = [
            {name: observer_for(o, s, grid) for name, o in s.payoff.observations.items()}
            for s in scenarios
        ]

    def run(self, block: Block) -> Iterator[BlockFlows]:
        """Simulate a block, and yield each scenario's flows in turn."""
        tallies = [
            {name: observer.start(block.paths) for name, observer in observers.items()}
            for observers in self._observers
        ]
        size = (len(self._decision_steps), self.state_size, block.paths)
        states = np.empty(size, dtype=np.float32)
        states[:] = self._stepper.initial_state[:, None]
        for first_step, path in self.evolve(block):
            for observers, own in zip(self._observers, tallies, strict=True):
                for name, observer in observers.items():
                    observer.update(own[name], path, first_step)
            for decision, step in enumerate(self._decision_steps):
                if first_step < step < first_step + len(path):
                    states[decision] = path[step - first_step]
        for scenario, observers, own in zip(self._scenarios, self._observers, tallies, strict=True):
            observed = {name: observer.finish(own[name]) for name, observer in observers.items()}
            paid = scenario.payoff.cash_flows(observed)
            flows = np.vstack([paid.coupons, paid.redemption])
            flows *= scenario.discount_factors[:, None]
            yield BlockFlows(flows, states)

    def evolve(self, block: Block) -> Iterator[tuple[int, Singles]]:
        """Yield short runs `path[row, state, lane]`, each after the step that its row 0 holds.

        One buffer serves every run, so memory does not grow with the number of steps.
        """
        stepper, lanes = self._stepper, block.paths
        stream = NormalStream(block.seed, (block.stream, block.number), lanes)
        # Normals come in pairs; even runs use them all, whatever the length of a run.
        longest = 2 * max(1, _NORMALS_PER_RUN // (2 * stepper.factors * BLOCK_PATHS))
        normals = aligned_singles(longest, stepper.factors, lanes)
        path = aligned_singles(longest + 1, self.state_size, lanes)
        path[0] = stepper.initial_state[:, None]
        for first_step in range(0, self._steps, longest):
            steps = min(longest, self._steps - first_step)
            stream.fill(normals[: steps + steps % 2].reshape(-1, lanes))
            stepper.advance(path[: steps + 1], normals[:steps], first_step)
            yield first_step, path[: steps + 1]
            path[0] = path[steps]
        if not np.isfinite(path[0]).all():  # A NaN would otherwise count as a day out of range.
            cause = "the simulated variance blew up; take more steps, or the qe scheme"
            raise InputError(cause, "steps_per_year")
