"""Finding a payoff's formula."""

import math

import numpy as np

from issuant.errors import NoExactMethodError
from issuant.numerics.arrays import Floats
from issuant.numerics.moments import Estimate
from issuant.numerics.piecewise import PiecewiseLinear
from issuant.pricing.exact.returns import under_lognormal
from issuant.pricing.outcome import NoteOutcome, Outcome
from issuant.pricing.scenario import Scenario
from issuant.pricing.windows import SplitWindows
from issuant.products.basket import GeometricBasketPayoff
from issuant.products.contract import Levels
from issuant.products.indexed import IndexedPayoff
from issuant.products.option import OptionPayoff, intrinsic_values
from issuant.products.range_accrual import RangeAccrualPayoff


def expected_flows(scenario: Scenario) -> Floats:
    """Return each coupon's mean and then the redemption's, undiscounted, if nobody exercises.

    Raises:
        NoExactMethodError: If no formula gives them.
    """
    match scenario.payoff:
        case OptionPayoff() as option:
            return np.array([_option(option, scenario)])
        case RangeAccrualPayoff() as note:
            return _range_accrual(note, scenario)
        case IndexedPayoff() as indexed:
            from issuant.pricing.exact.indexed import expected_benefits  # It needs SciPy.

            return expected_benefits(indexed, scenario)
        case GeometricBasketPayoff() as basket:
            return _geometric_basket(basket, scenario)
    raise NoExactMethodError("this product has no formula")


def value_exactly(scenario: Scenario) -> Outcome:
    """Value a payoff by formula.

    Raises:
        NoExactMethodError: If there is none.
    """
    payoff = scenario.payoff
    if payoff.call:
        raise NoExactMethodError("no formula values the issuer's call")
    if payoff.exercise and scenario.horizon > 0:
        raise NoExactMethodError("no formula values early exercise")
    flows = expected_flows(scenario)
    value = Estimate(float(flows @ scenario.discount_factors))
    life = sum(period.years for period in payoff.periods)
    note = NoteOutcome(
        straight_value=value,
        call_value=Estimate(0.0),
        expected_life=life,
        average_coupon=float(flows[:-1].sum() / payoff.notional / life) if life else 0.0,
        expected_coupons=flows[:-1],
        call_probabilities=np.zeros(len(payoff.periods)),
    )
    return Outcome(value=value, facts={"method": "exact"}, note=note if payoff.periods else None)


def _option(option: OptionPayoff, scenario: Scenario) -> float:
    split = SplitWindows.of(Levels((option.final_payment,), live=True), scenario)
    if not split.times.size:
        return float(intrinsic_values(option.legs, split.known_levels)[0, 0])
    forward, time, model = float(split.forwards[0, 0]), float(split.times[0]), scenario.model
    return forward * sum(
        leg.quantity * model.option_value(leg.sign, math.log(leg.strike / forward), time)
        for leg in option.legs
    )


def _range_accrual(note: RangeAccrualPayoff, scenario: Scenario) -> Floats:
    split = SplitWindows.of(note.in_range, scenario)
    days = split.known_days_inside(note.in_range)
    if split.times.size:
        if note.any_day:
            raise NoExactMethodError("no formula gives the chance that any one day is in range")
        chances = scenario.model.probability_inside(*split.log_bounds(note.in_range), split.times)
        days += np.bincount(split.future_windows, chances, days.size)
    flows = note.cash_flows({"days": days[:, None]})
    assert flows.coupons is not None
    return np.append(flows.coupons, flows.redemption)


def _geometric_basket(basket: GeometricBasketPayoff, scenario: Scenario) -> Floats:
    drifts, covariance = scenario.model.lognormal_law()
    count, total = len(basket.underlyings), basket.exposures.sum()

    def mean_logs(name: str) -> tuple[Floats, float]:
        split = SplitWindows.of(basket.observations[name], scenario)
        time = float(split.times.sum())
        return np.log(np.append(split.known_levels, split.forwards)) + drifts[:count] * time, time

    first, start = (
        mean_logs("initial") if basket.initial is None else (np.log(basket.initial[:, 0]), 0)
    )
    last, end = mean_logs("levels")
    powers = basket.exposures / total
    variance = max(powers @ covariance[:count, :count] @ powers, 0) * (end - start)
    function = PiecewiseLinear.of(basket.paid, [1 + basket.floor / total, 1 + basket.cap / total])
    return under_lognormal(function, np.array([powers @ (last - first)]), np.sqrt([variance]))
