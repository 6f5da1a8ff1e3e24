"""Curves, dividend yields and correlations that a market works out for itself."""

import datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import QuantLib as ql

import issuant
from tests.support import SHARED, TODAY, market_of, needs_real_data, option, to_ql

DEPOSITS = {"1M": 0.043, "3M": 0.044, "6M": 0.042}
SWAPS = {"1Y": 0.041, "2Y": 0.039, "5Y": 0.0385, "10Y": 0.041, "30Y": 0.039}


def with_curve(**curve):
    return market_of(day_count="ACT/365F", volatility=0.2) | {"curves": {"USD": curve}}


@pytest.mark.parametrize("shift", [0, -0.045])
def test_a_bootstrapped_curve_reprices_its_quotes_in_quantlib(shift):
    deposits, swaps = ({k: r + shift for k, r in own.items()} for own in (DEPOSITS, SWAPS))
    zero = issuant.read_market(with_curve(deposits=deposits, swaps=swaps)).curves["USD"].zero
    today = ql.Settings.instance().evaluationDate = to_ql(TODAY)
    rates = list(zero.values())
    curve = ql.ZeroCurve([today, *map(to_ql, zero)], [rates[0], *rates], ql.Actual365Fixed())
    for tenor, rate in deposits.items():
        assert curve.zeroRate(
            today + ql.Period(tenor), ql.Actual360(), ql.Simple
        ).rate() == pytest.approx(rate, abs=1e-12)
    for tenor, rate in swaps.items():
        days = ql.MakeSchedule(today, today + ql.Period(tenor), ql.Period("6M"))
        bond = ql.FixedRateBond(
            0, 1.0, days, [rate], ql.Thirty360(ql.Thirty360.BondBasis), ql.Unadjusted
        )
        bond.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(curve)))
        assert bond.NPV() == pytest.approx(1, abs=1e-12)


def test_rates_from_a_table_and_a_deposit_that_gives_way():
    table = pl.DataFrame(
        {
            "Type": ["Deposit", "Deposit", "Swap"],
            "Tenor": ["3M", "12M", "1Y"],
            "Rate (%)": [4.4, 5, 4.1],
        }
    )
    expected = issuant.price(
        option(), with_curve(deposits={"3M": 0.044}, swaps={"1Y": 0.041})
    ).value
    with pytest.warns(issuant.IssuantWarning, match="deposit to 2026-01-15 is left out"):
        assert issuant.price(option(), with_curve(quotes=table)).value == pytest.approx(expected)


@pytest.mark.parametrize(
    "quotes",
    [
        {"forwards": {"6M": 1.11, "2Y": 1.09}},
        {"forward_points": {"6M": 100, "2Y": -100}, "point": 1e-4},
    ],
)
def test_a_foreign_curve_returns_its_forwards(quotes):
    market = issuant.read_market(market_of(spot=1.1, foreign="EUR", **quotes))
    assert market.forwards("X", np.array([0.5, 2])) == pytest.approx([1.11, 1.09], abs=1e-14)


def test_the_papers_dividend_yield():
    history = Path(__file__).parent / "tables/spx_dividends.csv"
    market = issuant.read_market(market_of(dividend_history=history))
    assert market.underlyings["X"].dividend_yield == pytest.approx(0.0198, abs=5e-5)


def test_estimates_keep_to_the_window_and_to_common_dates():
    days = pl.date_range(datetime.date(2024, 1, 1), datetime.date(2025, 3, 1), eager=True)
    logs = np.random.default_rng(0).normal(0, 0.01, (3, len(days))).cumsum(axis=1)
    closes = pl.DataFrame(
        {"date": days, "X": np.exp(logs[0]), "y": np.exp(logs[0] + logs[1]), "Z": np.exp(logs[2])}
    )
    closes = closes.with_columns(pl.when(pl.col("date").dt.day() != 9).then("y"))
    market = market_of() | {"history": {"closes": closes, "window": "6M", "columns": {"Y": "y"}}}
    market["underlyings"] |= {
        name: {"currency": "USD", "spot": 1, "volatility": 0.3} for name in "YZ"
    }
    found = issuant.read_market(market | {"correlations": {"Z": {"X": 0.05}}})
    window = closes.filter(pl.col("date").is_between(datetime.date(2024, 7, 15), TODAY))
    returns = np.diff(np.log(window.drop_nulls().drop("date").to_numpy()), axis=0)
    assert found.correlations["X"]["Y"] == pytest.approx(np.corrcoef(returns.T)[0, 1])
    assert (found.correlations["Z"]["X"], found.underlyings["Y"].volatility) == (0.05, 0.3)
    assert found.underlyings["X"].volatility == pytest.approx(
        window["X"].log().diff().std() * 250**0.5
    )


@needs_real_data
def test_the_papers_correlation_and_real_rates():
    folder = SHARED / "data/options"
    history = {
        "closes": folder / "spx_eurusd_daily_2014-12-09_2015-12-09.csv",
        "columns": {"EURUSD": "eurusd_close"},
    }
    market = issuant.read_market(
        {
            "date": "2015-12-09",
            "curves": {"USD": {"quotes": folder / "rates_2015-12-09.csv"}},
            "underlyings": {name: {"currency": "USD", "spot": 1} for name in ("SPX", "EURUSD")},
            "history": history,
        }
    )
    assert market.correlations["SPX"]["EURUSD"] == pytest.approx(-0.20895, abs=5e-6)
    assert market.curves["USD"].zero[datetime.date(2025, 12, 9)] == pytest.approx(0.02185, abs=5e-5)


@pytest.mark.parametrize(
    ("market", "message"),
    [
        (with_curve(zero=0.04, swaps=SWAPS), "curves.USD.zero: .* not both"),
        (with_curve(swap=SWAPS), 'curves.USD.swap: unknown key; did you mean "swaps"'),
        (with_curve(swaps={"1Y": 4.1}), r'curves.USD.swaps.1Y: .* write "4.1%"'),
        (
            with_curve(swaps={"9Y": 0.01, "10Y": 0.9}),
            "no zero rate prices the one that ends on 2035",
        ),
        (market_of(forwards={"1Y": 101}), "X.foreign: this key is missing"),
        (market_of(foreign="EUR", forward_points={"1Y": 10}), "X.point: this key is missing"),
    ],
)
def test_refusals(market, message):
    with pytest.raises(issuant.InputError, match=message):
        issuant.read_market(market)
