"""Values without sampling noise."""

import math

import numpy as np

from issuant.errors import NoExactMethodError
from issuant.numerics.arrays import Floats
from issuant.numerics.moments import Estimate
from issuant.pricing.outcome import Outcome
from issuant.pricing.scenario import Scenario
from issuant.pricing.windows import SplitWindows
from issuant.products.option import OptionPayoff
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
    raise NoExactMethodError("this product has no formula")


def value_exactly(scenario: Scenario) -> Outcome:
    """Value a payoff by formula.

    Raises:
        NoExactMethodError: If there is none.
    """
    payoff = scenario.payoff
    if payoff.call:
        raise NoExactMethodError("no formula values the issuer's call")
    flows = expected_flows(scenario)
    value = Estimate(float(flows @ scenario.discount_factors))
    life = sum(period.years for period in payoff.periods)
    return Outcome(
        value=value,
        straight_value=value,
        call_value=Estimate(0.0),
        expected_life=life,
        average_coupon=float(flows[:-1].sum() / payoff.notional / life) if life else 0.0,
        expected_coupons=flows[:-1],
        call_probabilities=np.zeros(len(payoff.periods)),
    )


def _option(option: OptionPayoff, scenario: Scenario) -> float:
    split = SplitWindows.of(((option.final_payment,),), scenario)
    if not split.times.size:
        return float(option.cash_flows({"final": split.known_levels[..., None]}).redemption[0])
    forward, time = float(split.forwards[0, 0]), float(split.times[0])
    log_strike = math.log(option.strike / forward)
    return forward * scenario.model.option_value(option.sign, log_strike, time)


def _range_accrual(note: RangeAccrualPayoff, scenario: Scenario) -> Floats:
    split = SplitWindows.of(note.in_range.windows, scenario)
    days = split.known_days_inside(note.in_range)
    if split.times.size:
        if note.any_day:
            raise NoExactMethodError("no formula gives the chance that any one day is in range")
        chances = scenario.model.probability_inside(*split.log_bounds(note.in_range), split.times)
        days += np.bincount(split.future_windows, chances, days.size)
    flows = note.cash_flows({"days": days[:, None]})
    return np.append(flows.coupons, flows.redemption)
