"""Choosing a method for a trade, running it, and assembling the result."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from issuant.errors import InputError, IssuantError, NoExactMethodError
from issuant.market.market import Market
from issuant.numerics.moments import Estimate
from issuant.pricing import greeks
from issuant.pricing.exact import value_exactly
from issuant.pricing.outcome import GreekKey, Outcome
from issuant.pricing.scenario import Scenario
from issuant.pricing.settings import Progress, Settings
from issuant.pricing.valuation import PeriodValue, Valuation
from issuant.products.contract import Trade

_GREEKS = ("delta", "gamma", "vega", "rate_sensitivity", "correlation_sensitivity")


def value_trade(
    trade: Trade,
    market: Market,
    settings: Settings,
    progress: Progress,
    overridden: Iterable[Sequence[str]] = (),
) -> Valuation:
    """Value a trade on the market's date, warning of `overridden` market fields that do nothing."""
    base = Scenario.of(trade.payoff(market), market, settings.model)
    cautions = [*market.cautions(), *base.payoff.cautions]
    cautions += [
        f"market.{'.'.join(path)} has no effect on this trade under {base.model.name}"
        for path in overridden
        if base.ignores(path)
    ]
    if base.payoff.final_payment < market.date:
        cautions.append(f"the trade's last payment was on {base.payoff.final_payment}")
        outcome = _nothing_left(base, settings)
    else:
        outcome = _run(base, settings, progress, cautions)
    estimates = [outcome.value, outcome.straight_value, *outcome.greeks.values()]
    if not all(math.isfinite(e.value + e.standard_error) for e in estimates):
        raise IssuantError("the value overflows; check the sizes of the rates and volatilities")
    return Valuation(
        value=outcome.value.value,
        standard_error=outcome.value.standard_error,
        currency=base.payoff.currency,
        date=market.date,
        spots={name: market.underlying(name).spot for name in base.payoff.underlyings},
        model=base.model.name,
        warnings=tuple(cautions),
        **_method_fields(base, outcome, settings),
        **(_note_fields(base, outcome) if base.payoff.periods else {}),
        **(_greek_fields(outcome.greeks) if settings.greeks else {}),
    )


def _run(base: Scenario, settings: Settings, progress: Progress, cautions: list[str]) -> Outcome:
    def possible(sizes: greeks.BumpSizes) -> list[greeks.Bump]:
        bumps = list(greeks.bumps(base, sizes)) if settings.greeks else []
        cautions.extend(
            f"{'.'.join(key)} is left out: a bump either way makes the market impossible"
            for bump in bumps
            if not bump.scenarios
            for key in bump.weights
        )
        return [bump for bump in bumps if bump.scenarios]

    if outcome := _by_formula(base, settings):
        found, unknown = _exact_greeks(outcome.value.value, possible(greeks.exact_sizes(base)))
        if unknown and settings.method == "auto":
            bumps = greeks.bumps(base, greeks.simulated_sizes(base))
            wanted = [bump for bump in bumps if bump.scenarios and unknown & bump.weights.keys()]
            found |= _by_simulation(base, wanted, settings, progress).greeks
        missing = sorted(unknown - found.keys())
        cautions.extend(f"{'.'.join(key)} is left out: it has no formula" for key in missing)
        return replace(outcome, greeks=found)

    outcome = _by_simulation(base, possible(greeks.simulated_sizes(base)), settings, progress)
    cautions.extend(_doubts(base, outcome, settings))
    return outcome


def _doubts(base: Scenario, outcome: Outcome, settings: Settings) -> Iterator[str]:
    """Yield the reasons not to trust a simulated value."""
    if base.payoff.call and settings.exercise == "hindsight":
        yield (
            "the hindsight rule uses each path's future, so this is not a price; "
            "it only reproduces figure 12 of Tsai's paper"
        )
    if (
        outcome.call_value.value
        < -3 * outcome.call_value.standard_error - 1e-9 * base.payoff.notional
    ):
        yield "the fitted rule costs the issuer more than never calling; use more training paths"
    if base.payoff.unbounded and not base.model.has_finite_variance(base.horizon):
        yield (
            "at these parameters the final level has infinite variance: the simulated value is "
            "likely too low, by far more than its standard error"
        )
    if settings.variance_reduction == "control" and not outcome.controlled:
        yield "no control variate applies to this trade, model and number of paths"


def _by_formula(base: Scenario, settings: Settings) -> Outcome | None:
    if settings.method == "monte-carlo":
        return None
    try:
        return value_exactly(base)
    except NoExactMethodError as error:
        if settings.method == "exact":
            raise InputError(f"cannot be exact: {error}; use monte-carlo", "method") from None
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
    zero, none = Estimate(0.0), np.empty(0)
    bumps = greeks.bumps(base, greeks.exact_sizes(base)) if settings.greeks else ()
    return Outcome(
        value=zero,
        straight_value=zero,
        call_value=zero,
        expected_life=0.0,
        average_coupon=0.0,
        expected_coupons=none,
        call_probabilities=none,
        greeks={key: zero for bump in bumps for key in bump.weights},
    )


def _method_fields(base: Scenario, outcome: Outcome, settings: Settings) -> dict[str, Any]:
    if outcome.steps is None:
        return {"method": "exact"}
    return {
        "method": "monte-carlo",
        "scheme": settings.scheme if base.model.has_schemes else None,
        "paths": settings.paths,
        "steps": outcome.steps,
        "seed": settings.seed,
        "exercise": settings.exercise if base.payoff.call else None,
        "training_paths": settings.paths_to_train_on if base.payoff.call else None,
        "variance_reduction": "control" if outcome.controlled else "none",
    }


def _note_fields(base: Scenario, outcome: Outcome) -> dict[str, Any]:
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
