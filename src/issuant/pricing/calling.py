"""Training the rule that the settings ask for, on paths of its own."""

from datetime import date
from itertools import islice

from issuant.errors import InputError
from issuant.numerics.executor import Workers
from issuant.pricing.exercise import Rule, Walk, fit_once, fit_twice, fit_with_hindsight
from issuant.pricing.features import (
    BarrierFeatures,
    Features,
    HolderFeatures,
    QuadraticFeatures,
    RateFeatures,
)
from issuant.pricing.flows import BlockFlows
from issuant.pricing.paths import Simulation
from issuant.pricing.sampling import TRAINING_STREAM, VALUATION_STREAM, Sampling
from issuant.pricing.scenario import Scenario
from issuant.pricing.settings import Progress, Settings
from issuant.pricing.time_grid import TimeGrid

_MOST_TRAINING_BYTES = 8 << 30
_BLOCKS_PER_WALK = 3  # One block's share of a regression is too little to hand to a thread.
_FITS = {"regression": fit_twice, "quadratic": fit_once, "hindsight": fit_with_hindsight}


def decision_dates(scenario: Scenario, settings: Settings) -> tuple[date, ...]:
    """Return the dates on whose state the rule decides, or refuse a right that has no rule."""
    payoff = scenario.payoff
    if settings.bounds and settings.exercise == "hindsight":
        raise InputError(
            "the hindsight rule is no rule that could be followed, or bounded", "bounds"
        )
    if not payoff.exercise:
        if not payoff.call:
            return ()
        hindsight = settings.exercise == "hindsight"
        return payoff.call.last_observations if hindsight else payoff.call.notice_dates
    if payoff.exercise.at_any_time:
        raise InputError(
            'a simulation cannot exercise at every moment; give dates, as in exercise.every = "1W"',
            "trade.exercise",
        )
    if payoff.call or payoff.payment_dates:
        raise InputError(
            "a holder's right cannot be joined with coupons or a call", "trade.exercise"
        )
    if settings.exercise != "regression":
        raise InputError(f"{settings.exercise} is a rule for the issuer's call alone", "exercise")
    return payoff.exercise.dates


def train_rule(
    base: Scenario, grid: TimeGrid, settings: Settings, workers: Workers, progress: Progress
) -> Rule:
    """Simulate the training paths and fit the rule on them."""
    days, paths, call = decision_dates(base, settings), settings.paths_to_train_on, base.payoff.call
    simulation = Simulation([base], grid, days, settings.path_scheme)
    size = paths * len(days) * (4 * simulation.state_size + (8 if call else 32))
    if size > _MOST_TRAINING_BYTES:
        raise InputError(
            f"{paths:,} training paths at {len(days):,} call dates would take {size / 2**30:.0f} "
            f"GiB, and the limit is {_MOST_TRAINING_BYTES >> 30}; ask for fewer",
            "training_paths",
        )

    stream = VALUATION_STREAM if settings.exercise == "hindsight" else TRAINING_STREAM
    blocks = Sampling(settings.seed, paths).blocks(stream)
    simulated = workers.map(lambda block: next(simulation.run(block)), blocks)
    walks: list[Walk] = []
    while parts := list(islice(simulated, _BLOCKS_PER_WALK)):
        walks.append(Walk(BlockFlows.joined(parts), base))
        progress("training", sum(walk.later.size for walk in walks), paths)

    features: Features
    if not call:
        features = HolderFeatures(base, walks[0].states, simulation.state_size)
    elif settings.exercise == "regression":
        features = BarrierFeatures(base, call.barriers, base.market.times(days))
    else:
        features = QuadraticFeatures(base)
    if base.model.rate:
        features = RateFeatures(features, simulation.state_size - 2)
    fit, count = _FITS[settings.exercise], len(days)
    return Rule.train(
        walks, features, fit, count, workers.here, lambda n: progress("fitting", n, count)
    )
