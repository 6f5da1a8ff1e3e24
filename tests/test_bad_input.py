import copy
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import issuant
from tests.support import NOTE, NOTE_MARKET, heston, market_of, option, short_note

THIRD = {"currency": "USD", "spot": 1, "heston": heston()}


@pytest.mark.parametrize(
    ("overrides", "file", "key", "cause"),
    [
        ({"trade.call.notise": 5}, NOTE, "trade.call.notise", 'did you mean "notice"'),
        ({"trade.coupon": {"rate": 0.07}}, NOTE, "trade.coupon.every", "missing"),
        ({"trade.type": "range_accrual"}, NOTE, "trade.type", '"range-accrual"'),
        ({"trade.ranges.SPX.low": 3000}, NOTE, "trade.ranges.SPX.low", "below high (2350)"),
        ({"trade.ranges.SPX": {}}, NOTE, "trade.ranges.SPX", "a low, a high or both"),
        ({"trade.ranges": {}}, NOTE, "trade.ranges", "empty"),
        ({"trade.coupon.rate": 7.3}, NOTE, "trade.coupon.rate", 'write "7.3%"'),
        ({"trade.call.price": 100}, NOTE, "trade.call.price", 'write "100%"'),
        ({"trade.notional": True}, NOTE, "trade.notional", "a number"),
        ({"trade.notional": math.nan}, NOTE, "trade.notional", "finite"),
        ({"trade.notional": -1}, NOTE, "trade.notional", "above 0"),
        ({"trade.notional.x": 1}, NOTE, "trade.notional", 'no part "x"'),
        ({"trade.maturity": "2015-01-01"}, NOTE, "trade.maturity", "after the start"),
        ({"trade.start": "2015-02-30"}, NOTE, "trade.start", "not a day"),
        ({"trade.call.first": "2027-12-01"}, NOTE, "trade.call.first", "never be called"),
        ({"trade.call.notice": 1.5}, NOTE, "trade.call.notice", "whole number"),
        ({"trade.coupon.every": "0M"}, NOTE, "trade.coupon.every", '"3M"'),
        ({"trade.coupon.every": "1D"}, NOTE, "trade.coupon.every", "no business day"),
        ({"trade.coupon.day_count": "ACT"}, NOTE, "trade.coupon.day_count", "ACT/360"),
        ({"trade.calendar.1": "TARGT"}, NOTE, "trade.calendar", '"TARGET"'),
        ({"trade.ranges.SPY.low": 1}, NOTE_MARKET, "market.underlyings", 'did you mean "SPX"'),
        ({"market.date": "2016-01-15"}, NOTE_MARKET, "market.fixings", "SPX on 2015-12-09"),
        ({"market.curves": {"USD": {"zero": 0}}}, NOTE_MARKET, "market.curves.EUR", "missing"),
        ({"market.curves.USD.zero.1Y": 0.5}, NOTE_MARKET, "market.curves.USD.zero.1Y", "same time"),
        ({"market.curves.USD.zero.soon": 0}, NOTE_MARKET, "market.curves.USD.zero.soon", '"1Y"'),
        ({"market.model": None}, NOTE_MARKET, "market.model", "--model"),
        (
            {"market.underlyings.SPX.heston": None},
            NOTE_MARKET,
            "market.underlyings.SPX.heston",
            "missing",
        ),
        (
            {"market.underlyings.SPX.heston.v0": -1},
            NOTE_MARKET,
            "market.underlyings.SPX.heston.v0",
            "at least 0",
        ),
        (
            {"market.underlyings.EURUSD.dividend_yield": 0},
            NOTE_MARKET,
            "market.underlyings.EURUSD.dividend_yield",
            "EUR",
        ),
        ({"market.correlations": {}}, NOTE_MARKET, "market.correlations.SPX.EURUSD", "missing"),
        (
            {"market.correlations.SPX.EURUSD": 1.2},
            NOTE_MARKET,
            "market.correlations.SPX.EURUSD",
            "between -1 and 1",
        ),
        (
            {"market.correlations.SPX.EURUS": 0},
            NOTE_MARKET,
            "market.correlations.SPX.EURUS",
            '"EURUSD"',
        ),
        (
            {"market.correlations.EURUSD": {"SPX": 0.3}},
            NOTE_MARKET,
            "market.correlations.SPX.EURUSD",
            "is 0.3",
        ),
        (
            {"market.underlyings.C": THIRD, "market.correlations.default": 0.9},
            NOTE_MARKET,
            "market.correlations",
            "not positive semi-definite",
        ),
        (
            {"market.calendars.desk.closed": []},
            NOTE_MARKET,
            "market.calendars.desk",
            "needs a base",
        ),
    ],
)
def test_an_error_names_the_file_the_key_and_the_cause(overrides, file, key, cause):
    with pytest.raises(issuant.InputError) as caught:
        issuant.price(NOTE, NOTE_MARKET, overrides=overrides)
    assert caught.value.file.startswith(str(file))
    assert caught.value.key == key
    assert cause in caught.value.cause


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"paths": 1}, "paths: must be at least 2"),
        ({"workers": 0}, "workers: must be at least 1"),
        ({"scheme": "euler"}, "scheme: must be 'qe'"),
        ({"method": "exact"}, "method: cannot be exact: no formula values the issuer's call"),
        ({"steps_per_year": 1_000_000}, "steps_per_year: .* the limit is"),
        ({"training_paths": 10**8}, "training_paths: .* the limit is"),
        ({"overrides": {"trad.notional": 1}}, 'did you mean "trade"'),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(issuant.InputError, match=message):
        issuant.price(NOTE, NOTE_MARKET, **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('type = "option"', "format: this key is missing"),
        ("format = 2", "reads format 1, not 2"),
        ("format = 1\nrate = 7%", r"not valid TOML.*line 2"),
    ],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "trade.toml").write_text(text)
    with pytest.raises(issuant.InputError, match=f"trade.toml.*{message}"):
        issuant.read_trade(tmp_path / "trade.toml")


def test_terms_built_in_code_raise_the_same_error_and_are_frozen():
    with pytest.raises(issuant.InputError, match=r"^trade\.strike: must be above 0"):
        issuant.Option(**option(strike=-1))
    trade = issuant.Option(**option())
    with pytest.raises(ValueError, match="frozen"):
        trade.strike = 5


def test_an_override_leaves_the_callers_terms_alone():
    terms, market = short_note(), issuant.read_market(NOTE_MARKET)
    before = copy.deepcopy(terms)
    assert issuant.read_trade(terms, overrides={"trade.coupon.rate": "1%"}).coupon.rate == 0.01
    assert terms == before
    moved = issuant.read_market(market, overrides={"market.curves.USD.zero.2016-03-09": 0.3})
    assert max(moved.curves["USD"].zero.values()) == 0.3
    assert market == issuant.read_market(NOTE_MARKET)


@pytest.mark.parametrize("path", ["market.underlyings.X.volatility", "market.curves.usd.zero"])
def test_an_override_that_does_nothing_is_pointed_out(path):
    with pytest.warns(issuant.IssuantWarning, match=f"{path} has no effect"):
        issuant.price(option(), market_of(heston=heston()), model="heston", overrides={path: 0.1})


def test_a_heavy_tail_or_an_untrained_rule_is_pointed_out():
    wild = market_of(heston=heston(kappa=0.5, sigma=1, rho=0.9))
    with pytest.warns(issuant.IssuantWarning, match="infinite variance"):
        issuant.price(option(maturity="2035-01-15"), wild, method="monte-carlo", paths=100)
    with pytest.warns(issuant.IssuantWarning, match="more training paths"):
        issuant.price(short_note(), market_of(0.07, heston=heston()), paths=9000, training_paths=20)


def test_numpy_values_pass_for_plain_ones():
    market = market_of(volatility=np.float32(0.25)) | {"date": np.datetime64("2025-01-15")}
    assert issuant.price(option(), market, method="monte-carlo", paths=np.int64(50)).paths == 50


def test_a_model_without_any_parameters():
    with pytest.raises(
        issuant.InputError, match=r"black-scholes needs X\.volatility; heston needs X"
    ):
        issuant.price(option(), market_of())


def test_an_unstable_euler_scheme_is_an_error_and_not_a_price():
    market = market_of(heston=heston(kappa=1000))
    with pytest.raises(issuant.InputError, match="blew up"):
        issuant.price(
            short_note(call=None),
            market,
            method="monte-carlo",
            scheme="higham-mao",
            steps_per_year=50,
            paths=100,
        )


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    parameters=st.builds(
        heston,
        st.floats(0, 2),
        st.floats(0, 30),
        st.floats(0, 2),
        st.floats(0, 5),
        st.floats(-1, 1),
    ),
    spot=st.floats(1e-3, 1e6),
    trade=st.sampled_from([option(), option("put"), short_note(maturity="2025-10-17")]),
)
def test_any_heston_parameters_give_a_value_within_its_bounds(parameters, spot, trade):
    result = issuant.price(
        trade, market_of(0, heston=parameters, spot=spot), paths=2000, training_paths=2000
    )
    if trade["type"] == "option":
        low, high = (spot - 100, spot) if trade["right"] == "call" else (100 - spot, 100)
    else:
        low, high = 10_000, 10_750
    slack = 1e-9 * high + 5 * result.standard_error
    assert max(low, 0) - slack <= result.value <= high + slack
