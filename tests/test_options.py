import math
from datetime import timedelta

import mpmath
import numpy as np
import pytest
import QuantLib as ql

import issuant
from issuant.market.underlyings import HestonParameters
from issuant.models import heston_fourier
from tests.support import TODAY, assert_near, heston, market_of, option, ql_flat, ql_option, to_ql

LEWIS = market_of(0.01, dividend_yield=0.02, heston=heston(0.04, 4, 0.25, 1, -0.5))
ANDERSEN_1 = market_of(0, heston=heston(0.04, 0.5, 0.04, 1, -0.9))
ANDERSEN_2 = market_of(0, heston=heston(0.04, 0.3, 0.04, 0.9, -0.5))
LORD = market_of(0.05, heston=heston(0.09, 2, 0.09, 1, -0.3))
LORD_CALL, LORD_VALUE = option(maturity="2030-01-15"), 34.99975835
QUIET = market_of(0, "ACT/365F", heston=heston(0.007, 0.8, 0.007, 0.1, -0.2))
BLACK_SCHOLES_VALUE = 10.4505835722  # At the money, one year, 5% and 20%.


@pytest.mark.parametrize(
    ("market", "strike", "maturity", "expected"),
    [
        (LEWIS, 80, "2026-01-15", 26.774758744),
        (LEWIS, 100, "2026-01-15", 16.070154917),
        (LEWIS, 120, "2026-01-15", 9.0249134835),
        (ANDERSEN_1, 60, "2035-01-15", 44.3299750702),
        (ANDERSEN_1, 100, "2035-01-15", 13.084670137),
        (ANDERSEN_2, 60, "2040-01-15", 45.28686397),
        (ANDERSEN_2, 100, "2040-01-15", 16.6492229204),
        (LORD, 100, "2030-01-15", LORD_VALUE),
        (QUIET, 200, "2025-01-16", 0),
        (QUIET, 50, "2025-01-16", 50),
    ],
)
def test_published_heston_calls(market, strike, maturity, expected):
    result = issuant.price(option(strike=strike, maturity=maturity), market)
    assert (result.method, result.standard_error) == ("exact", 0)
    assert result.value == pytest.approx(expected, abs=1e-8)
    assert result.value >= 0


def test_a_short_expiry():
    call = heston_fourier.option_values(
        HestonParameters(**heston()), 1, np.array([-0.001]), np.array([0.02])
    )
    assert 100 * call[0] == pytest.approx(1.177515623836, abs=1e-11)


@pytest.mark.parametrize("sigma", [0, 1e-200, 1e-12, 1e-9])
@pytest.mark.parametrize("kappa", [0, 1.5])
def test_no_vol_of_vol_is_black_scholes(sigma, kappa):
    market = market_of(heston=heston(kappa=kappa, sigma=sigma))
    assert issuant.price(option(), market).value == pytest.approx(BLACK_SCHOLES_VALUE, abs=1e-8)
    assert_near(issuant.price(option(), market, method="monte-carlo"), BLACK_SCHOLES_VALUE)


def test_no_vol_of_vol_away_from_the_long_run_variance():
    market = market_of(heston=heston(v0=0.25, kappa=3, sigma=0))
    volatility = math.sqrt(0.04 + 0.21 * (1 - math.exp(-3)) / 3)
    expected = issuant.price(option(), market_of(volatility=volatility)).value
    assert issuant.price(option(), market).value == pytest.approx(expected, abs=1e-10)
    coarse = {"method": "monte-carlo", "steps_per_year": 12, "variance_reduction": "none"}
    assert_near(issuant.price(option(), market, **coarse), expected)


@pytest.mark.parametrize("method", ["exact", "monte-carlo"])
@pytest.mark.parametrize("still", [{"volatility": 0}, {"heston": heston(v0=0, theta=0)}])
def test_no_volatility_leaves_the_discounted_forward(still, method):
    result = issuant.price(option(), market_of(**still), method=method, paths=1000)
    assert result.value == pytest.approx(100 - 100 * math.exp(-0.05), abs=1e-4)


def test_random_heston_options_against_quantlib():
    random = np.random.default_rng(11)
    for _ in range(150):
        v0, kappa, theta, sigma, days = np.exp(
            random.uniform(np.log([1e-3, 0.05, 1e-3, 0.02, 1]), np.log([0.5, 20, 0.5, 3.5, 7000]))
        )
        p = heston(v0, kappa, theta, sigma, random.uniform(-0.99, 0.99))
        right, strike = random.choice(["call", "put"]), 100 * math.exp(random.normal(0, 0.3))
        maturity = TODAY + timedelta(int(days))
        process = ql.HestonProcess(
            ql_flat(0.03), ql_flat(0.01), ql.makeQuoteHandle(100), *p.values()
        )
        engine = ql.AnalyticHestonEngine(
            ql.HestonModel(process),
            ql.AnalyticHestonEngine.AngledContour,
            ql.FourierIntegration.expSinh(1e-12),
        )
        market = market_of(0.03, "ACT/365F", dividend_yield=0.01, heston=p)
        found = issuant.price(option(str(right), strike, maturity), market).value
        assert found == pytest.approx(ql_option(right, strike, maturity, engine).NPV(), abs=1e-7)


def test_a_far_wing_keeps_its_relative_accuracy():
    p, k, t = HestonParameters(**heston()), 0.5, 0.25

    def integrand(u):
        s = mpmath.mpc(40, u)
        beta = p.kappa - p.rho * p.sigma * s
        d = mpmath.sqrt(beta**2 - p.sigma**2 * s * (s - 1))
        g, e = (beta - d) / (beta + d), mpmath.exp(-d * t)
        a = p.kappa * p.theta * ((beta - d) * t - 2 * mpmath.log((1 - g * e) / (1 - g)))
        exponent = (a + p.v0 * (beta - d) * (1 - e) / (1 - g * e)) / p.sigma**2 + (1 - s) * k
        return (mpmath.exp(exponent) / (s * (s - 1))).real / mpmath.pi

    with mpmath.workdps(30):
        expected = float(mpmath.quad(integrand, range(0, 1200, 40)))
    assert expected < 1e-11
    found = heston_fourier.option_values(p, 1, np.array([k]), np.array([t]))[0]
    assert found == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("rho", [-1, -0.8, 0.6, 1])
def test_digitals_are_the_slope_of_calls(rho):
    p = HestonParameters(**heston(0.0529, 2.1888, 0.0822, 1.8518, rho))
    k, t = (a.ravel() for a in np.meshgrid([-0.7, -0.05, 0.011, 0.14], [1 / 365, 0.3, 12]))
    lower, upper = (heston_fourier.option_values(p, 1, k + step, t) for step in (-1e-6, 1e-6))
    slope = (lower - upper) / 2e-6 / np.exp(k)
    np.testing.assert_allclose(heston_fourier.probabilities_above(p, k, t), slope, atol=1e-7)


@pytest.mark.parametrize("right", ["call", "put"])
def test_black_scholes_and_its_greeks_against_quantlib(right):
    maturity = TODAY + timedelta(200)
    surface = ql.BlackConstantVol(to_ql(TODAY), ql.NullCalendar(), 0.25, ql.Actual365Fixed())
    process = ql.BlackScholesMertonProcess(
        ql.makeQuoteHandle(100),
        ql_flat(0.02),
        ql_flat(0.05),
        ql.BlackVolTermStructureHandle(surface),
    )
    expected = ql_option(right, 105, maturity, ql.AnalyticEuropeanEngine(process))
    inputs = (
        option(right, 105, maturity),
        market_of(0.05, "ACT/365F", dividend_yield=0.02, volatility=0.25),
    )
    exact = issuant.price(*inputs, greeks=True)
    simulated = issuant.price(*inputs, greeks=True, method="monte-carlo")
    assert exact.value == pytest.approx(expected.NPV(), abs=1e-12)
    assert_near(simulated, expected.NPV())
    for greek, key, value in [
        ("delta", "X", expected.delta()),
        ("gamma", "X", expected.gamma()),
        ("vega", "X", expected.vega()),
        ("rate_sensitivity", "USD", expected.rho()),
    ]:
        assert getattr(exact, greek)[key] == pytest.approx(value, rel=1e-6)
        error = getattr(simulated, f"{greek}_standard_error")[key]
        assert 0 < error < abs(value) / 30
        assert getattr(simulated, greek)[key] == pytest.approx(value, abs=4 * error)


@pytest.mark.parametrize(
    ("scheme", "bias"),
    [
        ("absorption", 2.133),
        ("reflection", 4.396),
        ("higham-mao", 2.737),
        ("partial-truncation", 0.439),
        ("full-truncation", 0.07),
        ("qe", 0),
    ],
)
def test_each_schemes_bias_at_20_steps_a_year(scheme, bias):
    settings = {"method": "monte-carlo", "scheme": scheme, "steps_per_year": 20}
    result = issuant.price(LORD_CALL, LORD, paths=1_000_000, **settings)
    assert result.steps == 100
    assert_near(result, LORD_VALUE + bias, within=0.03)


@pytest.mark.parametrize("maturity", ["2025-01-22", "2025-04-15", "2028-01-15"])
@pytest.mark.parametrize("scheme", ["qe", "full-truncation"])
def test_default_steps_keep_a_wild_variance_unbiased(scheme, maturity):
    inputs = (
        option("put", 97, maturity),
        market_of(heston=heston(0.0529, 2.1888, 0.0822, 1.8518, -0.8111)),
    )
    simulated = issuant.price(*inputs, method="monte-carlo", scheme=scheme)
    assert_near(simulated, issuant.price(*inputs).value)


def test_the_standard_error_is_honest():
    market = market_of(volatility=0.2)
    results = [
        issuant.price(option(), market, method="monte-carlo", paths=5000, seed=s)
        for s in range(300)
    ]
    scores = np.array([(r.value - BLACK_SCHOLES_VALUE) / r.standard_error for r in results])
    assert abs(scores.mean()) < 4 / math.sqrt(300)
    assert scores.std() == pytest.approx(1, abs=4 / math.sqrt(600))


@pytest.mark.parametrize("method", ["exact", "monte-carlo"])
def test_on_and_after_expiry(method):
    market = market_of(heston=heston())
    today = issuant.price(option(strike=90, maturity=TODAY), market, method=method, greeks=True)
    assert (today.value, today.standard_error, today.vega["X"]) == (10, 0, 0)
    assert today.delta["X"] == pytest.approx(1)
    with pytest.warns(issuant.IssuantWarning, match="last payment was on 2025-01-14"):
        over = issuant.price(
            option(strike=90, maturity="2025-01-14"), market, method=method, greeks=True
        )
    assert (over.value, over.delta) == (0, {"X": 0})


def test_a_calendar_moves_the_expiry():
    market = market_of(volatility=0.2)
    moved = issuant.price(option(maturity="2025-07-04", calendar="NYSE"), market)
    assert moved.value == issuant.price(option(maturity="2025-07-07"), market).value
