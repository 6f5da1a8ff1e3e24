"""An observation's dates, split into those already known and those still to come."""

from dataclasses import dataclass

import numpy as np

from issuant.numerics.arrays import Floats, Integers
from issuant.pricing.scenario import Scenario
from issuant.products.contract import DaysInRange, Levels, Observation


@dataclass(frozen=True)
class SplitWindows:
    """Each date of each window, with its known levels or its forwards, in order of time."""

    sizes: Integers
    """The number of dates in each window."""
    known_windows: Integers
    known_levels: Floats
    """`[known date, underlying]`"""
    future_windows: Integers
    times: Floats
    forwards: Floats
    """`[future date, underlying]`"""

    @classmethod
    def of(cls, observation: Observation, scenario: Scenario) -> "SplitWindows":
        """Look up the fixings and forwards behind an observation."""
        market, names, windows = scenario.market, scenario.payoff.underlyings, observation.windows
        today = (
            market if isinstance(observation, Levels) and observation.live else scenario.unbumped
        )
        entries = sorted((day, index) for index, window in enumerate(windows) for day in window)
        days = [day for day, _ in entries]
        owners = np.array([index for _, index in entries], dtype=np.int64)
        times = market.times(days)
        known = int((times <= 0).sum())
        return cls(
            sizes=np.array([len(window) for window in windows], dtype=np.int64),
            known_windows=owners[:known],
            known_levels=today.known_levels(names, days[:known]),
            future_windows=owners[known:],
            times=times[known:],
            forwards=np.stack([market.forwards(name, times[known:]) for name in names], axis=1),
        )

    def known_days_inside(self, observation: DaysInRange) -> Floats:
        """Count each window's known days in range, comparing the levels as they were given."""
        levels = self.known_levels
        inside = ((levels >= observation.low) & (levels <= observation.high)).all(axis=1)
        return np.bincount(self.known_windows, inside, self.sizes.size).astype(np.float64)

    def log_bounds(self, observation: DaysInRange) -> tuple[Floats, Floats]:
        """Return the low and the high as ln(bound / forward), by future date and underlying."""
        with np.errstate(divide="ignore"):
            return np.log(observation.low / self.forwards), np.log(observation.high / self.forwards)
