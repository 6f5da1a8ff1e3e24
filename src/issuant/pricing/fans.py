"""A few thousand paths of a trade's underlyings, summarised for looking at."""

import datetime
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from issuant.numerics.arrays import Floats
from issuant.pricing.paths import Simulation
from issuant.pricing.sampling import BLOCK_PATHS, VALUATION_STREAM, Block
from issuant.pricing.scenario import Scenario
from issuant.pricing.settings import Settings
from issuant.pricing.time_grid import TimeGrid
from issuant.products.autocallable import AutocallablePayoff
from issuant.products.contract import DaysInRange, Levels, Payoff
from issuant.products.option import OptionPayoff

PATHS = 2 * BLOCK_PATHS
PERCENTILES = (5, 25, 50, 75, 95)
_MOST_DATES, _SAMPLES = 150, 5


@dataclass(frozen=True)
class Mark:
    """A level that matters to a payoff."""

    name: str
    dates: Sequence[datetime.date]
    levels: Sequence[float]


@dataclass(frozen=True)
class Fan:
    """Where one underlying goes under one model, whether or not the trade ends early."""

    underlying: str
    model: str
    dates: Sequence[datetime.date]
    percentiles: Floats
    """`[percentile, date]`, for each of `PERCENTILES`."""
    samples: Floats
    """`[path, date]`: the first few paths."""
    finals: Floats
    """Every path's level on the last date."""
    marks: Sequence[Mark]


def fans_of(scenario: Scenario, seed: int) -> list[Fan]:
    """Simulate each underlying to the last day that is observed, if that is still to come."""
    payoff, today = scenario.payoff, scenario.market.date
    span = (max(payoff.observed_days, default=today) - today).days
    if span <= 0:
        return []
    offsets = np.linspace(0, span, min(span, _MOST_DATES) + 1).round()
    dates = tuple(today + datetime.timedelta(offset) for offset in offsets.tolist())
    watched = {"fan": Levels(dates, live=True)}
    if isinstance(initial := payoff.observations.get("initial"), Levels):
        watched["initial"] = initial
    seen = _observe(replace(scenario, payoff=replace(payoff, observations=watched)), seed)
    return [
        Fan(
            underlying=name,
            model=scenario.model.name,
            dates=dates,
            percentiles=np.percentile(seen["fan"][:, number], PERCENTILES, axis=1),
            samples=seen["fan"][:, number, :_SAMPLES].T.copy(),
            finals=seen["fan"][-1, number].copy(),
            marks=list(_marks(payoff, number, (today, dates[-1]), seen)),
        )
        for number, name in enumerate(payoff.underlyings)
    ]


def _observe(scenario: Scenario, seed: int) -> dict[str, Floats]:
    settings = Settings(paths=PATHS)
    grid = TimeGrid.of(scenario.simulated_days, scenario, settings)
    simulation = Simulation([scenario], grid, (), settings.path_scheme)
    blocks = []
    for number in range(PATHS // BLOCK_PATHS):
        paths = simulation.start(BLOCK_PATHS)
        simulation.advance(paths, Block(seed, VALUATION_STREAM, number, BLOCK_PATHS))
        blocks.append([observer.finish(tally) for observer, tally in paths.tallies.items()])
    joined = (np.concatenate(parts, axis=-1) for parts in zip(*blocks, strict=True))
    return dict(zip(scenario.payoff.observations, joined, strict=True))


def _marks(
    payoff: Payoff, number: int, ends: Sequence[datetime.date], seen: Mapping[str, Floats]
) -> Iterator[Mark]:
    def flat(name: str, level: float) -> Mark:
        return Mark(name, ends, (level, level))

    for observation in payoff.observations.values():
        if isinstance(observation, DaysInRange):
            bounds = observation.low[number], observation.high[number]
            yield from (flat("Range", level) for level in bounds if 0 < level < math.inf)
    if isinstance(payoff, OptionPayoff):
        yield from (flat("Strike", leg.strike) for leg in payoff.legs)
    if isinstance(payoff, AutocallablePayoff):
        initial = seen["initial"][0, number] if payoff.initial is None else payoff.initial[number]
        if np.ptp(initial):  # It is not fixed yet, and so each path has barriers of its own.
            return
        start, live = float(np.max(initial)), np.isfinite(payoff.triggers)
        days = [day for day, calls in zip(payoff.payment_dates, live, strict=True) if calls]
        if days:
            yield Mark("Autocall trigger", days, (start * payoff.triggers[live]).tolist())
        if payoff.coupon.barrier:
            yield flat("Coupon barrier", start * payoff.coupon.barrier)
        if payoff.knock_in:
            yield flat("Knock-in", start * payoff.knock_in.barrier)
