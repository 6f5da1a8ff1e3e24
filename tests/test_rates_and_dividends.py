"""Hull-White rates and cash dividends, against QuantLib and closed forms."""

import datetime
import math

import numpy as np
import pytest
import QuantLib as ql

import issuant
from issuant.models import overlays
from issuant.models.short_rate import ShortRate
from tests.indexed_support import annuity
from tests.support import (
    TODAY,
    assert_near,
    heston,
    market_of,
    option,
    ql_flat,
    ql_option,
    short_note,
    to_ql,
)
from tests.test_pde import ql_process

LATER = datetime.date(2032, 1, 15)
PATHS = {"method": "monte-carlo", "variance_reduction": "sobol", "paths": 32_768}
MODELS = {
    "black-scholes": {"volatility": 0.2},
    "heston": {"heston": heston()},
    "local-vol": {"heston": heston()},
}


def hybrid(correlation, reversion=0.1, rate_volatility=0.02, zero=0.04, **underlying):
    curve = {
        "zero": zero,
        "hull_white": {"mean_reversion": reversion, "volatility": rate_volatility},
    }
    market = market_of(day_count="ACT/365F", **underlying)
    return market | {"curves": {"USD": curve}, "correlations": {"X": {"USD": correlation}}}


@pytest.mark.parametrize("reversion", [0, 0.1, 3])
def test_the_steps_reprice_bonds_exactly_and_keep_the_variance(reversion):
    rate, dt = (
        ShortRate(reversion, 0.02, (0.0,), (1,)),
        np.full(int(240 * max(reversion, 1)), 1 / 24 / max(reversion, 1)),
    )
    constants = overlays.short_rate_constants(rate, dt).astype(np.float32)
    # Lane 0 meets no shock, and lane n one shock at step n: together, the whole linear map.
    normals = np.zeros((dt.size, 2, dt.size + 1), dtype=np.float32)
    normals[:, 1, 1:] = np.eye(dt.size)
    path = np.zeros((dt.size + 1, 3, dt.size + 1), dtype=np.float32)
    overlays.short_rate_steps(path, normals, np.float32([0, 1]), constants)
    mean, variance = path[-1, 2, 0], np.sum((path[-1, 2, 1:] - path[-1, 2, 0]) ** 2)
    assert mean == pytest.approx(variance / 2, rel=1e-4)
    assert variance == pytest.approx(rate.variance(10), rel=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_zero_coupon_bonds_and_forwards(model):
    market = hybrid(0.4, zero={"1Y": 0.02, "10Y": 0.05}, **MODELS[model])
    factor = issuant.read_market(market).discount_factors("USD", np.array([1826 / 365]))[0]
    bond, share = (annuity("point-to-point", participation=p, initial=100) for p in (0, 1))
    assert_near(issuant.price(bond, market, model=model, **PATHS), 100 * factor)
    assert_near(issuant.price(share, market, model=model, **PATHS), 100)


@pytest.mark.parametrize("correlation", [-0.6, 0, 0.7])
def test_black_scholes_with_hull_white_against_quantlib(correlation):
    ql.Settings.instance().evaluationDate = to_ql(TODAY)
    rates = ql.HullWhite(ql_flat(0.04), 0.1, 0.02)
    engine = ql.AnalyticBSMHullWhiteEngine(correlation, ql_process(100, 0.04, 0.01, 0.2), rates)
    expected = ql_option("call", 120, LATER, engine).NPV()
    inputs = option("call", 120, LATER), hybrid(correlation, volatility=0.2, dividend_yield=0.01)
    assert issuant.price(*inputs, method="exact").value == pytest.approx(expected, abs=1e-9)
    assert_near(issuant.price(*inputs, **PATHS), expected)
    assert_near(issuant.price(*inputs, method="monte-carlo", paths=32_768), expected)


def test_heston_with_hull_white_against_quantlib():
    ql.Settings.instance().evaluationDate = to_ql(TODAY)
    process = ql.HestonProcess(
        ql_flat(0.04), ql_flat(0), ql.makeQuoteHandle(100), *heston().values()
    )
    engine = ql.AnalyticHestonHullWhiteEngine(
        ql.HestonModel(process), ql.HullWhite(ql_flat(0.04), 0.1, 0.02), 160
    )
    expected = ql_option("put", 120, LATER, engine).NPV()
    inputs = option("put", 120, LATER), hybrid(0, heston=heston())
    assert issuant.price(*inputs, method="exact").value == pytest.approx(expected, abs=1e-6)
    assert_near(issuant.price(*inputs, **PATHS), expected)


def test_a_callable_bond_against_quantlibs_tree():
    trade = short_note(
        start=TODAY,
        maturity="2030-01-15",
        calendar=[],
        coupon={"rate": "4.5%", "every": "1Y", "day_count": "30/360"},
        ranges={"X": {"low": 1e-6}},
        call={"first": "2026-01-15"},
    )
    result = issuant.price(trade, hybrid(0.3, volatility=0.2), paths=40_000)
    today = ql.Settings.instance().evaluationDate = to_ql(TODAY)
    days = ql.MakeSchedule(today, today + ql.Period("5Y"), ql.Period("1Y"))
    calls = [
        ql.Callability(ql.BondPrice(100, ql.BondPrice.Clean), ql.Callability.Call, day)
        for day in list(days)[1:-1]
    ]
    bond = ql.CallableFixedRateBond(
        0,
        10_000,
        days,
        [0.045],
        ql.Thirty360(ql.Thirty360.BondBasis),
        ql.Unadjusted,
        100,
        today,
        calls,
    )
    bond.setPricingEngine(
        ql.TreeCallableFixedRateBondEngine(ql.HullWhite(ql_flat(0.04), 0.1, 0.02), 1000)
    )
    assert result.call_value > 200
    assert_near(result, bond.NPV())


def test_no_rate_volatility_is_the_old_price():
    options = {"paths": 8192, "training_paths": 8192}
    old = issuant.price(short_note(), market_of(0.04, "ACT/365F", heston=heston()), **options)
    assert (
        issuant.price(short_note(), hybrid(0.5, rate_volatility=0, heston=heston()), **options)
        == old
    )
    faint = issuant.price(
        short_note(), hybrid(0.5, rate_volatility=1e-9, heston=heston()), **options
    )
    assert_near(faint, old.value, within=3 * old.standard_error, errors=3)


def test_an_inverted_exchange_rate_keeps_its_parity():
    """The price of a dollar in yen, paid in dollars: 1 / level is a yen, and that is a bond."""

    class Yen(issuant.Payoff):
        def cash_flows(self, observed):
            return issuant.CashFlows(redemption=100 / observed["level"][0, 0])

    class Receive(issuant.Trade):
        def payoff(self, market):
            level = {"level": issuant.Levels((LATER,))}
            return Yen(underlyings=("X",), currency="USD", final_payment=LATER, observations=level)

    market = hybrid(0.5, currency="JPY", foreign="USD", volatility=0.15)
    market["curves"]["JPY"] = {"zero": 0.01}
    assert_near(issuant.price(Receive(), market, **PATHS), math.exp(-0.01 * 2556 / 365))


@pytest.mark.parametrize(
    ("trade", "market", "message"),
    [
        (
            option(),
            hybrid(0, volatility=0.2) | {"correlations": {}},
            "correlation of X and USD is missing",
        ),
        (option(exercise="american"), hybrid(0, volatility=0.2), "cannot exercise at every moment"),
        (
            option(),
            market_of(volatility=0.2, cash_dividends={"2025-06-01": 120}),
            "more than the spot",
        ),
    ],
)
def test_refusals(trade, market, message):
    with pytest.raises(issuant.InputError, match=message):
        issuant.price(trade, market)


DIVIDENDS = {
    datetime.date(2024, 12, 1): 9,
    datetime.date(2025, 3, 20): 3,
    datetime.date(2025, 11, 5): 6,
}
EXPIRY = datetime.date(2026, 1, 15)


def ql_dividends():
    return ql.DividendVector(
        [to_ql(day) for day in list(DIVIDENDS)[1:]], list(DIVIDENDS.values())[1:]
    )


@pytest.mark.parametrize("american", [False, True])
@pytest.mark.parametrize("right", ["call", "put"])
def test_cash_dividends_against_quantlibs_finite_differences(right, american):
    today = ql.Settings.instance().evaluationDate = to_ql(TODAY)
    exercise = (
        ql.AmericanExercise(today, to_ql(EXPIRY))
        if american
        else ql.EuropeanExercise(to_ql(EXPIRY))
    )
    expected = ql.VanillaOption(ql.PlainVanillaPayoff(1 if right == "call" else -1, 95), exercise)
    expected.setPricingEngine(
        ql.FdBlackScholesVanillaEngine(ql_process(100, 0.05, 0.01, 0.3), ql_dividends(), 3000, 1000)
    )
    market = market_of(
        0.05, "ACT/365F", volatility=0.3, dividend_yield=0.01, cash_dividends=DIVIDENDS
    )
    trade = option(right, 95, EXPIRY, exercise="american" if american else "european")
    result = issuant.price(trade, market, greeks=True)
    assert (result.method, result.value) == ("pde", pytest.approx(expected.NPV(), abs=2e-3))
    assert result.delta["X"] == pytest.approx(expected.delta(), abs=1e-4)
    for model in () if american else ("black-scholes", "local-vol"):
        simulated = issuant.price(trade, market, model=model, greeks=True, **PATHS)
        assert_near(simulated, result.value)
        assert simulated.delta == pytest.approx(
            result.delta, abs=4 * simulated.delta_standard_error["X"]
        )


def test_cash_dividends_under_heston_against_quantlib():
    ql.Settings.instance().evaluationDate = to_ql(TODAY)
    process = ql.HestonProcess(
        ql_flat(0.05), ql_flat(0), ql.makeQuoteHandle(100), *heston().values()
    )
    engine = ql.FdHestonVanillaEngine(ql.HestonModel(process), ql_dividends(), 100, 400, 60)
    market = market_of(0.05, "ACT/365F", heston=heston(), cash_dividends=DIVIDENDS)
    assert_near(
        issuant.price(option("put", 95, EXPIRY), market),
        ql_option("put", 95, EXPIRY, engine).NPV(),
        within=0.002,
    )


def test_a_dividend_at_expiry_raises_the_strike():
    market = market_of(volatility=0.3, cash_dividends={EXPIRY: 5, LATER: 50})
    expected = issuant.price(option(strike=105), market_of(volatility=0.3)).value
    assert issuant.price(option(), market).value == pytest.approx(expected, abs=5e-4)
    assert_near(issuant.price(option(), market, **PATHS), expected)
