"""The dual bound against values that a grid or the literature gives."""

import pytest

import issuant
from tests.indexed_support import basket, several
from tests.support import TODAY, heston, market_of, option, short_note
from tests.test_rates_and_dividends import hybrid


def assert_bracketed(result, truth):
    assert result.lower_bound - 3 * result.lower_bound_standard_error < truth
    assert truth < result.upper_bound + 3 * result.upper_bound_standard_error


@pytest.mark.parametrize(
    ("training_paths", "least_gap", "most_gap"), [(50_000, 0, 0.02), (40, 0.03, 2)]
)
def test_a_put_is_bracketed_under_a_good_rule_and_a_poor_one(training_paths, least_gap, most_gap):
    trade = option("put", 40, exercise={"every": "1M"})
    market = market_of(0.06, spot=38, volatility=0.2)
    result = issuant.price(trade, market, bounds=True, paths=65_536, training_paths=training_paths)
    assert_bracketed(result, issuant.price(trade, market).value)
    assert result.lower_bound == result.value
    assert least_gap < result.upper_bound - result.lower_bound < most_gap


def test_the_max_call_on_two_assets():
    trade = basket("best-of", 2, floor=0, exercise={"every": "4M"})
    result = issuant.price(trade, several([0.2, 0.2], 0, 0.05, dividend_yield=0.1), bounds=True)
    assert_bracketed(result, 13.902)
    assert result.upper_bound - result.lower_bound < 0.06


@pytest.mark.parametrize("market", [market_of(heston=heston()), hybrid(0.3, volatility=0.15)])
def test_a_weak_rules_bracket_holds_the_better_rules_value(market):
    good, weak = (
        issuant.price(short_note(), market, bounds=True, paths=30_000, exercise=rule)
        for rule in ("regression", "quadratic")
    )
    assert good.upper_bound == good.value
    assert good.upper_bound - good.lower_bound < min(8, weak.upper_bound - weak.lower_bound)
    assert weak.lower_bound - 3 * weak.lower_bound_standard_error < good.value < weak.upper_bound


def test_workers_change_nothing_and_a_decision_today_is_bounded():
    trade = option("put", 44, exercise={"dates": [TODAY, "2025-05-15", "2025-09-15"]})
    market = market_of(0.06, spot=39, volatility=0.2)
    one, two = (issuant.price(trade, market, bounds=True, paths=16_384, workers=n) for n in (1, 2))
    assert one == two
    assert_bracketed(one, issuant.price(trade, market).value)


def test_what_has_no_rule_has_no_bounds():
    market = market_of(volatility=0.2)
    with pytest.warns(issuant.IssuantWarning, match="no exercise rule was fitted"):
        assert issuant.price(option(), market, bounds=True).lower_bound is None
    with pytest.raises(issuant.InputError, match="bounds: the hindsight rule"):
        issuant.price(short_note(), market, bounds=True, exercise="hindsight")
