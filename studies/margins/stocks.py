"""Four kinds of account on real stocks, drawn anew each day."""

from collections.abc import Iterator
from datetime import date
from math import sqrt
from typing import Any

import numpy as np
import polars as pl

from issuant.market.history import DAYS_IN_YEAR, History, annual_volatility
from issuant.market.schedules import Tenor
from issuant.models.black_arrays import black_prices
from issuant.numerics.arrays import Integers
from studies.margins.closes import INDEX, Closes

KINDS = ("1 stock", "10 long", "10 long and short", "Short straddle")
PERIODS = {
    "2007-2012": (date(2007, 1, 1), date(2012, 12, 31)),
    "2013-2017": (date(2013, 1, 1), date(2017, 12, 31)),
}
_SEED, _ACCOUNTS, _VALUE, _DAYS_LEFT, _SOUND_DAYS = 0, 20, 1e6, 5, 230
# Sectors are guessed from TWSE's codes, whose first two digits once named the industry.
_ELECTRONICS = ("23", "24", "30", "32", "34", "49")
_POSITIONS = ["date", "member", "account", "product", "month", "right", "strike", "quantity"]
_SETTLEMENTS = ["date", "product", "month", "right", "strike", "expiry", "settlement"]


def inputs(closes: Closes, start: date, end: date) -> tuple[pl.DataFrame, dict[str, Any]]:
    """Return the dated positions, whose members are the `KINDS`, and their rulebook."""
    positions, settlements = [], []
    for today, day in enumerate(closes.days):
        if start <= day <= end:
            random = np.random.default_rng([_SEED, today])
            seasoned = closes.sound[today - DAYS_IN_YEAR : today].sum(axis=0) >= _SOUND_DAYS
            stocks = np.flatnonzero(seasoned & closes.sound[today + 1])
            positions += _shares(closes, today, stocks, random)
            for number, stock in enumerate(random.permutation(stocks)[:_ACCOUNTS]):
                quotes = list(_straddle(closes, today, stock))
                settlements += quotes
                positions += [
                    (day, KINDS[3], str(number), *q[1:5], -_VALUE / q[4]) for q in quotes[:2]
                ]
    products = {
        name + suffix: {"type": kind, "underlying": name, "multiplier": 1}
        for name in closes.names
        for suffix, kind in (("", "stock"), ("O", "option"))
    }
    rulebook = {
        "currency": "TWD",
        "index": INDEX,
        "products": products,
        "underlyings": {
            name: {"sector": "23" if name[:2] in _ELECTRONICS else name[:2]}
            for name in closes.names
        },
        "closes": closes.frame(),
        "settlements": pl.DataFrame(settlements, _SETTLEMENTS, orient="row"),
    }
    return pl.DataFrame(positions, _POSITIONS, orient="row", infer_schema_length=None), rulebook


def _shares(
    closes: Closes, today: int, stocks: Integers, random: np.random.Generator
) -> Iterator[tuple[Any, ...]]:
    day, levels = closes.days[today], closes.levels[today].tolist()
    for kind, sides in zip(KINDS, ([1], [1] * 10, [1, -1] * 5), strict=False):
        for number in range(_ACCOUNTS):
            for stock, side in zip(random.permutation(stocks), sides, strict=False):
                size = side * _VALUE / levels[stock]
                yield day, kind, str(number), closes.names[stock], None, None, None, size


def _straddle(closes: Closes, today: int, stock: int) -> Iterator[tuple[Any, ...]]:
    """Yield model prices of a call and a put struck at the close: today's, then tomorrow's."""
    day, expiry = closes.days[today], closes.days[today + _DAYS_LEFT]
    recent = slice(today - DAYS_IN_YEAR, today)
    levels = closes.levels[recent, stock]
    days = np.array(closes.days[recent], dtype="datetime64[D]")
    history = History(days[~np.isnan(levels)], levels[~np.isnan(levels)])
    volatility = annual_volatility(history.window(Tenor(3, "M").after(day, -1), day).returns)
    code, strike = closes.names[stock] + "O", closes.levels[today, stock]
    for passed in (0, 1):
        deviation = volatility * sqrt((_DAYS_LEFT - passed) / DAYS_IN_YEAR)
        level = closes.levels[today + passed, stock]
        prices = black_prices(np.array([1.0, -1.0]), level, strike, np.array(deviation))
        for right, price in zip("CP", prices.tolist(), strict=True):
            when = closes.days[today + passed]
            yield when, code, f"{expiry:%Y%m%d}", right, float(strike), expiry, price
