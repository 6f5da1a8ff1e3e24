"""Turning paths into the summaries that a payoff declared, as the steps go by."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from issuant.errors import InputError
from issuant.numerics.arrays import Floats, Singles
from issuant.pricing import observer_kernels as kernels
from issuant.pricing.scenario import Scenario
from issuant.pricing.time_grid import TimeGrid
from issuant.pricing.windows import SplitWindows
from issuant.products.contract import DaysInRange, Highest, Levels, Lowest, Mean, Observation

Tally = NDArray[Any]
# A block of paths holds each at once, in 50 kB, and the payoff makes copies.
MOST_KEPT = 40_000


class Observer(ABC):
    """One observation laid out on a grid. A block's running tally is kept outside it."""

    def __init__(self, observation: Observation, scenario: Scenario, grid: TimeGrid) -> None:
        self.split = SplitWindows.of(observation, scenario)
        self.shape = (len(observation.windows), len(scenario.payoff.underlyings))
        self._starts = np.searchsorted(self.split.times, np.append(grid.times, np.inf))

    @abstractmethod
    def start(self, lanes: int) -> Tally:
        """Return an empty tally."""

    @abstractmethod
    def update(self, tally: Tally, path: Singles, first_step: int) -> None:
        """Take in `path[1:]`, the steps after `first_step`."""

    @abstractmethod
    def finish(self, tally: Tally) -> Floats:
        """Join the tally with what was already known."""


class _DaysInRange(Observer):
    def __init__(self, observation: DaysInRange, scenario: Scenario, grid: TimeGrid) -> None:
        super().__init__(observation, scenario, grid)
        self._known = self.split.known_days_inside(observation)[:, None]
        self._bounds = np.stack(self.split.log_bounds(observation), axis=2).astype(np.float32)

    def start(self, lanes: int) -> Tally:
        return np.zeros((self.shape[0], lanes), dtype=np.float32)

    def update(self, tally: Tally, path: Singles, first_step: int) -> None:
        starts, windows = self._starts[first_step:], self.split.future_windows
        kernels.count_inside(tally, path, starts, windows, self._bounds)

    def finish(self, tally: Tally) -> Floats:
        return np.asarray(tally + self._known)


class _Extreme(Observer):
    """The highest or lowest level. A level on one date is the highest of a one-date window."""

    def __init__(self, observation: Observation, scenario: Scenario, grid: TimeGrid) -> None:
        super().__init__(observation, scenario, grid)
        lowest = isinstance(observation, Lowest)
        self._sign = np.float32(-1 if lowest else 1)
        self._pick = np.minimum if lowest else np.maximum
        self._known = np.full(self.shape, np.inf if lowest else 0.0)
        self._pick.at(self._known, self.split.known_windows, self.split.known_levels)
        names = scenario.payoff.underlyings
        self._spots = np.array([scenario.market.underlying(name).spot for name in names])
        self._growth = np.log(self.split.forwards / self._spots).astype(np.float32)

    def start(self, lanes: int) -> Tally:
        return np.full((*self.shape, lanes), -np.inf, dtype=np.float32)

    def update(self, tally: Tally, path: Singles, first_step: int) -> None:
        starts, windows = self._starts[first_step:], self.split.future_windows
        kernels.track_extreme(tally, path, starts, windows, self._growth, self._sign)

    def finish(self, tally: Tally) -> Floats:
        simulated = self._spots[:, None] * np.exp(self._sign * tally, dtype=np.float64)
        return np.asarray(self._pick(simulated, self._known[..., None]))


class _Mean(Observer):
    def __init__(self, observation: Mean, scenario: Scenario, grid: TimeGrid) -> None:
        super().__init__(observation, scenario, grid)
        self._known = np.zeros(self.shape)
        np.add.at(self._known, self.split.known_windows, self.split.known_levels)

    def start(self, lanes: int) -> Tally:
        return np.zeros((*self.shape, lanes))

    def update(self, tally: Tally, path: Singles, first_step: int) -> None:
        starts, windows = self._starts[first_step:], self.split.future_windows
        kernels.add_levels(tally, path, starts, windows, self.split.forwards)

    def finish(self, tally: Tally) -> Floats:
        return np.asarray((tally + self._known[..., None]) / self.split.sizes[:, None, None])


def observer_for(observation: Observation, scenario: Scenario, grid: TimeGrid) -> Observer:
    """Lay one observation out on the grid."""
    names = 1 if isinstance(observation, DaysInRange) else len(scenario.payoff.underlyings)
    if (kept := len(observation.windows) * names) > MOST_KEPT:
        cause = f"each path would keep {kept:,} levels, and the limit is {MOST_KEPT:,}"
        raise InputError(f"{cause}; use longer periods or fewer underlyings", "trade")
    match observation:
        case DaysInRange():
            return _DaysInRange(observation, scenario, grid)
        case Levels() | Highest() | Lowest():
            return _Extreme(observation, scenario, grid)
        case Mean():
            return _Mean(observation, scenario, grid)
