"""Training the issuer's rule that the settings ask for, on paths of its own."""

from datetime import date
from itertools import islice

from issuant.errors import InputError
from issuant.numerics.executor import Workers
from issuant.pricing.exercise import Rule, Walk, fit_once, fit_twice, fit_with_hindsight
from issuant.pricing.features import BarrierFeatures, Features, QuadraticFeatures
from issuant.pricing.paths import BlockFlows, Simulation, blocks
from issuant.pricing.scenario import Scenario
from issuant.pricing.settings import Progress, Settings
from issuant.pricing.time_grid import TimeGrid
from issuant.products.contract import CallRight

VALUATION_STREAM, TRAINING_STREAM = 0, 1
_MOST_TRAINING_BYTES = 8 << 30
_BLOCKS_PER_WALK = 3  # One block's share of a regression is too little to hand to a thread.
_FITS = {"regression": fit_twice, "quadratic": fit_once, "hindsight": fit_with_hindsight}


def decision_dates(scenario: Scenario, settings: Settings) -> tuple[date, ...]:
    """Return the dates on whose state the rule decides."""
    right = scenario.payoff.call
    if right is None:
        return ()
    return right.last_observations if settings.exercise == "hindsight" else right.notice_dates


def train_rule(
    base: Scenario,
    right: CallRight,
    grid: TimeGrid,
    settings: Settings,
    workers: Workers,
    progress: Progress,
) -> Rule:
    """Simulate the training paths and fit the rule on them."""
    days, paths = decision_dates(base, settings), settings.paths_to_train_on
    simulation = Simulation([base], grid, days, settings.scheme)
    if (size := paths * len(days) * (8 + 4 * simulation.state_size)) > _MOST_TRAINING_BYTES:
        raise InputError(
            f"{paths:,} training paths at {len(days):,} call dates would take {size / 2**30:.0f} "
            f"GiB, and the limit is {_MOST_TRAINING_BYTES >> 30}; ask for fewer",
            "training_paths",
        )

    stream = VALUATION_STREAM if settings.exercise == "hindsight" else TRAINING_STREAM
    simulated = workers.map(lambda b: next(simulation.run(b)), blocks(settings.seed, stream, paths))
    walks: list[Walk] = []
    while parts := list(islice(simulated, _BLOCKS_PER_WALK)):
        walks.append(Walk(BlockFlows.joined(parts), right, base.discount_factors))
        progress("training", sum(walk.later.size for walk in walks), paths)

    features: Features = QuadraticFeatures(base)
    if settings.exercise == "regression":
        features = BarrierFeatures(base, right.barriers, base.market.times(days))
    fit, count = _FITS[settings.exercise], len(days)
    return Rule.train(walks, features, fit, count, workers, lambda n: progress("fitting", n, count))
