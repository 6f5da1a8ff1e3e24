"""Tsai's note against values from independent programs, and notes against their limits."""

import math
import tracemalloc

import numpy as np
import pytest

import issuant
from issuant.models.steppers import HestonStepper
from tests.support import NOTE, NOTE_MARKET, STRAIGHT, assert_near, heston, market_of, short_note

UNCORRELATED = {"market.correlations.SPX.EURUSD": 0}
LONG_RUN = {
    "market.underlyings.SPX.volatility": 0.2867054237,
    "market.underlyings.EURUSD.volatility": 0.1220655562,
}
PAPER_RATES = dict(
    zip(
        ["3M", "6M", "1Y", "2Y", "3Y", "4Y", "5Y", "6Y", "7Y", "10Y", "13Y"],
        np.array([0.492, 0.58133, 0.76, 1.06, 1.3, 1.49, 1.65, 1.775, 1.9, 2.16, 2.2305]) / 100,
        strict=True,
    )
)
HESTON_MARKET = market_of(0.04, heston=heston(sigma=0.6))


def note(overrides=None, **settings):
    return issuant.price(NOTE, NOTE_MARKET, overrides=overrides, **settings)


@pytest.fixture(scope="module")
def result():
    return note(greeks=True)


def test_the_callable_note_under_heston(result):
    assert_near(result, 10034.76, within=6, errors=3)
    assert result.straight_value == pytest.approx(
        10611.7, abs=3 * result.straight_value_standard_error
    )
    assert result.call_value == pytest.approx(576.94, abs=18)
    assert result.expected_life == pytest.approx(5.61, abs=0.3)
    assert result.steps == 2989


def test_the_notes_deltas(result):
    assert result.delta["SPX"] == pytest.approx(-1.96277, abs=0.12)
    assert result.delta["EURUSD"] == pytest.approx(-1558.28, abs=230)


def test_the_periods_add_up_to_the_value(result):
    calls = np.array([period.call_probability for period in result.periods])
    assert calls[0] == calls[-1] == 0
    calls[-1] = 1 - calls.sum()
    flows = 10_000 * calls + [period.expected_coupon for period in result.periods]
    assert flows @ [period.discount_factor for period in result.periods] == pytest.approx(
        result.value
    )
    assert calls @ np.arange(1, 49) / 4 == pytest.approx(result.expected_life)
    assert result.straight_value - result.value == pytest.approx(result.call_value)


@pytest.mark.parametrize(
    ("model", "overrides", "expected", "within"),
    [
        ("black-scholes", {}, 11052.0981, 0.02),
        ("black-scholes", LONG_RUN | {"market.correlations.SPX.EURUSD": -0.9}, 10901.83, 0.05),
        ("black-scholes", LONG_RUN | {"market.correlations.SPX.EURUSD": 0.9}, 10996.77, 0.05),
        ("heston", UNCORRELATED, 10630.316, 0.1),
    ],
)
def test_the_exact_straight_note(model, overrides, expected, within):
    exact = note(STRAIGHT | overrides, model=model)
    assert (exact.method, exact.standard_error, exact.expected_life) == ("exact", 0, 12)
    assert exact.value == pytest.approx(expected, abs=within)


@pytest.mark.parametrize(
    ("settings", "overrides", "expected", "within"),
    [
        ({"model": "black-scholes"}, {}, 10135.913, 4),
        ({"model": "black-scholes"}, LONG_RUN, 10043.116, 5),
        (
            {"model": "black-scholes"},
            LONG_RUN | {"market.correlations.SPX.EURUSD": -0.9},
            10160.7,
            8,
        ),
        ({}, UNCORRELATED, 10036.177, 6),
        ({"exercise": "quadratic"}, {}, 10173.23, 12),
        ({"scheme": "full-truncation"}, STRAIGHT, 10603.9, 5),
        ({}, STRAIGHT | {"market.correlations.SPX.EURUSD": -0.9}, 10561.0, 10),
    ],
)
def test_simulated_reference_values(settings, overrides, expected, within):
    assert_near(note(overrides, **settings), expected, within=within, errors=3)


def test_the_papers_table_10_needs_both_its_faults():
    as_printed = {"market.curves.USD.zero": PAPER_RATES, "trade.ranges.EURUSD.high": 1000}
    with pytest.warns(issuant.IssuantWarning, match="future"):
        result = note(as_printed, scheme="full-truncation", exercise="hindsight")
    assert_near(result, 9950.72, within=12, errors=3)


def test_a_credit_spread_of_100_basis_points_takes_about_590_off():
    assert_near(note({"market.credit_spread": "1%"}, paths=40_000), 10034.76 - 590, within=20)


@pytest.mark.parametrize("correlation", [-1, 1])
def test_perfect_correlation(correlation):
    overrides = STRAIGHT | {"market.correlations.SPX.EURUSD": correlation}
    simulated = note(overrides, model="black-scholes", method="monte-carlo", paths=20_000)
    assert_near(simulated, note(overrides, model="black-scholes").value)


def test_any_number_of_workers_gives_the_same_result():
    results = [
        issuant.price(short_note(), HESTON_MARKET, paths=21_000, greeks=True, workers=workers)
        for workers in (1, 2, 5)
    ]
    assert results[0] == results[1] == results[2]
    assert (
        issuant.price(short_note(), HESTON_MARKET, paths=21_000, seed=1).value != results[0].value
    )


def test_the_control_narrows_the_error_and_keeps_the_value():
    plain, controlled = (
        issuant.price(short_note(), HESTON_MARKET, variance_reduction=v) for v in ("none", "auto")
    )
    assert (plain.variance_reduction, controlled.variance_reduction) == ("none", "control")
    # The straight value alone, as one control, would leave 1 - correlation^2 of the variance.
    own, straight = plain.standard_error, plain.straight_value_standard_error
    correlation = (own**2 + straight**2 - plain.call_value_standard_error**2) / (2 * own * straight)
    assert controlled.standard_error < own * math.sqrt(1 - correlation**2)
    assert_near(plain, controlled.value)
    assert controlled.straight_value == pytest.approx(
        issuant.price(short_note(call=None), HESTON_MARKET).value
    )
    assert controlled.straight_value - controlled.value == pytest.approx(controlled.call_value)


def test_asking_for_a_control_that_does_not_exist_warns():
    with pytest.warns(issuant.IssuantWarning, match="no control variate"):
        note(paths=500, training_paths=500, variance_reduction="control")


def test_the_rule_is_valued_on_fresh_paths():
    """A rule overfitted to 60 paths would look good on those; on fresh ones it costs the issuer."""
    overfitted = issuant.price(short_note(), HESTON_MARKET, training_paths=60)
    sound = issuant.price(short_note(), HESTON_MARKET)
    assert overfitted.value > sound.value + 10 * overfitted.standard_error


@pytest.mark.filterwarnings("ignore::issuant.IssuantWarning")
@pytest.mark.parametrize("exercise", ["regression", "quadratic", "hindsight"])
def test_a_worthless_call_is_never_exercised(exercise):
    """Under hindsight no path qualifies for the regression either."""
    trade = short_note(call={"first": "2025-04-17", "price": "150%"})
    result = issuant.price(trade, HESTON_MARKET, paths=5000, exercise=exercise)
    assert result.call_value == 0
    assert result.value == pytest.approx(result.straight_value)
    assert not any(period.call_probability for period in result.periods)


def test_a_sure_coupon_above_the_rate_is_called_at_once():
    result = issuant.price(short_note(ranges={"X": {"low": 0}}), HESTON_MARKET, paths=2000)
    assert result.value == pytest.approx(10_250 * math.exp(-0.04 * 92 / 360))
    assert (result.standard_error, result.periods[0].call_probability) == (0, 1)
    assert (result.expected_life, result.average_coupon) == pytest.approx((0.25, 0.1))


def test_any_day_accrual_against_a_plain_loop():
    terms = short_note(call=None, maturity="2025-07-17", ranges={"X": {"low": 104, "high": 106}})
    terms["coupon"]["accrual"] = "any-day"
    market = issuant.read_market(market_of(0, "ACT/365F", volatility=0.2))
    result = issuant.price(terms, market)

    random, x, now, paid = np.random.default_rng(8), np.zeros(100_000), 0.0, np.full(100_000, 1e4)
    for window in issuant.read_trade(terms).payoff(market).in_range.windows:
        hit = np.zeros(x.size, dtype=bool)
        for time in market.times(window):
            x += -0.02 * (time - now) + 0.2 * math.sqrt(time - now) * random.normal(size=x.size)
            hit, now = hit | (abs(100 * np.exp(x) - 105) <= 1), time
        paid += 250 * hit
    assert result.method == "monte-carlo"
    assert_near(result, paid.mean(), errors=4 * math.sqrt(2))


@pytest.mark.parametrize("model", ["black-scholes", "heston"])
def test_five_ranges(model):
    """A and B are one asset twice, and the rest independent, so that a formula exists."""
    own = {
        "currency": "USD",
        "spot": 100,
        "volatility": 0.15,
        "heston": heston(0.0225, 1, 0.0225, 0),
    }
    market = market_of() | {
        "underlyings": dict.fromkeys("ABCDE", own),
        "correlations": {"default": 0, "A": {"B": 1}},
    }
    terms = short_note(
        call=None, ranges={name: {"low": 80 + 2 * n} for n, name in enumerate("ABCDE")}
    )
    simulated = issuant.price(terms, market, model=model, method="monte-carlo", paths=30_000)
    del terms["ranges"]["A"]
    assert_near(simulated, issuant.price(terms, market, model=model, method="exact").value)


def test_memory_does_not_grow_with_the_days():
    def peak(maturity, every):
        terms = short_note(call=None, maturity=maturity)
        terms["coupon"]["every"] = every
        tracemalloc.start()
        issuant.price(terms, HESTON_MARKET, method="monte-carlo", paths=4096, workers=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak("2026-01-17", "3M")  # Loads the kernels.
    assert peak("2045-01-17", "5Y") < 1.5 * peak("2026-01-17", "3M")


def test_a_spot_or_rate_bump_draws_no_new_paths(monkeypatch):
    runs, advance = [], HestonStepper.advance
    monkeypatch.setattr(HestonStepper, "advance", lambda *a: (runs.append(1), advance(*a)))
    issuant.price(short_note(call=None), HESTON_MARKET, method="monte-carlo", paths=100)
    alone = len(runs)
    issuant.price(
        short_note(call=None), HESTON_MARKET, method="monte-carlo", paths=100, greeks=True
    )
    assert len(runs) - alone == 3 * alone  # The value, and vega's two.
