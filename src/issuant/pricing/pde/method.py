"""Valuing a trade by finite differences."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from issuant.errors import InputError
from issuant.models.black_scholes import BlackScholes
from issuant.models.illiquid import Illiquid, Impact
from issuant.numerics.arrays import Floats
from issuant.numerics.compiled import on_first_compilation
from issuant.numerics.moments import Estimate
from issuant.pricing import greeks
from issuant.pricing.outcome import GreekKey, Outcome
from issuant.pricing.pde import implicit, lagged
from issuant.pricing.pde.equation import Equation, Profile
from issuant.pricing.pde.mesh import Mesh
from issuant.pricing.scenario import Scenario
from issuant.pricing.settings import COMPILING, Progress, Settings
from issuant.pricing.valuation import SpotValue
from issuant.products.option import OptionPayoff, intrinsic_values

_CURVE_POINTS = 101
_MOST_CELLS = 2_000_000_000
_ROUGH = 1e-3  # A grid error that deserves a warning, as a share of the value.

Solver = Callable[[Equation, Floats], tuple[Profile, Floats | None]]


def value_by_pde(base: Scenario, settings: Settings, progress: Progress) -> Outcome:
    """Solve for an option's value, its curve over spot and, if asked for, its Greeks."""
    equation, name = _equation(base), base.payoff.underlyings[0]
    _check(equation, name, settings)
    solver, facts = _solver(equation, settings)
    spots = np.append(equation.spot, _curve_spots(equation))
    with on_first_compilation(lambda: progress(COMPILING, 0, 0)):
        held, errors = solver(equation, spots)
    profile, thetas = _after_exercise(equation, spots, held)
    rows = np.array([spots, *profile, thetas]).T.tolist()
    today, *curve = (SpotValue(*row) for row in rows)
    error = None if errors is None else float(errors[0])

    found: dict[GreekKey, Estimate] = {}
    if settings.greeks:
        found = _bumped_greeks(base, solver, today.value)
        found |= {("delta", name): Estimate(today.delta), ("gamma", name): Estimate(today.gamma)}
        facts["theta"] = today.theta
    return Outcome(
        value=Estimate(today.value),
        greeks=found,
        facts=facts | {"method": "pde", "grid_error": error, "curve": tuple(curve)},
        cautions=tuple(_cautions(equation, today.value, error)),
    )


def _equation(scenario: Scenario) -> Equation:
    payoff, model, market = scenario.payoff, scenario.model, scenario.market
    assert isinstance(payoff, OptionPayoff)
    assert isinstance(model, BlackScholes)
    name, volatility, right = payoff.underlyings[0], model.volatilities[0], payoff.exercise
    spot, quanto = market.underlying(name).spot, model.drifts[0] + volatility**2 / 2
    return Equation(
        legs=payoff.legs,
        spot=spot,
        term=scenario.horizon,
        volatility=volatility,
        impact=model.impact if isinstance(model, Illiquid) else Impact(),
        growth=lambda times: market.growth(name, times) * np.exp(quanto * times),
        discount=lambda times: market.discount_factors(payoff.currency, times),
        exercise_times=tuple(market.times(right.dates).tolist()) if right else (),
        at_any_time=bool(right and right.at_any_time),
        dividends={
            time: cash
            for time, cash in market.cash_dividends(name).items()
            if time <= scenario.horizon
        },
    )


def _check(equation: Equation, name: str, settings: Settings) -> None:
    key, least = f"market.underlyings.{name}", equation.volatility**2 / 4
    if equation.volatility < 1e-4:
        raise InputError("must be at least 0.01% for finite differences", f"{key}.volatility")
    ill_posed = equation.impact.rho and equation.impact.variance_floor < least * (1 - 1e-12)
    if ill_posed and not equation.is_convex and settings.scheme != "lagged":
        raise InputError(
            f"must be at least a quarter of the variance, {least:.6g}, for a payoff with sold "
            f"options: below that the equation has no one solution",
            f"{key}.illiquidity.variance_floor",
        )


def _solver(equation: Equation, settings: Settings) -> tuple[Solver, dict[str, object]]:
    """Fix the grid, so that bumped equations are solved on it too."""
    solver: Solver
    scheme = lagged if settings.scheme == "lagged" else implicit
    nodes, steps = settings.nodes or scheme.NODES, settings.steps or scheme.STEPS
    if scheme is lagged:
        top = lagged.TOP * equation.spot
        solver = lambda own, spots: (lagged.profile(own, nodes, steps, top, spots), None)  # noqa: E731
    else:
        meshes = Mesh.pair(equation, nodes, steps)
        nodes, steps = meshes[1].nodes.size - 1, meshes[1].steps
        solver = lambda own, spots: implicit.profile(own, meshes, spots)  # noqa: E731
    if nodes * steps > _MOST_CELLS:
        cause = f"{nodes:,} nodes by {steps:,} steps is past the limit of {_MOST_CELLS:,} in all"
        raise InputError(cause, "nodes")
    return solver, {"scheme": settings.scheme or "implicit", "nodes": nodes, "steps": steps}


def _curve_spots(equation: Equation) -> Floats:
    levels = [equation.spot, *(leg.strike for leg in equation.legs)]
    high = min(1.5 * max(levels), lagged.TOP * equation.spot)
    return np.linspace(min(levels) / 2, high, _CURVE_POINTS)


def _after_exercise(equation: Equation, spots: Floats, held: Profile) -> tuple[Profile, Floats]:
    """Let the holder exercise today, if that is allowed; also return the thetas."""
    if all(leg.quantity >= 0 for leg in equation.legs):  # Extrapolation can pass 0 by a hair.
        held = held._replace(value=np.maximum(held.value, 0))
    thetas = equation.thetas(spots, held)
    if 0 not in equation.exercise_times:
        return held, thetas
    leg, paid = equation.legs[0], intrinsic_values(equation.legs, spots)
    now = (paid > 0) & (held.value <= paid * (1 + 1e-9))
    profile = Profile(
        np.where(now, paid, held.value),
        np.where(now, leg.sign * leg.quantity, held.delta),
        np.where(now, 0.0, held.gamma),
    )
    return profile, np.where(now, 0.0, thetas)


def _bumped_greeks(base: Scenario, solver: Solver, value: float) -> dict[GreekKey, Estimate]:
    def gain(scenario: Scenario) -> float:
        equation = _equation(scenario)
        spot = np.array([equation.spot])
        profile, _ = _after_exercise(equation, spot, solver(equation, spot)[0])
        return float(profile.value[0]) - value

    sizes = greeks.simulated_sizes(base).scaled(0.2)
    return {
        key: Estimate(float(np.dot(weights, [gain(scenario) for scenario in bump.scenarios])))
        for bump in greeks.bumps(base, replace(sizes, spots=np.empty(0)))
        for key, weights in bump.weights.items()
        if bump.scenarios
    }


def _cautions(equation: Equation, value: float, error: float | None) -> Iterator[str]:
    impact = equation.impact
    if error is None:
        yield (
            "the lagged scheme does not converge: a finer grid gives another value, not a better "
            "one. It only reproduces Cheng's tables"
        )
    elif error > _ROUGH * max(abs(value), _ROUGH * equation.size * equation.spot):
        yield f"the grid error may be {error:.2g} or more; use more --nodes and --steps"
    if impact.rho and not equation.is_convex:
        yield (
            f"where gamma is negative the value depends on the variance floor, "
            f"{impact.variance_floor:.4g}, which no quote determines"
        )
    if impact.variance_floor > equation.volatility**2:
        yield (
            f"the variance floor, {impact.variance_floor:.4g}, is above the variance, so even "
            f"rho = 0 does not give the Black-Scholes value"
        )
