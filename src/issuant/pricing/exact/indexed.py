"""Annuities and cliquets: closed forms, and lattices where the growth is bounded."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from issuant.errors import NoExactMethodError
from issuant.numerics.arrays import Floats
from issuant.numerics.lattice import Law, law_of_maximum, law_of_sum
from issuant.numerics.piecewise import PiecewiseLinear
from issuant.pricing.exact.returns import under_lognormal, under_model
from issuant.pricing.scenario import Scenario
from issuant.products.indexed import RATCHETS, Benefit, Credit, IndexedPayoff

_NEGLIGIBLE = 1e-10
_WIDEST = 20.0  # In ln(level). Beyond it, a transform's rounding would outweigh the tail.
_MOST_PERIODS = 10_000
_MOST_TRANSFORMS = 3_000

Step = tuple[float, float]
"""The mean and the deviation of a logarithmic return."""


def expected_benefits(payoff: IndexedPayoff, scenario: Scenario) -> Floats:
    """Return each benefit's mean.

    Raises:
        NoExactMethodError: If no formula gives them.
    """
    if payoff.crediting == "average":
        raise NoExactMethodError("no formula gives the law of an average")
    if len(payoff.days) > _MOST_PERIODS:
        raise NoExactMethodError(f"the lattice takes up to {_MOST_PERIODS:,} periods")
    if _transforms(payoff, scenario) > _MOST_TRANSFORMS:
        raise NoExactMethodError(f"the lattice takes up to {_MOST_TRANSFORMS:,} unlike periods")
    growth = _ratchet if payoff.crediting in RATCHETS else _one_credit
    return np.array([b.amount * (growth(payoff, b, scenario) + b.extra) for b in payoff.benefits])


def _transforms(payoff: IndexedPayoff, scenario: Scenario) -> int:
    """Count each benefit's unlike periods. On a sloping curve no two share a transform."""
    on_lattice = [
        benefit.periods
        for benefit in payoff.benefits
        if payoff.crediting == "high-water-mark"
        or (payoff.crediting in RATCHETS and any(map(math.isfinite, (benefit.low, benefit.high))))
    ]
    if sum(on_lattice) <= _MOST_TRANSFORMS:
        return sum(on_lattice)
    steps = _Course.of(payoff, payoff.days, scenario).steps(scenario)
    past = len(payoff.days) - 1 - len(steps)
    return sum(len(set(steps[: max(periods - past, 0)])) for periods in on_lattice)


@dataclass(frozen=True)
class _Course:
    """The index over some days: what is fixed, and what is expected of the rest."""

    known: Floats
    """The levels so far, the initial one first. Empty before the start."""
    times: Floats
    forwards: Floats

    @classmethod
    def of(cls, payoff: IndexedPayoff, days: Sequence[date], scenario: Scenario) -> "_Course":
        given = [payoff.initial] if payoff.initial else []
        days = days[len(given) :]
        times = scenario.market.times(days)
        past = int((times <= 0).sum())
        known = np.append(given, scenario.unbumped.known_levels(payoff.underlyings, days[:past]))
        return cls(
            known, times[past:], scenario.market.forwards(payoff.underlyings[0], times[past:])
        )

    def steps(self, scenario: Scenario) -> list[Step]:
        """Return the returns to come; the first is measured from the last known level."""
        if not self.times.size:
            return []
        drifts, covariance = scenario.model.lognormal_law()
        times, logs = self.times, np.log(self.forwards) + drifts[0] * self.times
        if self.known.size:
            times, logs = np.append(0, times), np.append(np.log(self.known[-1]), logs)
        deviations = np.sqrt(covariance[0, 0] * np.diff(times))
        # Rounding lets periods of equal length share one transform.
        return list(
            zip(np.diff(logs).round(13).tolist(), deviations.round(13).tolist(), strict=True)
        )


def _one_credit(payoff: IndexedPayoff, benefit: Benefit, scenario: Scenario) -> float:
    """Return the mean growth of a point-to-point or a high-water mark."""
    marked, days = payoff.crediting == "high-water-mark", payoff.days[: benefit.periods + 1]
    course = _Course.of(payoff, days if marked else (days[0], days[-1]), scenario)
    ratios = course.known / course.known[0] if course.known.size else np.ones(1)
    least = ratios.max() if marked else 0.0

    def growth(ratio: Floats) -> Floats:
        credits = payoff.credit.credits(np.maximum(ratio, least))
        return np.clip(1 + credits, benefit.low, benefit.high)

    if not course.times.size:
        return float(growth(ratios)[-1])
    function = PiecewiseLinear.of(
        growth, [least, *payoff.credit.kinks(benefit.low - 1, benefit.high - 1)]
    )
    if not marked and course.known.size:
        forward, time = float(course.forwards[0] / course.known[0]), float(course.times[0])
        return under_model(function, scenario.model, forward, time)
    (mean, deviation), *later = course.steps(scenario)
    rise = law_of_maximum(later)
    if rise.points[-1] > _WIDEST:
        raise NoExactMethodError("the lattice cannot hold so wide a range of levels")
    means = math.log(ratios[-1]) + mean + rise.points
    return float(under_lognormal(function, means, np.array(deviation)) @ rise.masses)


def _ratchet(payoff: IndexedPayoff, benefit: Benefit, scenario: Scenario) -> float:
    """Return the mean growth: in closed form, with a put for each bound."""
    course, credit = _Course.of(payoff, payoff.days[: benefit.periods + 1], scenario), payoff.credit
    earned, steps = credit.credits(course.known[1:] / course.known[:-1]), course.steps(scenario)
    function = PiecewiseLinear.of(credit.credits, credit.kinks())
    credits = np.append(earned, under_lognormal(function, *np.reshape(steps, (-1, 2)).T))
    compound = payoff.crediting == "compound-ratchet"
    mean = float((1 + credits).prod() if compound else 1 + credits.sum())
    bounds = [bound for bound in (benefit.low, benefit.high) if math.isfinite(bound)]
    if not steps or not bounds:
        return min(max(mean, benefit.low), benefit.high)

    growth = (_compounded if compound else _summed)(credit, earned, steps, bounds[-1])
    low_put, high_put = (
        growth.of(lambda points, bound=bound: np.maximum(bound - points, 0)).mean()  # type: ignore[misc]
        for bound in (benefit.low, bounds[-1])
    )
    return low_put + (mean if benefit.high == math.inf else benefit.high - high_put)


def _credit_laws(credit: Credit, steps: Sequence[Step]) -> list[tuple[Law, int]]:
    breaks = [math.log(kink) for kink in credit.kinks() if kink > 0]
    return [
        (Law.normal(*step, breaks).of(np.exp).of(credit.credits), count)
        for step, count in Counter(steps).items()
    ]


def _summed(credit: Credit, earned: Floats, steps: Sequence[Step], ceiling: float) -> Law:
    so_far = 1 + float(earned.sum())
    return law_of_sum(_credit_laws(credit, steps), ceiling - so_far).of(lambda rest: so_far + rest)


def _compounded(credit: Credit, earned: Floats, steps: Sequence[Step], ceiling: float) -> Law:
    so_far, least = float((1 + earned).prod()), 1e-4
    laws = _credit_laws(credit, steps)
    if so_far <= 0 or any(w.masses[1 + w.points < least].sum() > _NEGLIGIBLE for w, _ in laws):
        raise NoExactMethodError("a period can lose the whole account, and the lattice is in logs")
    logs = [(w.of(lambda c: np.log(np.maximum(1 + c, least))), count) for w, count in laws]
    top = math.log(max(ceiling, least) / so_far)
    return law_of_sum(logs, top).of(lambda rest: so_far * np.exp(np.minimum(rest, top)))
