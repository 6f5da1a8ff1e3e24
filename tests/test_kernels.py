"""Each compiled kernel against a plain NumPy twin, written as its source states it."""

import datetime
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import expit, ndtr

import issuant
from issuant.numerics.regression_kernels import normal_sums, predict
from issuant.pricing.features import HORIZONS, BarrierFeatures
from issuant.pricing.paths import Simulation
from issuant.pricing.sampling import Block
from issuant.pricing.scenario import Scenario
from issuant.pricing.settings import Settings
from issuant.pricing.time_grid import TimeGrid
from issuant.products import contract
from tests.support import NOTE, NOTE_MARKET

LANES = 1003
TIMES = np.array([0, 1, 4, 5, 35, 125]) / 365
REPAIRS = {
    "full-truncation": (np.asarray, lambda v: np.maximum(v, 0), lambda v: np.maximum(v, 0)),
    "partial-truncation": (np.asarray, np.asarray, lambda v: np.maximum(v, 0)),
    "absorption": (lambda v: np.maximum(v, 0),) * 3,
    "reflection": (np.abs,) * 3,
    "higham-mao": (np.asarray, np.asarray, np.abs),
}


def scenario_of(model, currency="USD"):
    market = issuant.read_market(NOTE_MARKET)
    trade = issuant.read_trade(NOTE, overrides={"trade.currency": currency})
    return Scenario.of(trade.payoff(market), market, model)


def run_stepper(model, scheme):
    """Return the kernel's path, and the normals with the spot shocks correlated."""
    stepper = model.stepper(TIMES, scheme)
    normals = np.random.default_rng(5).standard_normal((5, stepper.factors, LANES), np.float32)
    path = np.empty((6, stepper.initial_state.size, LANES), dtype=np.float32)
    path[0] = stepper.initial_state[:, None]
    stepper.advance(path[:3], normals[:2].copy(), 0)
    stepper.advance(path[2:], normals[2:].copy(), 2)
    shocks = normals.astype(np.float64)
    shocks[:, :2] = np.linalg.cholesky(model.assets.correlation) @ shocks[:, :2]
    return path.astype(np.float64), shocks


def euler_twin(p, v, dt, z_spot, z_other, scheme):
    f1, f2, f3 = (repair(v) for repair in REPAIRS[scheme])
    z_variance = p.rho * z_spot + np.sqrt(1 - p.rho**2) * z_other
    v_next = f1 + p.kappa * (p.theta - f2) * dt + p.sigma * np.sqrt(f3 * dt) * z_variance
    return -f3 * dt / 2 + np.sqrt(f3 * dt) * z_spot, v_next


def qe_twin(p, v, dt, z_spot, z_other, scheme):
    rho_bar, decay = np.sqrt(1 - p.rho**2), np.exp(-p.kappa * dt)
    z_variance, z_own = p.rho * z_spot + rho_bar * z_other, rho_bar * z_spot - p.rho * z_other
    m = p.theta + (v - p.theta) * decay
    s2 = p.sigma**2 * (1 - decay) / p.kappa * (v * decay + p.theta * (1 - decay) / 2)
    psi = s2 / m**2
    b2 = 2 / psi - 1 + np.sqrt(2 / psi) * np.sqrt(np.maximum(2 / psi - 1, 0))
    quadratic = m / (1 + b2) * (np.sqrt(np.abs(b2)) + z_variance) ** 2
    at_zero = (psi - 1) / (psi + 1)
    exponential = np.maximum(np.log((1 - at_zero) / ndtr(-z_variance)), 0) * m / (1 - at_zero)
    v_next = np.where(psi <= 1.5, quadratic, exponential)
    area = p.theta * dt + np.tanh(p.kappa * dt / 2) / p.kappa * (v + v_next - 2 * p.theta)
    variance_shock = (v_next - v - p.kappa * p.theta * dt + p.kappa * area) / p.sigma
    return -area / 2 + p.rho * variance_shock + rho_bar * np.sqrt(area) * z_own, v_next


@pytest.mark.parametrize("currency", ["USD", "EUR"], ids=["plain", "quanto"])
@pytest.mark.parametrize("scheme", ["qe", *REPAIRS])
def test_heston_steps(scheme, currency):
    model = scenario_of("heston", currency).model
    path, shocks = run_stepper(model, scheme)
    twin = qe_twin if scheme == "qe" else euler_twin
    used_variance = REPAIRS.get(scheme, REPAIRS["absorption"])[2]
    for step, dt in enumerate(np.diff(TIMES)):
        for asset, p in enumerate(model.parameters):
            z_spot = shocks[step, asset]
            if currency == "EUR":
                with_rate = model.assets.correlation[asset, 1]
                z_spot = z_spot + with_rate * np.sqrt(used_variance(path[step, 3]) * dt)
            move, v = twin(p, path[step, 2 + asset], dt, z_spot, shocks[step, 2 + asset], scheme)
            np.testing.assert_allclose(path[step + 1, asset], path[step, asset] + move, atol=3e-6)
            np.testing.assert_allclose(path[step + 1, 2 + asset], v, atol=3e-6, rtol=1e-6)
    assert (path[:, 2] <= 0).any(), "the sample should reach the boundary, where schemes differ"


def test_black_scholes_steps():
    model = scenario_of("black-scholes").model
    path, shocks = run_stepper(model, "qe")
    volatility, dt = np.array(model.volatilities)[:, None], np.diff(TIMES)[:, None, None]
    moves = -(volatility**2) * dt / 2 + volatility * np.sqrt(dt) * shocks
    np.testing.assert_allclose(path[1:], moves.cumsum(axis=0), atol=2e-7)


def test_every_summary_against_the_stored_path():
    days = [datetime.date(2015, 12, 7) + datetime.timedelta(n) for n in range(120)]
    windows = (tuple(days[:2]), tuple(days[:50]), tuple(days[40::3]))
    fixings = {"SPX": {days[0]: 2200, days[1]: 1900}, "EURUSD": {days[0]: 1.1, days[1]: 1.3}}
    market = issuant.read_market(NOTE_MARKET, overrides={"market.fixings": fixings})
    seen = {}

    @dataclass(frozen=True, kw_only=True)
    class Recorder(contract.Payoff):
        def cash_flows(self, observed):
            seen.update(observed)
            return contract.CashFlows(redemption=np.zeros(LANES))

    observations = {
        "levels": contract.Levels((days[-1], days[0], days[2], days[33])),
        "days": contract.DaysInRange(windows, (1950, 0), (2200, 1.12)),
        "highest": contract.Highest(windows),
        "lowest": contract.Lowest(windows),
        "mean": contract.Mean(windows),
    }
    names = ("SPX", "EURUSD")
    payoff = Recorder(
        underlyings=names, currency="USD", final_payment=days[-1], observations=observations
    )
    scenario = Scenario.of(payoff, market, "heston")
    grid = TimeGrid.of(days, scenario, Settings(steps_per_year=730))
    simulation, block = (
        Simulation([scenario], grid, [days[2], days[77]], "qe"),
        Block(3, 0, 0, LANES),
    )
    (outcome,) = simulation.run(block)

    runs = simulation.evolve(simulation.start(LANES), block, simulation.steps)
    states = np.concatenate([path[first > 0 :].copy() for first, path in runs])
    forwards = np.stack([market.forwards(name, grid.times) for name in names], axis=1)
    simulated = forwards[..., None] * np.exp(states[:, :2].astype(np.float64))
    level = {day: simulated[grid.steps[day]] for day in days}
    level |= {day: np.tile([[fixings[n][day]] for n in names], LANES) for day in days[:2]}
    by_window = [np.array([level[day] for day in window]) for window in windows]

    np.testing.assert_allclose(
        seen["levels"], [level[d] for d in observations["levels"].dates], rtol=3e-7
    )
    for name, reduce in (("highest", np.max), ("lowest", np.min), ("mean", np.mean)):
        np.testing.assert_allclose(seen[name], [reduce(w, axis=0) for w in by_window], rtol=3e-7)
    inside = [((w[:, 0] >= 1950) & (w[:, 0] <= 2200) & (w[:, 1] <= 1.12)).sum(0) for w in by_window]
    np.testing.assert_array_equal(seen["days"], inside)
    np.testing.assert_array_equal(outcome.states, states[[0, 150]])


def test_barrier_features():
    scenario = scenario_of("heston")
    barriers, time = scenario.payoff.call.barriers, 2.0
    random = np.random.default_rng(2)
    state = np.vstack([random.normal(0, 0.2, (2, LANES)), random.gamma(0.5, 0.05, (2, LANES))])
    found = BarrierFeatures(scenario, barriers, np.array([time]))(0, state.astype(np.float32))

    parameters = scenario.model.parameters
    regimes = [v / (v + p.theta) for v, p in zip(state[2:], parameters, strict=True)]
    scores, products = [], []
    for h in HORIZONS:
        own = []
        for barrier in barriers:
            asset, p = barrier.underlying, parameters[barrier.underlying]
            w = p.theta * h + (state[2 + asset] - p.theta) * (1 - np.exp(-p.kappa * h)) / p.kappa
            forward = scenario.market.forwards(
                scenario.payoff.underlyings[asset], np.array(time + h)
            )
            m = np.log(forward) + state[asset] - w / 2
            own.append(expit(barrier.side * (m - np.log(barrier.level)) / np.sqrt(w)))
        joint = np.prod(own, axis=0)
        scores += own
        products += [joint, joint * regimes[0], joint * regimes[1]]
        products += [s * regimes[b.underlying] for s, b in zip(own, barriers, strict=True)]
    np.testing.assert_allclose(found, [np.ones(LANES), *scores, *regimes, *products], atol=1e-5)


@pytest.mark.parametrize(
    ("features", "samples", "share"), [(1, 5, 1), (3, 512, 1), (30, 3001, 0.4), (4, 700, 0)]
)
def test_regression_sums(features, samples, share):
    random = np.random.default_rng(4)
    x, y = random.random((features, samples), np.float32), random.normal(size=samples)
    keep, coefficients = random.random(samples) < share, random.normal(size=features)
    rows = np.vstack([x, y])[:, keep]
    np.testing.assert_allclose(np.tril(normal_sums(x, y, keep)), np.tril(rows @ rows.T), rtol=1e-11)
    np.testing.assert_allclose(predict(coefficients, x), coefficients @ x, atol=1e-13)
