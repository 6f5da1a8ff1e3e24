from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql

import issuant
from issuant.market.day_counts import year_fraction
from issuant.market.schedules import Tenor, schedule
from tests.support import NOTE, NOTE_MARKET, TODAY, market_of, to_ql

QL_JOINT = ql.JointCalendar(ql.UnitedStates(ql.UnitedStates.NYSE), ql.TARGET())


def market(**fields):
    return issuant.Market(**market_of(day_count="ACT/365F") | fields)


def test_the_joint_calendar_equals_quantlibs():
    days = market().calendar(["NYSE", "TARGET"]).business_days(date(2015, 1, 1), date(2031, 1, 1))
    expected = QL_JOINT.businessDayList(ql.Date(1, 1, 2015), ql.Date(31, 12, 2030))
    assert [to_ql(day) for day in days] == list(expected)


def test_extra_days_reach_every_spelling_and_derived_calendar():
    friday, saturday, monday = date(2025, 3, 7), date(2025, 3, 8), date(2025, 3, 10)
    calendars = {
        "XNYS": {"base": "NYSE", "closed": [friday], "open": [saturday]},
        "desk": {"base": "NYSE", "closed": monday},
    }
    changed = market(calendars=calendars)
    week = (friday, date(2025, 3, 11))
    assert changed.calendar(["nyse"]).business_days(*week) == (saturday, monday)
    assert changed.calendar(["desk"]).business_days(*week) == (saturday,)
    assert changed.calendar(["NYSE", "TARGET"]).business_days(*week) == (monday,)
    assert len(changed.calendar([]).business_days(*week)) == 4


def test_a_calendar_refuses_years_that_it_does_not_know():
    with pytest.raises(issuant.InputError, match="TARGET are known for 1999"):
        market().calendar(["TARGET"]).is_open(date(1990, 12, 25))


@pytest.mark.parametrize(
    ("name", "counter"),
    [
        ("ACT/365F", ql.Actual365Fixed()),
        ("ACT/360", ql.Actual360()),
        ("ACT/ACT", ql.ActualActual(ql.ActualActual.ISDA)),
        ("30/360", ql.Thirty360(ql.Thirty360.BondBasis)),
        ("30E/360", ql.Thirty360(ql.Thirty360.European)),
    ],
)
def test_day_counts_equal_quantlibs(name, counter):
    days = [
        date(y, m, 1) + timedelta(n) for y in (2023, 2024) for m in (1, 3, 5) for n in (-2, -1, 0)
    ]
    for index, start in enumerate(days):
        for end in days[index:]:
            expected = counter.yearFraction(to_ql(start), to_ql(end))
            assert year_fraction(name, start, end) == pytest.approx(expected, abs=1e-14)


def test_a_schedule_does_not_drift_and_ends_with_a_short_period():
    assert schedule(date(2024, 1, 31), date(2024, 4, 10), Tenor.parse("1m")) == [
        date(2024, 1, 31),
        date(2024, 2, 29),
        date(2024, 3, 31),
        date(2024, 4, 10),
    ]


def test_the_notes_dates():
    payoff = issuant.read_trade(NOTE).payoff(issuant.read_market(NOTE_MARKET))
    first = payoff.in_range.windows[0]
    assert (len(first), first[0], first[-1]) == (61, date(2015, 12, 9), date(2016, 3, 8))
    assert sum(period.observations for period in payoff.periods) == 2990
    assert payoff.call.periods == tuple(range(1, 47))
    for period in payoff.periods[1:-1]:
        payment = QL_JOINT.adjust(to_ql(period.end))
        assert to_ql(period.payment_date) == payment
        assert to_ql(period.notice_date) == QL_JOINT.advance(payment, -5, ql.Days)


def test_zero_rates_are_linear_between_pillars_and_flat_outside():
    curved = market(curves={"USD": {"zero": {"2027-01-15": "4%", "1Y": 0.02}}}, credit_spread="1%")
    times = np.array([0.5, 1.25, 3])
    rates = np.array([0.02, 0.025, 0.04])
    np.testing.assert_allclose(curved.forwards("X", times), 100 * np.exp(rates * times))
    np.testing.assert_allclose(
        curved.discount_factors("USD", times), np.exp(-(rates + 0.01) * times)
    )


def test_an_exchange_rate_drifts_by_interest_parity():
    curves = {"USD": {"zero": 0.05}, "EUR": {"zero": -0.01}}
    fx = market(
        curves=curves, underlyings={"FX": {"currency": "USD", "foreign": "EUR", "spot": 1.1}}
    )
    assert fx.forwards("FX", np.array([2.0]))[0] == pytest.approx(1.1 * np.exp(0.12))


def test_the_markets_date_reads_the_spot_and_not_the_fixing():
    yesterday = TODAY - timedelta(1)
    fixed = market(fixings={"X": {yesterday: 98, TODAY: 99}})
    assert fixed.known_levels(["X"], [yesterday, TODAY]).tolist() == [[98], [100]]
