"""Continuous zero rates: flat, or linear between pillars and flat outside them."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, TypeAlias

import numpy as np
from pydantic import PlainValidator

from issuant.errors import InputError
from issuant.market.day_counts import DayCount, year_fraction
from issuant.market.fields import to_date, to_rate, to_tenor
from issuant.market.schedules import Tenor
from issuant.market.terms import Terms
from issuant.numerics.arrays import Floats

Rates: TypeAlias = float | dict[date | str, float]


def _to_pillar(key: object) -> date | str:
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
            pillar, rate = _to_pillar(key), to_rate(given)
        except InputError as error:
            raise InputError(error.cause, str(key)) from None
        if rates.setdefault(pillar, rate) != rate:
            raise InputError("this pillar is given twice, with different rates", str(key))
    return rates


ZeroRates = Annotated[Rates, PlainValidator(_to_rates)]


class Curve(Terms):
    """The interest rates of one currency."""

    zero: ZeroRates
    """One continuous zero rate, or a table of them by date or tenor."""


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
