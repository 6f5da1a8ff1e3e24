"""Valuing a payoff, and its bumped scenarios, on common random numbers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from issuant.errors import InputError
from issuant.numerics.compiled import on_first_compilation
from issuant.numerics.executor import Workers, working
from issuant.numerics.moments import Estimate
from issuant.pricing import shocks
from issuant.pricing.calling import decision_dates, train_rule
from issuant.pricing.controls import Controls
from issuant.pricing.doubts import doubts, rests_on_few
from issuant.pricing.duality import Dual
from issuant.pricing.greeks import Bump, BumpSizes, simulated_sizes
from issuant.pricing.outcome import NoteOutcome, Outcome
from issuant.pricing.paths import Simulation
from issuant.pricing.sampler import FIRST_CONTROL, GIVEN_UP, STRAIGHT, VALUE, Sampler, Sums
from issuant.pricing.sampling import Sampling
from issuant.pricing.scenario import Scenario
from issuant.pricing.settings import COMPILING, MOST_PATHS, Progress, Settings
from issuant.pricing.time_grid import TimeGrid
from issuant.products.contract import DaysInRange

_FEWEST_SOBOL_PATHS = 1024
_MOST_PATHS_FOR_RARE = 10_000_000
_MOST_GROWTH = 16  # Sobol's error may fall faster than a forecast from fewer paths says.


def simulate(
    base: Scenario, bumps: Sequence[Bump], settings: Settings, progress: Progress
) -> Outcome:
    """Value `base` by Monte Carlo, with the Greeks of `bumps`, to any tolerance asked for."""
    with (
        on_first_compilation(lambda: progress(COMPILING, 0, 0)),
        working(settings.workers, settings.cluster) as workers,
    ):
        while settings.tolerance:
            trial = _run(base, (), settings.model_copy(update={"bounds": False}), workers, progress)
            excess = trial.value.standard_error / settings.tolerance
            if trial.rests_on_few and trial.facts["paths"] < _MOST_PATHS_FOR_RARE:
                excess = max(excess, 3)
            if excess < 1:
                if bumps or settings.bounds:
                    break
                return trial
            settings = settings.model_copy(update={"paths": _more_paths(trial, excess)})
        return _run(base, bumps, settings, workers, progress)


def _more_paths(trial: Outcome, excess: float) -> int:
    paths, sobol = trial.facts["paths"], "sobol" in trial.facts["variance_reduction"]
    if paths >= MOST_PATHS or paths * min(excess, 1e9) ** (1 if sobol else 2) > MOST_PATHS:
        raise InputError(
            f"{paths:,} paths give a standard error of {trial.value.standard_error:.2g}, so this "
            f"would take more than the limit of {MOST_PATHS:,}",
            "tolerance",
        )
    growth = min(max(excess**1.5, 2), _MOST_GROWTH) if sobol else 1.1 * excess**2
    return min(math.ceil(paths * growth), MOST_PATHS)


def bump_sizes(base: Scenario, settings: Settings) -> BumpSizes:
    """Return the usual bumps, or smaller ones where their bias would outweigh the error."""
    payoff, sizes = base.payoff, simulated_sizes(base)
    jumps = payoff.periods or payoff.exercise
    return sizes.scaled(0.2) if "sobol" in techniques_for([base], settings) and not jumps else sizes


def grid_for(
    scenarios: Sequence[Scenario], days: Sequence[date], sampling: Sampling, settings: Settings
) -> TimeGrid:
    """Lay a grid over all that some scenarios of one model need, and further `days`."""
    # The steps shorten with the standard error, which Sobol points lower as more paths would.
    worth = settings.model_copy(update={"paths": sampling.paths * (4 if sampling.scrambles else 1)})
    return TimeGrid.of(
        [*(day for own in scenarios for day in own.simulated_days), *days], scenarios[0], worth
    )


def techniques_for(trades: Sequence[Scenario], settings: Settings) -> tuple[str, ...]:
    """Take controls always, and Sobol points where they can set every observed level."""
    if settings.variance_reduction is not None:
        return settings.variance_reduction
    days = {day for own in trades for day in own.payoff.observed_days if day > own.market.date}
    assets = len(trades[0].model.assets.names)
    modest = len(days) <= min(shocks.MOST_KNOTS, shocks.MOST_DIMENSIONS // assets)
    daily = any(
        isinstance(o, DaysInRange) for own in trades for o in own.payoff.observations.values()
    )
    sobol = modest and not daily and settings.paths >= _FEWEST_SOBOL_PATHS
    return ("control", "sobol") if sobol else ("control",)


def _run(
    base: Scenario, bumps: Sequence[Bump], settings: Settings, workers: Workers, progress: Progress
) -> Outcome:
    days, techniques = decision_dates(base, settings), techniques_for([base], settings)
    sampling = Sampling.of(settings.seed, settings.paths, techniques)
    controls = Controls.of(base, sampling) if "control" in techniques else Controls.none()
    grid = grid_for([base, *controls.scenarios], days, sampling, settings)
    sampler = Sampler(base, bumps, controls, sampling, grid, days, settings.path_scheme)
    if days:
        sampler.rule = train_rule(base, grid, settings, workers, progress)
        if days[0] == base.market.date and settings.exercise != "hindsight":
            # All paths share today's state, so no regression can say how a bump sways today's
            # decision. Each scenario takes the side that is better on average.
            savings = workers.map(sampler.savings_today, sampling.blocks())
            sampler.ends_today = np.sum(list(savings), axis=0) > 0
    total: Sums | None = None
    for sums in workers.map(sampler, sampling.blocks()):
        total = sums if total is None else total + sums
        progress("valuing", total.sample.paths.count, sampling.paths)
    assert total is not None  # Settings ask for at least two paths.

    outcome = _outcome(base, bumps, controls, total)
    used = [technique for technique in techniques if technique != "control" or controls.means.size]
    facts: dict[str, Any] = {
        "method": "monte-carlo",
        "scheme": settings.path_scheme if base.model.has_schemes else None,
        "paths": sampling.paths,
        "steps": grid.times.size - 1,
        "seed": settings.seed,
        "exercise": settings.exercise if days else None,
        "training_paths": settings.paths_to_train_on if days else None,
        "variance_reduction": ",".join(used) or "none",
    }
    if settings.bounds and sampler.rule:
        today = None if sampler.ends_today is None else bool(sampler.ends_today[0])
        simulation = Simulation([base], grid, days, settings.path_scheme)
        dual = Dual(base, simulation, sampler.rule, settings.seed, today)
        facts |= _bounds(base, outcome.value, dual.gap(sampling.paths, workers, progress))
    outcome = replace(outcome, facts={**outcome.facts, **facts})
    return replace(outcome, cautions=tuple(doubts(base, outcome, settings)))


def _bounds(base: Scenario, value: Estimate, gap: Estimate) -> dict[str, float]:
    """A better rule would lower the value if it were the issuer's, and raise it if the holder's."""
    near, far, side = ("upper", "lower", -1) if base.payoff.call else ("lower", "upper", 1)
    return {
        f"{near}_bound": value.value,
        f"{near}_bound_standard_error": value.standard_error,
        f"{far}_bound": value.value + side * gap.value,
        f"{far}_bound_standard_error": math.hypot(value.standard_error, gap.standard_error),
    }


def _outcome(base: Scenario, bumps: Sequence[Bump], controls: Controls, total: Sums) -> Outcome:
    sample, payoff = total.sample, base.payoff
    control_rows = range(FIRST_CONTROL, FIRST_CONTROL + controls.means.size)
    value, straight = (sample.estimate(r, control_rows, controls.means) for r in (VALUE, STRAIGHT))
    chances, plain = total.endings / sample.paths.count, sample.paths.estimate(0).standard_error
    facts: dict[str, Any] = {
        "_batches": sample.by_batch(VALUE, control_rows, controls.means),
        "confidence_interval": value.interval(sample.independent - 1),
        "variance_ratio": (plain / value.standard_error) ** 2 if value.standard_error else None,
    }
    if payoff.exercise:
        facts |= {
            "straight_value": straight.value,
            "straight_value_standard_error": straight.standard_error,
            "exercise_probability": float(chances[:-1].sum()),
        }
    note = None
    if payoff.periods:
        lives = np.cumsum([*(period.years for period in payoff.periods), 0])
        note = NoteOutcome(
            straight_value=Estimate(float(controls.means.sum()))
            if controls.own_groups
            else straight,
            call_value=sample.estimate(GIVEN_UP, control_rows, controls.means),
            expected_life=float(chances @ lives),
            average_coupon=total.yields / sample.paths.count,
            expected_coupons=total.coupons / sample.paths.count / base.discount_factors[:-1],
            call_probabilities=chances[:-1],
        )
    keys = (key for bump in bumps for key in bump.weights)
    greeks = {key: sample.estimate(row) for row, key in enumerate(keys, control_rows.stop)}
    few = rests_on_few(base, total.uncommon, sample.paths.count)
    return Outcome(value=value, facts=facts, note=note, greeks=greeks, rests_on_few=few)
