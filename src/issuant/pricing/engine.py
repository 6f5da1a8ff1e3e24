"""Choosing a method for a trade, running it, and assembling the result."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from issuant.errors import InputError, IssuantError, NoExactMethodError
from issuant.models.black_scholes import BlackScholes
from issuant.models.illiquid import Illiquid
from issuant.numerics.moments import Estimate
from issuant.pricing import greeks
from issuant.pricing.exact.method import value_exactly
from issuant.pricing.outcome import GreekKey, NoteOutcome, Outcome
from issuant.pricing.scenario import Scenario
from issuant.pricing.settings import Progress, Settings, silent
from issuant.pricing.valuation import PeriodValue, Valuation
from issuant.products.contract import Payoff
from issuant.products.option import OptionPayoff

_GREEKS = ("delta", "gamma", "vega", "rate_sensitivity", "correlation_sensitivity")


def value_scenario(base: Scenario, settings: Settings, progress: Progress = silent) -> Valuation:
    """Value a trade on the market's date."""
    if valuation := value_without_paths(base, settings, progress):
        return valuation
    from issuant.pricing.monte_carlo import bump_sizes  # Formulas do not wait for Numba.

    bumps = _bumps(base, settings, bump_sizes)
    return assemble(base, _by_simulation(base, bumps, settings, progress), settings)


def value_without_paths(
    base: Scenario, settings: Settings, progress: Progress = silent
) -> Valuation | None:
    """Value a trade, unless its value has to be simulated."""
    if base.payoff.final_payment < base.market.date:
        return assemble(base, _nothing_left(base, settings), settings)
    if _takes_grid(base, settings):
        from issuant.pricing.pde.method import value_by_pde  # Formulas do not wait for Numba.

        return assemble(base, value_by_pde(base, settings, progress), settings)
    if not (outcome := _by_formula(base, settings)):
        return None
    found, unknown = _exact_greeks(
        outcome.value.value, _bumps(base, settings, lambda *_: greeks.exact_sizes(base))
    )
    if unknown and settings.method == "auto":
        bumps = greeks.bumps(base, greeks.simulated_sizes(base))
        wanted = [bump for bump in bumps if bump.scenarios and unknown & bump.weights.keys()]
        found |= _by_simulation(base, wanted, settings, progress).greeks
    return assemble(base, replace(outcome, greeks=found), settings, without_formula=unknown)


def assemble(
    base: Scenario, outcome: Outcome, settings: Settings, without_formula: Collection[GreekKey] = ()
) -> Valuation:
    """Put what a method found, and all that there is to warn of, into the result."""
    market = base.market
    cautions = [*market.cautions(), *base.payoff.cautions]
    cautions += [
        f"the {currency} rates are taken as fixed: only the payout's currency has a Hull-White rate"
        for currency in base.currencies[1:]
        if market.curve(currency).hull_white
    ]
    for key in greeks.keys(base) if settings.greeks else ():
        if key not in outcome.greeks:
            why = (
                "it has no formula"
                if key in without_formula
                else "a bump either way makes the market impossible"
            )
            cautions.append(f"{'.'.join(key)} is left out: {why}")
    cautions += outcome.cautions
    if settings.bounds and "lower_bound" not in outcome.facts:
        cautions.append("no exercise rule was fitted, so there are no bounds on one")
    if (settings.nodes or settings.steps) and outcome.facts["method"] != "pde":
        cautions.append("nodes and steps size the pde method's grid, and another method ran")
    if not all(
        math.isfinite(e.value + e.standard_error) for e in [outcome.value, *outcome.greeks.values()]
    ):
        raise IssuantError("the value overflows; check the sizes of the rates and volatilities")
    return Valuation(
        value=outcome.value.value,
        standard_error=outcome.value.standard_error,
        currency=base.payoff.currency,
        date=market.date,
        spots={name: market.underlying(name).spot for name in base.payoff.underlyings},
        model=base.model.name,
        warnings=tuple(cautions),
        **outcome.facts,
        **(_note_fields(base, outcome.note) if outcome.note else {}),
        **_adjusted_terms(base.payoff),
        **(_greek_fields(outcome.greeks) if settings.greeks else {}),
    )


def _bumps(
    base: Scenario, settings: Settings, sizes: Callable[[Scenario, Settings], greeks.BumpSizes]
) -> list[greeks.Bump]:
    """Return the bumps that are asked for, and possible."""
    bumps = greeks.bumps(base, sizes(base, settings)) if settings.greeks else ()
    return [bump for bump in bumps if bump.scenarios]


def _takes_grid(base: Scenario, settings: Settings) -> bool:
    """Say whether the PDE is to run, and refuse choices that do not go together."""
    illiquid, is_option = isinstance(base.model, Illiquid), isinstance(base.payoff, OptionPayoff)
    if illiquid and not is_option:
        raise InputError("the illiquid model takes an option or an option-strategy", "model")
    if illiquid and base.model.rate:
        raise InputError(
            "the illiquid model needs fixed rates",
            f"market.curves.{base.payoff.currency}.hull_white",
        )
    if settings.method in ("exact", "monte-carlo"):
        if illiquid:
            raise InputError("the illiquid model has no formula and no paths; use pde", "method")
        if settings.asks_for_grid:
            raise InputError(f"{settings.scheme} is a scheme of the pde method", "scheme")
        return False
    possible = is_option and isinstance(base.model, BlackScholes) and not base.model.rate
    asked = settings.method == "pde" or settings.asks_for_grid
    if asked and not possible:
        cause = (
            "pde takes an option or an option-strategy, under black-scholes or illiquid, "
            "on fixed rates"
        )
        raise InputError(cause, "method" if settings.method == "pde" else "scheme")
    right = base.payoff.exercise
    helps = (right.at_any_time or not settings.bounds) if right else bool(base.model.drops)
    chosen = asked or illiquid or (possible and helps)
    if chosen and settings.scheme and not settings.asks_for_grid:
        raise InputError(
            f"the pde method takes implicit or lagged, not {settings.scheme}", "scheme"
        )
    return chosen and base.horizon > 0


def _by_formula(base: Scenario, settings: Settings) -> Outcome | None:
    if settings.method == "monte-carlo":
        return None
    try:
        return value_exactly(base)
    except NoExactMethodError as error:
        if settings.method == "exact":
            raise InputError(f"cannot be exact: {error}; use auto", "method") from None
        return None


def _by_simulation(
    base: Scenario, bumps: Sequence[greeks.Bump], settings: Settings, progress: Progress
) -> Outcome:
    from issuant.pricing.monte_carlo import simulate  # Formulas do not wait for Numba.

    return simulate(base, bumps, settings, progress)


def _exact_greeks(
    value: float, bumps: Sequence[greeks.Bump]
) -> tuple[dict[GreekKey, Estimate], set[GreekKey]]:
    """Return the Greeks that formulas give, and the keys of those that they do not."""
    found: dict[GreekKey, Estimate] = {}
    unknown: set[GreekKey] = set()
    for bump in bumps:
        try:
            gains = [value_exactly(scenario).value.value - value for scenario in bump.scenarios]
        except NoExactMethodError:
            unknown |= bump.weights.keys()
        else:
            found |= {key: Estimate(float(np.dot(w, gains))) for key, w in bump.weights.items()}
    return found, unknown


def _nothing_left(base: Scenario, settings: Settings) -> Outcome:
    found = dict.fromkeys(greeks.keys(base) if settings.greeks else (), Estimate(0.0))
    caution = f"the trade's last payment was on {base.payoff.final_payment}"
    return Outcome(
        value=Estimate(0.0), facts={"method": "exact"}, greeks=found, cautions=(caution,)
    )


def _adjusted_terms(payoff: Payoff) -> dict[str, Any]:
    if not (isinstance(payoff, OptionPayoff) and payoff.adjusted):
        return {}
    return {"adjusted_strike": payoff.legs[0].strike, "adjusted_ratio": payoff.legs[0].quantity}


def _note_fields(base: Scenario, outcome: NoteOutcome) -> dict[str, Any]:
    chances = outcome.call_probabilities.tolist()
    if base.payoff.called:
        chances[-1] = 1.0
    periods = tuple(
        PeriodValue(
            start=period.start,
            end=period.end,
            payment_date=period.payment_date,
            notice_date=period.notice_date,
            observations=period.observations,
            discount_factor=float(base.discount_factors[index]),
            expected_coupon=float(outcome.expected_coupons[index]),
            call_probability=chances[index],
        )
        for index, period in enumerate(base.payoff.periods)
    )
    return {
        "straight_value": outcome.straight_value.value,
        "straight_value_standard_error": outcome.straight_value.standard_error,
        "call_value": outcome.call_value.value,
        "call_value_standard_error": outcome.call_value.standard_error,
        "expected_life": outcome.expected_life,
        "average_coupon": outcome.average_coupon,
        "periods": periods,
    }


def _greek_fields(found: Mapping[GreekKey, Estimate]) -> dict[str, Any]:
    fields: dict[str, Any] = {name + end: {} for name in _GREEKS for end in ("", "_standard_error")}
    for (name, *outer, last), estimate in found.items():
        for end, number in (("", estimate.value), ("_standard_error", estimate.standard_error)):
            table = fields[name + end]
            for part in outer:
                table = table.setdefault(part, {})
            table[last] = number
    return fields
