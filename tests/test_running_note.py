"""A note priced from its fixings. Without volatility or rates, each value is a plain sum."""

from datetime import date, timedelta

import pytest

import issuant
from tests.support import assert_near, heston, market_of, short_note

# The second period observes 65 weekdays from 04-15 to 07-14; notice is on 07-10, payment on 07-17.
OUT_OF_RANGE = {date(2025, 4, 15) + timedelta(n) for n in range(14)}  # Ten weekdays.
SECOND_COUPON = 250 * 55 / 65
METHODS = pytest.mark.parametrize("method", ["exact", "monte-carlo"])


def market_on(day, since=date(2025, 4, 15), **underlying):
    past = (since + timedelta(n) for n in range((date.fromisoformat(day) - since).days))
    fixings = {"X": {d: 84.99 if d in OUT_OF_RANGE else 85 for d in past}}
    return market_of(0, **underlying or {"volatility": 0}) | {"date": day, "fixings": fixings}


def called_note(day):
    return short_note(call={"first": "2025-04-17", "notice": 5, "price": "101%", "called_for": day})


@METHODS
@pytest.mark.parametrize("day", ["2025-05-20", "2025-05-24", "2025-07-15", "2025-07-17"])
def test_a_straight_note_up_to_and_on_a_payment_date(day, method):
    result = issuant.price(short_note(call=None), market_on(day), method=method, paths=100)
    assert result.value == pytest.approx(10_000 + SECOND_COUPON + 6 * 250)
    assert (len(result.periods), result.expected_life) == (7, 1.75)


@METHODS
def test_the_spot_is_todays_observation_and_bounds_are_inclusive(method):
    def value(spot):
        market = market_on("2025-05-20", volatility=0, spot=spot)
        return issuant.price(short_note(call=None), market, method=method, paths=100).value

    assert value(120) == pytest.approx(10_000 + SECOND_COUPON + 6 * 250)
    assert value(120.0001) == pytest.approx(10_000 + 250 * 15 / 65)


def test_a_paid_period_needs_no_fixings():
    market = market_on("2025-07-18", since=date(2025, 7, 15))
    assert issuant.price(short_note(call=None), market).value == pytest.approx(11_500)


@pytest.mark.parametrize("day", ["2025-05-20", "2025-07-10"], ids=["mid-period", "notice date"])
def test_up_to_the_notice_date_the_issuer_still_calls(day):
    result = issuant.price(short_note(), market_on(day), paths=100)
    assert result.value == pytest.approx(10_000 + SECOND_COUPON)
    assert result.periods[0].call_probability == 1


@pytest.mark.parametrize("day", ["2025-07-11", "2025-07-17"])
def test_between_notice_and_payment(day):
    with pytest.warns(issuant.IssuantWarning, match="not called for 2025-07-17"):
        uncalled = issuant.price(short_note(), market_on(day), paths=100)
    assert uncalled.value == pytest.approx(10_000 + SECOND_COUPON + 250)
    called = issuant.price(called_note("2025-07-17"), market_on(day))
    assert (called.method, called.periods[0].call_probability) == ("exact", 1)
    assert called.value == pytest.approx(10_100 + SECOND_COUPON)


def test_a_called_note_is_worth_nothing_once_paid():
    with pytest.warns(issuant.IssuantWarning, match="last payment was on 2025-07-17"):
        assert issuant.price(called_note("2025-07-17"), market_on("2025-07-18")).value == 0


@pytest.mark.parametrize(
    ("day", "message"), [("2025-07-16", "nearest is 2025-07-17"), ("2026-01-17", "earlier calls")]
)
def test_an_impossible_call_is_refused(day, message):
    with pytest.raises(issuant.InputError, match=f"trade.call.called_for.*{message}"):
        issuant.price(called_note(day), market_on("2025-07-11"))


@METHODS
@pytest.mark.parametrize("accrual", ["daily", "any-day"])
@pytest.mark.parametrize("day", ["2027-01-15", "2027-01-18"], ids=["all fixed", "last payment"])
def test_when_every_fixing_is_past(day, accrual, method):
    market, overrides = market_on(day, heston=heston()), {"trade.coupon.accrual": accrual}
    result = issuant.price(short_note(), market, method=method, greeks=True, overrides=overrides)
    assert (result.value, result.standard_error, result.delta) == (10_250, 0, {"X": 0})


@METHODS
def test_after_maturity(method):
    with pytest.warns(issuant.IssuantWarning, match="last payment"):
        result = issuant.price(
            short_note(), market_of(heston=heston()) | {"date": "2027-01-19"}, method=method
        )
    assert (result.value, result.standard_error) == (0, 0)


def test_mid_period_by_formula_and_by_simulation():
    inputs = short_note(call=None), market_on("2025-05-20", heston=heston(sigma=0.7), spot=88)
    assert_near(issuant.price(*inputs, method="monte-carlo"), issuant.price(*inputs).value)


def test_on_the_notice_date_the_issuer_takes_the_cheaper_side():
    for spot, called in ((100, 1), (70, 0)):
        market = market_on("2025-07-10", heston=heston(), spot=spot) | {
            "curves": {"USD": {"zero": 0.04}}
        }
        result = issuant.price(short_note(), market, paths=10_000)
        assert result.periods[0].call_probability == called


def test_on_the_notice_date_greeks_see_the_decision_flip():
    def price(spot, **settings):
        market = market_on("2025-07-10", volatility=0.2, spot=spot)
        return issuant.price(short_note(), market | {"curves": {"USD": {"zero": 0.04}}}, **settings)

    def called(spot):
        return price(spot, paths=20_000).periods[0].call_probability

    spot = next(spot for spot in range(100, 70, -1) if not called(spot - 1))
    result = price(spot, greeks=True)
    slope = (price(spot * 1.01).value - price(spot * 0.99).value) / (0.02 * spot)
    assert slope > 0
    assert result.delta["X"] == pytest.approx(slope, abs=4 * result.delta_standard_error["X"])


def test_a_fixing_that_contradicts_the_spot_is_pointed_out():
    market = market_on("2025-05-21") | {"date": "2025-05-20"}
    with pytest.warns(issuant.IssuantWarning, match="fixing on 2025-05-20 is 85; the spot, 100,"):
        issuant.price(short_note(call=None), market)


def test_a_gap_in_the_fixings_is_named():
    market = market_on("2025-05-20")
    del market["fixings"]["X"][date(2025, 5, 2)]
    with pytest.raises(issuant.InputError, match="fixing of X on 2025-05-02;"):
        issuant.price(short_note(), market)


def test_a_curve_from_before_the_markets_date_is_pointed_out():
    market = market_on("2025-05-20") | {"curves": {"USD": {"zero": {"2025-03-01": 0, "1Y": 0}}}}
    with pytest.warns(issuant.IssuantWarning, match="USD.zero has pillars before"):
        issuant.price(short_note(call=None), market)
