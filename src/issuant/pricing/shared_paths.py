"""Valuing many trades on one set of paths.

They must have equal models and no right to exercise. The plain controls serve them all; controls
of each trade's own would cost as much as the trades.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import reduce
from operator import add

import numpy as np

from issuant.models.contract import Model
from issuant.numerics.arrays import Floats, Integers
from issuant.numerics.executor import Workers
from issuant.pricing import greeks
from issuant.pricing.controls import Controls
from issuant.pricing.doubts import count_uncommon, doubts, rests_on_few
from issuant.pricing.monte_carlo import bump_sizes, grid_for, techniques_for
from issuant.pricing.outcome import Outcome
from issuant.pricing.paths import Simulation
from issuant.pricing.sampling import Block, Sample, Sampling
from issuant.pricing.scenario import Scenario
from issuant.pricing.settings import Settings
from issuant.pricing.time_grid import TimeGrid

_TRADES_AT_ONCE = 250
_LEVELS_AT_ONCE = 4000  # Distinct summaries by underlying and window: 200 MB for one block.
_OWN_PATHS = 50  # So many trades on the same dates earn paths, and Sobol points, of their own.


def may_share(scenario: Scenario) -> bool:
    """Say whether a trade needs no rule of its own."""
    return not (scenario.payoff.call or scenario.payoff.exercise)


def groups(scenarios: dict[int, Scenario]) -> Iterator[list[int]]:
    """Split trades, by their numbers, into the groups that are to share paths."""
    families: dict[object, dict[tuple[date, ...], list[int]]] = {}
    for number, own in scenarios.items():
        if not may_share(own):
            yield [number]
            continue
        family = (
            own.payoff.underlyings,
            own.payoff.currency,
            own.model,
            own.payoff.bridge,
            id(own.market),
        )
        days = tuple(day for day in own.payoff.observed_days if day > own.market.date)
        families.setdefault(family, {}).setdefault(days, []).append(number)
    for by_days in families.values():
        few = [same for _, same in sorted(by_days.items()) if len(same) < _OWN_PATHS]
        many = [same for same in by_days.values() if len(same) >= _OWN_PATHS]
        # On other trades' dates a path loses its Sobol points, so only a crowd is merged.
        merged = [[number for same in few for number in same]] if len(few) > 16 else few
        for numbers in (*many, *merged):
            yield from _in_memory(numbers, scenarios)


def _in_memory(numbers: list[int], scenarios: dict[int, Scenario]) -> Iterator[list[int]]:
    group: list[int] = []
    sizes: dict[object, int] = {}
    for number in numbers:
        if len(group) == _TRADES_AT_ONCE or sum(sizes.values()) > _LEVELS_AT_ONCE:
            yield group
            group, sizes = [], {}
        payoff = scenarios[number].payoff
        sizes |= {o: len(o.windows) * len(payoff.underlyings) for o in payoff.observations.values()}
        group.append(number)
    yield group


@dataclass(frozen=True)
class _Sums:
    samples: tuple[Sample, ...]
    """The trades' values followed by the controls, and then each Greek's."""
    uncommon: Integers

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(tuple(map(add, self.samples, other.samples)), self.uncommon + other.uncommon)


def simulate_together(
    trades: Sequence[Scenario], settings: Settings, workers: Workers
) -> list[Outcome]:
    """Return each trade's value, and its Greeks if they are asked for."""
    techniques, count = techniques_for(trades, settings), len(trades)
    sampling = Sampling.of(settings.seed, settings.paths, techniques)
    by_horizon = sorted(trades, key=lambda trade: trade.payoff.final_payment)
    controls = (
        Controls.plain(by_horizon[-1], sampling) if "control" in techniques else Controls.none()
    )
    bumps = list(_bumps(trades, settings))
    grid = _fine_enough([*trades, *controls.scenarios], sampling, settings)

    # Market by market, so that trades which observe alike are observed once.
    layers = [[*trades, *controls.scenarios]]
    layers += [
        [replace(moved, payoff=t.payoff) for t in trades] for b in bumps for moved in b.scenarios
    ]
    by_model: dict[Model, list[int]] = {}
    for number, layer in enumerate(layers):
        by_model.setdefault(layer[0].model, []).append(number)
    simulations = [
        (
            Simulation([s for n in numbers for s in layers[n]], grid, (), settings.path_scheme),
            numbers,
        )
        for numbers in by_model.values()
    ]

    def sample(block: Block) -> _Sums:
        values: dict[int, Floats] = {}
        for simulation, numbers in simulations:
            paid = simulation.run(block)
            for number in numbers:
                values[number] = np.array([next(paid).flows.sum(axis=0) for _ in layers[number]])
        gains = (values[number] - values[0][:count] for number in range(1, len(layers)))
        samples = [sampling.summarise(block, values[0])]
        for bump in bumps:
            own = np.array([next(gains) for _ in bump.scenarios])
            samples += [
                sampling.summarise(block, np.tensordot(w, own, 1)) for w in bump.weights.values()
            ]
        return _Sums(tuple(samples), count_uncommon(values[0][:count]))

    total = reduce(add, workers.map(sample, sampling.blocks()))
    values, rows = total.samples[0], range(count, count + controls.means.size)
    keys = [key for bump in bumps for key in bump.weights]
    used = [technique for technique in techniques if technique != "control" or controls.means.size]
    facts = {
        "method": "monte-carlo",
        "paths": sampling.paths,
        "variance_reduction": ",".join(used) or "none",
    }
    outcomes = []
    for row, trade in enumerate(trades):
        outcome = Outcome(
            value=values.estimate(row, rows, controls.means),
            facts=facts
            | {"seed": settings.seed, "_batches": values.by_batch(row, rows, controls.means)},
            greeks={
                key: own.estimate(row) for key, own in zip(keys, total.samples[1:], strict=True)
            },
            rests_on_few=rests_on_few(trade, int(total.uncommon[row]), sampling.paths),
        )
        outcomes.append(replace(outcome, cautions=tuple(doubts(trade, outcome, settings))))
    return outcomes


def _fine_enough(trades: Sequence[Scenario], sampling: Sampling, settings: Settings) -> TimeGrid:
    """Lay a grid over all the dates, and split any step much longer than a trade's own would be.

    A model sizes its steps by the whole horizon, which would leave a short trade only one or two.
    """
    grid = grid_for(trades, (), sampling, settings)
    lengths = np.diff(grid.times)
    middles, counts = grid.times[:-1] + lengths / 2, np.ones(lengths.size, dtype=np.int64)
    for trade in {frozenset(own.simulated_days): own for own in trades}.values():
        times = grid_for([trade], (), sampling, settings).times
        allowed = np.append(np.diff(times), np.inf)[np.searchsorted(times, middles, "right") - 1]
        counts = np.maximum(counts, np.rint(lengths / allowed).astype(np.int64))
    places = np.append(0, counts.cumsum())
    return TimeGrid(
        np.interp(np.arange(places[-1] + 1), places, grid.times),
        {day: int(places[step]) for day, step in grid.steps.items()},
    )


def _bumps(trades: Sequence[Scenario], settings: Settings) -> Iterator[greeks.Bump]:
    """Bump by the least that any of the trades would."""
    if settings.greeks:
        sizes = min(
            (bump_sizes(trade, settings) for trade in trades), key=lambda own: own.spots.min()
        )
        yield from (bump for bump in greeks.bumps(trades[0], sizes) if bump.scenarios)
