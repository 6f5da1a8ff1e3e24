"""Inputs and comparisons that several test files share."""

import datetime
from importlib import resources
from pathlib import Path

import pytest
import QuantLib as ql

EXAMPLES = Path(str(resources.files("issuant.files") / "example_files"))
NOTE, NOTE_MARKET = EXAMPLES / "note/note.toml", EXAMPLES / "note/market.toml"
STRAIGHT = {"trade.call": None}
TODAY = datetime.date(2025, 1, 15)
SHARED = Path(__file__).resolve().parents[2] / "shared"
needs_real_data = pytest.mark.skipif(
    not (SHARED / "data").is_dir(), reason="the real data in ../shared/data is absent"
)


def heston(v0=0.04, kappa=1.5, theta=0.04, sigma=0.3, rho=-0.7):
    return {"v0": v0, "kappa": kappa, "theta": theta, "sigma": sigma, "rho": rho}


def market_of(rate=0.05, day_count="30/360", **underlying):
    """A made-up market with one underlying, X."""
    return {
        "date": TODAY,
        "day_count": day_count,
        "curves": {"USD": {"zero": rate}},
        "underlyings": {"X": {"currency": "USD", "spot": 100} | underlying},
    }


def option(right="call", strike=100, maturity="2026-01-15", **terms):
    fields = {"underlying": "X", "right": right, "strike": strike, "maturity": maturity}
    return {"type": "option"} | fields | terms


def short_note(**terms):
    """A made-up two-year note on X, callable every quarter."""
    return {
        "type": "range-accrual",
        "notional": 10_000,
        "start": "2025-01-17",
        "maturity": "2027-01-17",
        "calendar": "weekdays",
        "coupon": {"rate": "10%", "every": "3M", "day_count": "30/360", "observation_lag": 2},
        "ranges": {"X": {"low": 85, "high": 120}},
        "call": {"first": "2025-04-17", "notice": 5},
    } | terms


def assert_near(result, expected, *, within=0.0, errors=4):
    assert result.value == pytest.approx(expected, abs=within + errors * result.standard_error)


def to_ql(day):
    return ql.Date(day.day, day.month, day.year)


def ql_flat(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(to_ql(TODAY), rate, ql.Actual365Fixed()))


def ql_option(right, strike, maturity, engine):
    ql.Settings.instance().evaluationDate = to_ql(TODAY)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if right == "call" else ql.Option.Put, strike)
    instrument = ql.VanillaOption(payoff, ql.EuropeanExercise(to_ql(maturity)))
    instrument.setPricingEngine(engine)
    return instrument
