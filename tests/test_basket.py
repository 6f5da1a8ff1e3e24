"""Baskets, the holder's exercise and autocallables, against closed forms and plain paths."""

import datetime
import math

import numpy as np
import pytest
import QuantLib as ql
from scipy import stats

import issuant
from tests.indexed_support import basket, names, plain_ratios, several
from tests.support import TODAY, assert_near, heston, market_of, option, ql_flat, to_ql
from tests.test_pde import ql_process


@pytest.mark.parametrize(
    ("kind", "wrap"), [("best-of", ql.MaxBasketPayoff), ("worst-of", ql.MinBasketPayoff)]
)
def test_two_assets_against_stulz(kind, wrap):
    ql.Settings.instance().evaluationDate = to_ql(TODAY)
    payoff, expiry = (
        ql.PlainVanillaPayoff(ql.Option.Call, 100),
        ql.EuropeanExercise(ql.Date(15, 1, 2028)),
    )
    expected = ql.BasketOption(wrap(payoff), expiry)
    expected.setPricingEngine(
        ql.StulzEngine(*(ql_process(100, 0.03, 0, v) for v in (0.2, 0.3)), 0.4)
    )
    assert_near(issuant.price(basket(kind, 2, floor=0), several([0.2, 0.3])), expected.NPV())


@pytest.mark.parametrize("count", [15, 50])
@pytest.mark.parametrize(
    ("kind", "terms", "pick"),
    [
        ("best-of", {}, lambda returns: returns.max(axis=1)),
        ("worst-of", {}, lambda returns: returns.min(axis=1)),
        ("ranked", {"ranks": [8, 13], "rank_from": "worst"}, lambda r: np.sort(r)[:, 7:13].mean(1)),
        (
            "ranked",
            {"ranks": [8, 13], "rank_from": "best"},
            lambda r: -np.sort(-r)[:, 7:13].mean(1),
        ),
        ("weighted", {}, lambda returns: returns.mean(axis=1)),
    ],
)
def test_large_baskets_against_plain_paths(count, kind, terms, pick):
    volatilities, shares = np.linspace(0.15, 0.35, count), np.linspace(1.1, 0.7, count)
    returns = shares * (plain_ratios(volatilities, [3], 100_000)[:, 0] - 1)
    paid = 100 * (1 + np.clip(pick(returns), -0.4, 1.5)) * math.exp(-0.09)
    terms = terms | ({"weights": [1 / count] * count} if kind == "weighted" else {})
    trade = basket(
        kind, count, participation=shares.tolist(), principal=1, floor=-0.4, cap=1.5, **terms
    )
    result = issuant.price(trade, several(volatilities.tolist()), paths=16_384)
    assert_near(result, paid.mean(), within=4 * stats.sem(paid))


def test_a_running_basket_of_one_is_an_option_with_its_greeks():
    market = several([0.3], spot=112) | {"date": "2026-03-01", "fixings": {"S0": {TODAY: 100}}}
    result = issuant.price(basket("best-of", 1, floor=0), market, greeks=True)
    call = issuant.price(option(underlying="S0", maturity="2028-01-15"), market, greeks=True)
    assert_near(result, call.value)
    for greek in ("delta", "gamma", "vega"):
        error = getattr(result, f"{greek}_standard_error")["S0"]
        assert getattr(result, greek) == pytest.approx(getattr(call, greek), abs=4 * error)


def test_a_large_baskets_correlations_move_together():
    def value(correlation, **options):
        trade = basket("worst-of", 9, floor=0)
        return issuant.price(
            trade,
            several([0.2] * 9, correlation),
            paths=8192,
            variance_reduction="sobol",
            **options,
        )

    found = value(0.4, greeks=True).correlation_sensitivity
    assert found == {
        "all": {"pairs": pytest.approx((value(0.41).value - value(0.39).value) * 50, rel=1e-3)}
    }


def test_the_longstaff_schwartz_put():
    # On a clock of 360 days, 50 weeks at these rates are the paper's year.
    scale, maturity = 360 / 350, TODAY + datetime.timedelta(350)
    market = market_of(0.06 * scale, "ACT/360", spot=36, volatility=0.2 * math.sqrt(scale))
    trade = option("put", 40, maturity, start=TODAY, exercise={"every": "1W"})
    by_grid = issuant.price(trade, market, greeks=True)
    simulated = issuant.price(trade, market, method="monte-carlo", greeks=True, paths=65_536)
    assert by_grid.value == pytest.approx(4.478, abs=5e-4)
    assert_near(simulated, 4.478, within=0.002)
    assert simulated.straight_value == pytest.approx(3.844, abs=5e-4)
    assert simulated.delta == pytest.approx(
        by_grid.delta, abs=4 * simulated.delta_standard_error["X"]
    )


@pytest.mark.parametrize(("count", "low", "high"), [(2, 13.892, 13.934), (5, 26.109, 26.292)])
def test_bermudan_max_calls_against_andersen_and_broadie(count, low, high):
    trade = basket("best-of", count, floor=0, exercise={"every": "4M"})
    result = issuant.price(trade, several([0.2] * count, 0, 0.05, dividend_yield=0.1))
    assert low - 3 * result.standard_error < result.value < high + 3 * result.standard_error


def test_a_bermudan_put_under_heston_against_quantlib():
    ql.Settings.instance().evaluationDate = to_ql(TODAY)
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    model = ql.HestonModel(
        ql.HestonProcess(ql_flat(0.08), ql_flat(0), spot, 0.04, 1.5, 0.04, 0.5, -0.7)
    )
    days = [to_ql(TODAY) + ql.Period(2 * n, ql.Months) for n in range(1, 7)]
    expected = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, 105), ql.BermudanExercise(days)
    )
    expected.setPricingEngine(ql.FdHestonVanillaEngine(model, 150, 200, 60))
    market = market_of(0.08, "ACT/365F", heston=heston(sigma=0.5))
    result = issuant.price(option("put", 105, start=TODAY, exercise={"every": "2M"}), market)
    assert_near(result, expected.NPV(), within=0.005)
    with pytest.raises(issuant.InputError, match="cannot exercise at every moment"):
        issuant.price(option("put", exercise="american"), market)


def test_exercise_today_is_taken_when_it_is_best():
    trade = option("put", 160, exercise={"dates": [TODAY, "2025-07-15"]})
    result = issuant.price(
        trade, market_of(0.08, volatility=0.2), method="monte-carlo", paths=4096, greeks=True
    )
    assert (result.value, result.delta["X"], result.exercise_probability) == pytest.approx(
        (60, -1, 1)
    )


def autocallable(count=2, **terms):
    life = {"notional": 100, "start": TODAY, "maturity": "2026-01-15", "every": "3M"}
    features = {"autocall": {"trigger": 1}, "coupon": {"rate": 0.08}}
    return {"type": "autocallable", "underlyings": names(count)} | life | features | terms


def test_an_autocallable_that_never_or_always_calls_is_a_bond():
    market = several([0.2, 0.3])
    never = issuant.price(autocallable(autocall={"trigger": 10}), market)
    always = issuant.price(autocallable(autocall={"trigger": 0, "first": "2025-07-01"}), market)
    factors = np.exp(-0.03 * np.arange(1, 5) / 4)
    assert never.value == pytest.approx(2 * factors.sum() + 100 * factors[-1])
    assert always.value == pytest.approx(2 * factors[0] + 102 * factors[1])
    assert (never.expected_life, always.expected_life, always.average_coupon) == pytest.approx(
        (1, 0.5, 0.08)
    )


def test_an_uncalled_autocallable_is_digitals_less_a_put():
    terms = {"coupon": {"rate": 0.08, "barrier": 0.9}, "autocall": {"trigger": 10}}
    trade = autocallable(1, knock_in={"barrier": 0.8, "strike": 0.8, "watch": "maturity"}, **terms)
    market, times = several([0.3]), np.arange(1, 5) / 4
    chances = stats.norm.cdf((-math.log(0.9) - 0.015 * times) / (0.3 * np.sqrt(times)))
    put = issuant.price(option("put", 80, underlying="S0"), market).value
    expected = 2 * chances @ np.exp(-0.03 * times) + 100 * math.exp(-0.03) - put / 0.8
    assert_near(issuant.price(trade, market), expected)


STEP_DOWN = {
    "autocall": {"trigger": 1.05, "step_down": 0.05},
    "coupon": {"rate": 0.12, "barrier": 0.85, "memory": True},
    "knock_in": {"barrier": 0.7, "watch": "daily"},
}


def test_an_autocallable_against_a_plain_path_loop():
    ends, triggers, values = [90, 181, 273, 365], [1.05, 1, 0.95, math.inf], []
    for worst in plain_ratios([0.25, 0.35], [1 / 365] * 365, 20_000).min(axis=2):
        value = owed = 0
        for end, trigger in zip(ends, triggers, strict=True):
            owed, factor = owed + 3, math.exp(-0.03 * end / 365)
            if worst[end - 1] >= 0.85:
                value, owed = value + owed * factor, 0
            if worst[end - 1] >= trigger:
                value += 100 * factor
                break
        else:
            value += 100 * factor * (min(worst[-1], 1) if worst.min() < 0.7 else 1)
        values.append(value)
    market = several([0.25, 0.35]) | {"day_count": "ACT/365F"}
    for techniques in ("auto", "sobol,antithetic"):
        result = issuant.price(
            autocallable(**STEP_DOWN), market, variance_reduction=techniques, paths=32_768
        )
        assert_near(result, np.mean(values), within=3 * stats.sem(values), errors=3)


def running(day, spot, *closes):
    days = [TODAY, "2025-04-15", "2025-07-15", "2025-10-15"]
    fixings = {"S0": dict(zip(days, [100, *closes], strict=False))}
    return several([0.0], rate=0, spot=spot) | {"date": day, "fixings": fixings}


@pytest.mark.parametrize(
    ("market", "breached", "expected"),
    [
        (running("2025-08-01", 96, 80, 84), False, 109),
        (running("2025-08-01", 90, 90, 84), False, 109),
        (running("2025-08-01", 90, 90, 84), True, 99),
        (running("2025-10-15", 95, 90, 90), True, 103),
        (running("2025-11-01", 65, 90, 90, 90), False, 65),
    ],
)
def test_a_running_autocallable_by_hand(market, breached, expected):
    trade = autocallable(
        1, **STEP_DOWN | {"knock_in": STEP_DOWN["knock_in"] | {"breached": breached}}
    )
    assert issuant.price(trade, market, paths=100).value == pytest.approx(expected)


def test_a_called_note_is_over_and_a_daily_barrier_needs_its_past():
    trade = autocallable(1, **STEP_DOWN)
    with pytest.warns(issuant.IssuantWarning, match="last payment was on 2025-04-15"):
        assert issuant.price(trade, running("2025-11-01", 50, 105)).value == 0
    with pytest.raises(issuant.InputError, match="fixing of S0 on 2025-01-16"):
        issuant.price(trade, running("2025-05-01", 90, 90))


@pytest.mark.parametrize(
    ("trade", "message"),
    [
        (basket("ranked", 2, ranks=[2, 3], rank_from="best"), "trade.ranks: .* within 1 to 2"),
        (basket("ranked", 2, ranks=[1, 2]), "trade.rank_from: this key is missing"),
        (basket("weighted", 2, weights=[1]), "trade.weights: needs a number for each of the 2"),
        (basket("best-of", 2, weights=[1, 0]), "trade.weights: belongs to a weighted basket"),
        (basket("best-of", 2, participation=[1, 1, 1]), "trade.participation"),
        (basket("best-of", 2, underlyings=["S0", "S0"]), "S0 is named twice"),
        (autocallable(every="5M"), "trade.every: 5M does not divide"),
        (autocallable(autocall={"triggers": [1, 1]}), "trade.autocall.triggers: needs 3"),
    ],
)
def test_contradictions_are_refused_by_key(trade, message):
    with pytest.raises(issuant.InputError, match=message):
        issuant.price(trade, several([0.2, 0.3]))


@pytest.mark.parametrize(
    ("market", "breached", "message"),
    [
        (running("2025-08-01", 90, 90, 50), False, "S0's fixing on 2025-07-15, 50, is below"),
        (several([0.2]), True, "watched only after 2025-01-15"),
    ],
)
def test_a_breach_that_the_past_contradicts_is_refused(market, breached, message):
    trade = autocallable(1, knock_in={"barrier": 0.6, "watch": "daily", "breached": breached})
    with pytest.raises(issuant.InputError, match=rf"knock_in\.breached: .*{message}"):
        issuant.price(trade, market)


def test_triggers_may_step_down_to_exactly_zero():
    trade = autocallable(1, every="1M", autocall={"trigger": 0.7, "step_down": 0.07})
    value = issuant.price(trade, several([0.0], rate=0), paths=100).value
    assert value == pytest.approx(100 + 8 / 12)
