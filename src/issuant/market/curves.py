"""Continuous zero rates: flat, or linear between pillars and flat outside them."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator

from issuant.errors import InputError
from issuant.market.day_counts import DayCount, year_fraction
from issuant.market.fields import NotNegative, fraction_within, to_date, to_rate, to_tenor
from issuant.market.schedules import Tenor
from issuant.market.terms import Terms
from issuant.numerics.arrays import Floats

Rates: TypeAlias = float | dict[date | str, float]


def to_pillar(key: object) -> date | str:
    """Return a date or a tenor."""
    is_tenor = isinstance(key, str) and key[-1:].isalpha()
    return to_tenor(key) if is_tenor else to_date(key)


def _to_rates(value: object) -> Rates:
    if not isinstance(value, Mapping):
        return to_rate(value)
    if not value:
        raise InputError("needs at least one pillar")
    rates: dict[date | str, float] = {}
    for key, given in value.items():
        try:
            pillar, rate = to_pillar(key), to_rate(given)
        except InputError as error:
            raise InputError(error.cause, str(key)) from None
        if rates.setdefault(pillar, rate) != rate:
            raise InputError("this pillar is given twice, with different rates", str(key))
    return rates


ZeroRates = Annotated[Rates, PlainValidator(_to_rates)]


class HullWhite(Terms):
    """dr = (theta(t) - mean_reversion r) dt + volatility dW, with theta(t) fitted to the curve."""

    mean_reversion: Annotated[NotNegative, Field(le=10)]
    volatility: Annotated[float, BeforeValidator(fraction_within(0, 0.1))]
    """Of the short rate itself: 0.01 is 100 basis points in a year."""


class Curve(Terms):
    """The interest rates of one currency."""

    zero: ZeroRates
    """One continuous zero rate, or a table of them by date or tenor."""
    hull_white: HullWhite | None = None
    """Makes the rates random, for trades that pay this currency."""


def pillars(rates: Rates, today: date, clock: DayCount) -> tuple[Floats, Floats]:
    """Return the pillars' times in order, and their rates."""
    if not isinstance(rates, dict):
        return np.zeros(1), np.array([rates])
    by_time: dict[float, float] = {}
    for pillar, rate in rates.items():
        day = pillar if isinstance(pillar, date) else Tenor.parse(pillar).after(today)
        if by_time.setdefault(year_fraction(clock, today, day), rate) != rate:
            raise InputError("falls at the same time as a pillar with another rate", str(pillar))
    times = sorted(by_time)
    return np.array(times), np.array([by_time[time] for time in times])


def shifted(rates: Rates, amount: float) -> Rates:
    """Return the rates moved in parallel."""
    if isinstance(rates, dict):
        return {pillar: rate + amount for pillar, rate in rates.items()}
    return rates + amount
