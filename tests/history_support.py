"""A made-up market over many days, with an expiry among them."""

import datetime
from functools import cache
from math import exp

import numpy as np
import polars as pl

from tests.margin_support import KEY, RATE, black, product

DAYS = [
    day
    for day in (datetime.date(2024, 1, 1) + datetime.timedelta(n) for n in range(453))
    if day.weekday() < 5
]
LISTED = DAYS[-15:]
"""From 2025-03-10 to 2025-03-28."""
EXPIRIES = {"202503": datetime.date(2025, 3, 19), "202504": datetime.date(2025, 4, 16)}
CRASH = datetime.date(2025, 3, 12)
STRIKES = (900.0, 950.0, 1000.0, 1050.0)
PRODUCTS = {
    "F": product("future", "INDEX", 200),
    "O": product("option", "INDEX", 50, strategy={"a": 2000, "b": 1000}),
    "A": product("stock", "A", 1000),
    "B": product("stock", "B", 1000),
}
SHARE_A, SHARE_B = ("A", None, None, None), ("B", None, None, None)


@cache
def closes():
    """Return {underlying: {day: close}}. The index falls by 6% on `CRASH`."""
    random = np.random.default_rng(3)
    index = random.normal(0, 0.01, len(DAYS))
    index[DAYS.index(CRASH)] = np.log(0.94)
    found = {}
    for name, start, beta, own in (
        ("INDEX", 1000, 1, 0),
        ("A", 50, 1.3, 0.01),
        ("B", 20, 0.7, 0.02),
    ):
        path = (beta * index + random.normal(0, own, len(DAYS))).cumsum()
        levels = start * np.exp(path - path[DAYS.index(LISTED[0])])
        found[name] = dict(zip(DAYS, levels.tolist(), strict=True))
    return found


def implied(day, month, strike):
    return (0.2 if day < CRASH else 0.3) + 0.02 * (month == "202504") + (1000 - strike) / 5000


@cache
def quotes():
    """Return {(day, contract): settlement}. As at TAIFEX, it is 0 on the expiry day."""
    found = {}
    for day in LISTED:
        for month, expiry in EXPIRIES.items():
            if (time := (expiry - day).days / 365) < 0:
                continue
            forward = closes()["INDEX"][day] * exp(RATE * time)
            found[day, ("F", month, None, None)] = forward if time else 0.0
            for right, strike in ((right, strike) for right in "CP" for strike in STRIKES):
                price, _ = black(right, forward, strike, implied(day, month, strike), time)
                found[day, ("O", month, right, strike)] = price if time else 0.0
    return found


CONTRACTS = [key for day, key in quotes() if day == LISTED[0]] + [SHARE_A, SHARE_B]


def rulebook(settled=None, closed=None, **changes):
    rows = [(day, *key, price) for (day, key), price in (settled or quotes()).items()]
    levels = [(d, name, c) for name, own in (closed or closes()).items() for d, c in own.items()]
    return {
        "currency": "TWD",
        "rate": RATE,
        "index": "INDEX",
        "expiry": "third-wednesday",
        "scan": {"volatility": 0.03},
        "simulation": {"scenarios": 1000},
        "products": PRODUCTS,
        "settlements": pl.DataFrame(rows, ["date", *KEY, "settlement"], orient="row"),
        "closes": pl.DataFrame(levels, ["date", "underlying", "close"], orient="row"),
    } | changes


def value(key, day):
    """Return one contract's price in money; on its expiry day, at the index's close."""
    code, month, right, strike = key
    if not month:
        price = closes()[code][day]
    elif day < EXPIRIES[month]:
        price = quotes()[day, key]
    else:
        close = closes()["INDEX"][day]
        price = max((close - strike) * (1 if right == "C" else -1), 0) if right else close
    return price * PRODUCTS[code]["multiplier"]


def without(table, *keys):
    return {key: item for key, item in table.items() if key not in keys}
