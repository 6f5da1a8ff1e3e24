"""The reasons not to trust a simulated value."""

from collections.abc import Iterator

import numpy as np

from issuant.numerics.arrays import Floats, Integers
from issuant.numerics.moments import Estimate
from issuant.pricing.outcome import Outcome
from issuant.pricing.scenario import Scenario
from issuant.pricing.settings import Settings

_FEWEST_UNCOMMON = 200
_MOST_VARIANCE = 9  # Of a level's logarithm, if paths are to find the tail that holds its mean.


def count_uncommon(values: Floats) -> Integers:
    """Count along the last axis those above the least; or below the most, if they are fewer."""
    ends = values.min(axis=-1, keepdims=True), values.max(axis=-1, keepdims=True)
    return np.asarray(np.minimum(*(np.count_nonzero(values != end, axis=-1) for end in ends)))


def rests_on_few(base: Scenario, uncommon: int, paths: int) -> bool:
    """Say whether the value turns on an event that too few paths have met."""
    if (
        uncommon >= min(_FEWEST_UNCOMMON, paths / 30) or base.payoff.call
    ):  # Called, it varies by days.
        return False
    # A note or an exercise may well be certain to pay one amount; an option on the future is not.
    may_be_certain = base.payoff.periods or base.payoff.exercise or not _variance_to_come(base)
    return bool(uncommon or not may_be_certain)


def _variance_to_come(base: Scenario) -> float:
    time = float(base.market.times([base.market.date, *base.payoff.observed_days[-1:]]).max())
    return float(base.model.volatilities_until(time).max() ** 2 * time) if time else 0.0


def doubts(base: Scenario, outcome: Outcome, settings: Settings) -> Iterator[str]:
    """Yield each as a warning."""
    payoff = base.payoff
    if payoff.call and settings.exercise == "hindsight":
        yield (
            "the hindsight rule uses each path's future, so this is not a price; "
            "it only reproduces figure 12 of Tsai's paper"
        )
    call = outcome.note.call_value if outcome.note else Estimate(0.0)
    if call.value < -3 * call.standard_error - 1e-9 * payoff.notional:
        yield "the fitted rule costs the issuer more than never calling; use more training paths"
    if payoff.unbounded and not base.model.has_finite_variance(base.horizon):
        yield (
            "at these parameters the final level has infinite variance: the simulated value is "
            "likely too low, by far more than its standard error"
        )
    elif payoff.unbounded and _variance_to_come(base) > _MOST_VARIANCE:
        yield (
            "the final level is so volatile that few paths reach its tail: the simulated value is "
            "likely too low, by more than its standard error"
        )
    if outcome.rests_on_few:
        yield (
            "all or nearly all paths pay the same, so the standard error cannot be trusted if "
            "something rare would pay otherwise; use more paths"
        )
    if (
        "control" in (settings.variance_reduction or ())
        and "control" not in outcome.facts["variance_reduction"]
    ):
        yield "no control variate applies to this trade, model and number of paths"
