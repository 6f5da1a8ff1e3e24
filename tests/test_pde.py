"""The PDE against formulas, QuantLib, a NumPy twin and the thesis's table."""

import csv
import datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import QuantLib as ql
from scipy.linalg import solve_banded

import issuant
from issuant.models.illiquid import Impact
from issuant.pricing.pde import implicit, kernels
from issuant.pricing.pde.equation import Equation
from issuant.pricing.pde.mesh import Mesh
from issuant.products.option import Leg
from tests.support import EXAMPLES, TODAY, market_of, option, ql_flat, ql_option, to_ql

QUARTER = "2025-04-15"
SPREAD = [("call", 100, 1), ("call", 110, -1)]


def illiquid(rho, rate=0.02, volatility=0.4, spot=100, dividend_yield=0.0, **shape):
    own = {"spot": spot, "volatility": volatility, "dividend_yield": dividend_yield}
    return market_of(rate, illiquidity={"rho": rho} | shape, **own) | {"model": "illiquid"}


def strategy(legs, maturity=QUARTER):
    legs = [dict(zip(("right", "strike", "quantity"), leg, strict=True)) for leg in legs]
    return {"type": "option-strategy", "underlying": "X", "maturity": maturity, "legs": legs}


def ql_process(spot, rate, dividend_yield, volatility):
    surface = ql.BlackConstantVol(to_ql(TODAY), ql.NullCalendar(), volatility, ql.Actual365Fixed())
    curves = ql_flat(dividend_yield), ql_flat(rate), ql.BlackVolTermStructureHandle(surface)
    return ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), *curves)


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize(("strike", "volatility"), [(100, 0.4), (60, 0.3), (150, 0.8), (101, 0.02)])
def test_no_illiquidity_is_black_scholes(right, strike, volatility):
    maturity = datetime.date(2026, 1, 15)
    engine = ql.AnalyticEuropeanEngine(ql_process(100, 0.05, 0.03, volatility))
    expected = ql_option(right, strike, maturity, engine)
    market = illiquid(0, 0.05, volatility, dividend_yield=0.03) | {"day_count": "ACT/365F"}
    result = issuant.price(option(right, strike, maturity), market, greeks=True)
    assert result.method == "pde"
    assert abs(result.value - expected.NPV()) < min(2e-5, result.grid_error)
    found = result.delta["X"], result.gamma["X"], result.vega["X"], result.theta
    wanted = expected.delta(), expected.gamma(), expected.vega(), expected.theta()
    assert found == pytest.approx(wanted, rel=2e-4, abs=1e-6)
    assert result.rate_sensitivity["USD"] == pytest.approx(expected.rho(), rel=2e-4)


def test_the_converged_value_and_second_order():
    equation = Equation(
        legs=(Leg(right="call", strike=100),),
        spot=100,
        term=0.25,
        volatility=0.4,
        impact=Impact(0.25, 0.85, 0.04),
        growth=lambda t: np.exp(0.02 * t),
        discount=lambda t: np.exp(-0.02 * t),
    )
    meshes = [Mesh.pair(equation, n, n // 2)[1] for n in (100, 200, 400, 800)]
    values = [implicit.solve(equation, m).profile(np.array([100.0])).value[0] for m in meshes]
    changes = np.diff(values)
    assert np.log2(changes[:-1] / changes[1:]) == pytest.approx(2, abs=0.4)
    assert issuant.price(option(maturity=QUARTER), illiquid(0.25)).value == pytest.approx(
        13.1182, abs=5e-5
    )


def explicit_twin(payoff, rho, rate, dividend_yield, a1=0.0, a2=0.0, american=False):
    """Forward Euler on an even grid in the spot, which is monotone, and so converges."""
    spots, steps, term, sigma, cap = np.arange(0, 251.0, 1), 12_000, 0.25, 0.4, 0.5
    value, inner, dt = payoff(spots), spots[1:-1], term / steps
    depth = rho * (1 + (inner - 100) ** 2 * np.where(inner < 100, a1, a2))
    for _ in range(steps):
        gamma, delta = np.diff(value, 2), (value[2:] - value[:-2]) / 2
        variance = np.maximum(sigma**2 / (1 - np.minimum(depth * inner * gamma, cap)) ** 2, 0.04)
        drift = (rate - dividend_yield) * inner * delta - rate * value[1:-1]
        value[1:-1] += dt * (variance * inner**2 * gamma / 2 + drift)
        value[[0, -1]] = 2 * value[[1, -2]] - value[[2, -3]]
        value = np.maximum(value, payoff(spots)) if american else value
    return value[100]


@pytest.mark.filterwarnings("ignore:where gamma is negative")
@pytest.mark.parametrize(
    ("trade", "payoff", "shape"),
    [
        (option(maturity=QUARTER), lambda s: np.maximum(s - 100, 0), {"a1": 0.001, "a2": 0.0002}),
        (strategy(SPREAD), lambda s: np.clip(s - 100, 0, 10), {}),
        (option("put", 110, QUARTER, exercise="american"), lambda s: np.maximum(110 - s, 0), {}),
    ],
)
def test_against_an_explicit_scheme(trade, payoff, shape):
    expected = explicit_twin(payoff, 0.2, 0.1, 0.04, american="exercise" in trade, **shape)
    result = issuant.price(trade, illiquid(0.2, 0.1, dividend_yield=0.04, cap=0.5, **shape))
    assert result.value == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("rho", [0.1, 1, 5])
def test_parity_and_scaling(rho):
    def value(trade, rho):
        return issuant.price(trade, illiquid(rho, dividend_yield=0.05, a1=0.001)).value

    call, put = (value(option(right, 105), rho) for right in ("call", "put"))
    assert call - put == pytest.approx(100 * np.exp(-0.05) - 105 * np.exp(-0.02), abs=1e-7)
    assert value(strategy([("call", 105, 4)], "2026-01-15"), rho / 4) == pytest.approx(4 * call)
    assert value(option(strike=105, ratio=0.1), 10 * rho) == pytest.approx(call / 10)


def test_the_value_rises_with_rho_and_stays_below_the_spot():
    values = [issuant.price(option(), illiquid(rho)).value for rho in (0, 0.25, 0.5, 1, 2, 10)]
    assert values == sorted(values)
    assert values[-1] < 100


def test_greeks_and_the_curve_are_those_of_other_solves():
    def value(maturity=QUARTER, **changes):
        market = illiquid(0.25, centre=100, a1=0.001, **changes)
        return issuant.price(option(maturity=maturity), market).value

    result = issuant.price(option(maturity=QUARTER), illiquid(0.25, a1=0.001), greeks=True)
    assert result.delta["X"] == pytest.approx(value(spot=100.5) - value(spot=99.5), abs=1e-4)
    assert result.theta == pytest.approx(
        (value("2025-04-14") - value("2025-04-16")) * 180, rel=1e-3
    )
    for point in result.curve[::25]:
        assert point.value == pytest.approx(value(spot=point.spot), abs=2e-4)


@pytest.mark.parametrize("model", ["black-scholes", "illiquid"])
@pytest.mark.parametrize(
    ("right", "spot", "rate", "dividend_yield", "volatility", "years"),
    [
        ("put", 90, 0.06, 0, 0.2, 1),
        ("put", 110, 0.03, 0.01, 0.5, 3),
        ("put", 60, 0.06, 0, 0.2, 1),
        ("call", 105, 0.02, 0.08, 0.3, 2),
        ("call", 105, 0.05, 0, 0.3, 1),
    ],
)
def test_american_against_quantlib(model, right, spot, rate, dividend_yield, volatility, years):
    maturity, process = (
        TODAY.replace(2025 + years),
        ql_process(spot, rate, dividend_yield, volatility),
    )
    engine = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme())
    payoff = ql_option(right, 100, maturity, engine).payoff()
    expected = ql.VanillaOption(
        ql.as_plain_vanilla_payoff(payoff), ql.AmericanExercise(to_ql(TODAY), to_ql(maturity))
    )
    expected.setPricingEngine(engine)
    market = illiquid(0, rate, volatility, spot, dividend_yield) | {"day_count": "ACT/365F"}
    result = issuant.price(option(right, 100, maturity, exercise="american"), market, model=model)
    assert result.value == pytest.approx(expected.NPV(), abs=3e-4)


def test_bermudan_against_quantlib_and_an_exercised_option_has_no_theta():
    maturity = datetime.date(2026, 1, 15)
    days = [to_ql(datetime.date(2025, month, 15)) for month in (4, 7, 10)] + [to_ql(maturity)]
    ql.Settings.instance().evaluationDate = to_ql(TODAY)
    expected = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.BermudanExercise(days)
    )
    expected.setPricingEngine(
        ql.FdBlackScholesVanillaEngine(ql_process(95, 0.06, 0, 0.2), 1460, 1500)
    )
    market = market_of(0.06, "ACT/365F", spot=95, volatility=0.2)
    trade = option("put", start=TODAY, exercise={"every": "3M"})
    assert issuant.price(trade, market).value == pytest.approx(expected.NPV(), abs=2e-4)
    deep = issuant.price(option("put", 150, exercise="american"), market, greeks=True)
    assert (deep.value, deep.delta["X"], deep.gamma["X"], deep.theta) == (55, -1, 0, 0)


def test_a_right_that_opens_later_lies_between_european_and_american():
    market = market_of(0.06, spot=80, volatility=0.2)
    rights = [
        "european",
        {"dates": ["2025-07-15"]},
        {"style": "american", "first": "2025-07-15"},
        "american",
    ]
    values = [issuant.price(option("put", exercise=right), market).value for right in rights]
    assert np.diff(values).min() > 0.01


def test_dividends_adjust_the_strike_and_the_ratio(tmp_path):
    (tmp_path / "events.csv").write_text(
        "ex_date,underlying,cash,stock\n2024-03-01,X,9,0\n2024-08-01,X,,0.4\n2024-09-01,Y,5,\n"
        "2024-11-01,X,1.5,\n2025-08-01,X,2,0.1\n"
    )
    market = illiquid(0.1, spot=45)
    trade = option(strike=58.5, start="2024-06-01", dividends=tmp_path / "events.csv")
    result = issuant.price(trade, market)
    assert (result.adjusted_strike, result.adjusted_ratio) == pytest.approx(
        (41.7857 - 1.5, 1.4), abs=1e-4
    )
    assert (
        result.value
        == issuant.price(option(strike=result.adjusted_strike, ratio=1.4), market).value
    )


LISTING = [40.5, 29.5, 10.5, 27.1, 26.8, 157, 6.35, 9.25, 10.05, 11.05]
STEPS = [798, 798, 741, 729, 795, 783, 741, 741, 375, 375]


@pytest.mark.parametrize("row", range(10))
def test_table_5_2_under_the_lagged_scheme(row):
    warrant = pl.read_csv(EXAMPLES / "warrants/warrants.csv").row(row, named=True)
    with (Path(__file__).parent / "tables/warrants_5_2.csv").open(encoding="utf-8") as file:
        (printed,) = (
            r
            for r in csv.DictReader(file)
            if (r["code"], r["error"]) == (warrant["id"], "absolute")
        )
    trade = option(strike=warrant["strike"], maturity="2026-01-15" if row < 8 else "2025-07-15")
    grid = {"scheme": "lagged", "nodes": int(30 * LISTING[row] + 0.6), "steps": STEPS[row]}
    for rho in (0, 0.05, 0.1, 0.15, 0.2, 0.25):
        market = illiquid(
            rho, warrant["rate"], warrant["volatility"], LISTING[row], variance_floor=0.02
        )
        with pytest.warns(issuant.IssuantWarning, match="does not converge"):
            error = warrant["market_price"] - issuant.price(trade, market, **grid).value
        assert error == pytest.approx(float(printed[f"rho_{rho:.2f}"]), abs=0.001)


def test_a_lagged_step_against_scipy():
    spots, rate, carry, dt = np.arange(0, 301.0, 10), 0.05, 0.03, 0.01
    values, impact = np.maximum(spots - 100, 0), Impact(0.05, 0.85, 0.02, 0.001, 0.002, 90.0)
    variance = impact.variances(0.4, spots, np.pad(np.diff(values, 2), 1) / 100)
    spread, drift = variance * spots**2 * dt / 200, carry * spots * dt / 20
    bands = np.array(
        [np.roll(-spread - drift, 1), 1 + 2 * spread + rate * dt, np.roll(drift - spread, -1)]
    )
    bands[1, [0, -1]], bands[2, -2] = 1, 0
    expected = solve_banded((1, 1), bands, np.append(values[:-1], 201))
    terms = (0.16, *vars(impact).values())
    kernels.lagged_steps(values, 10.0, dt, np.array([[rate, carry]]), np.array([[0, 201.0]]), terms)
    assert values == pytest.approx(expected, abs=1e-11)


def test_sold_options_warn_of_the_floor_and_refuse_a_lower_one():
    with pytest.warns(issuant.IssuantWarning, match="depends on the variance floor"):
        issuant.price(strategy(SPREAD), illiquid(0.1))
    with pytest.raises(issuant.InputError, match=r"variance_floor: must be at least a quarter"):
        issuant.price(strategy(SPREAD), illiquid(0.1, variance_floor=0.02))


def test_a_solver_that_stalls_is_an_error(monkeypatch):
    monkeypatch.setattr(kernels, "implicit_steps", lambda *arguments: False)
    with pytest.raises(issuant.IssuantError, match="did not converge"):
        issuant.price(option(), illiquid(0.1))


@pytest.mark.filterwarnings("ignore::issuant.IssuantWarning")
def test_random_strategies_converge_and_respect_their_bounds():
    random = np.random.default_rng(4)
    for _ in range(40):
        strikes = np.sort(100 * np.exp(random.normal(0, 0.3, 2))).tolist()
        legs = [("call", strikes[0], 1), ("call", strikes[1], -1)]
        maturity = TODAY + datetime.timedelta(int(np.exp(random.uniform(0.7, 8))))
        shape = {
            "cap": random.uniform(0, 0.99),
            "a1": random.choice([0, 0.01]),
            "a2": random.choice([0, 0.01]),
        }
        market = illiquid(
            np.exp(random.uniform(-5, 1.5)), 0, np.exp(random.uniform(-3, 0)), **shape
        )
        result = issuant.price(strategy(legs, maturity), market, nodes=100, steps=50)
        slack = 3 * result.grid_error + 1e-3
        assert -slack < result.value < strikes[1] - strikes[0] + slack


@pytest.mark.parametrize(
    ("trade", "options", "message"),
    [
        (option(), {"method": "monte-carlo"}, "no formula and no paths"),
        (option(), {"scheme": "qe"}, "takes implicit or lagged"),
        (option(exercise="american"), {"scheme": "lagged"}, "no early exercise"),
        (option(exercise="bermudan"), {}, "a table with every or dates"),
        (option(exercise={"dates": ["2027-01-01"]}), {}, "exercise.dates: 2027-01-01 lies outside"),
        (option(dividends=[{"date": "2024-01-02", "cash": 100}]), {}, "would use up the strike"),
        (option(), {"nodes": 100_000, "steps": 100_000}, "past the limit"),
    ],
)
def test_refusals(trade, options, message):
    with pytest.raises(issuant.InputError, match=message):
        issuant.price(trade, illiquid(0.1), **options)
