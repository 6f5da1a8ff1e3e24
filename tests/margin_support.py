"""A made-up market, and a plain twin of the margin methods that shares no code with them."""

import datetime
import warnings
from collections import Counter, defaultdict
from functools import cache
from math import erfc, exp, log, sqrt
from typing import get_args

import numpy as np
import polars as pl
from scipy.optimize import brentq

import issuant
from issuant.clearing.choices import MethodName
from issuant.errors import IssuantWarning

KEY = ["product", "month", "right", "strike"]
METHODS = ["span", "beta", "tims", "strategy"]
SCANNING = [name for name in get_args(MethodName) if name != "strategy"]
DAY, RATE, USD, Z = datetime.date(2025, 3, 3), 0.03, 32.0, 2.5758293035489004
DAYS_LEFT = {"202503W1": 1, "202503": 16, "202504": 44, "202506": 107}
CLOSES = {"INDEX": 20_000, "SECTOR": 1000, "STOCK": 50, "GOLD": 2900}
UNDERLYINGS = {
    "INDEX": {"price_scan": 0.06, "calendar_charge": 0.3, "volatility": 0.25},
    "SECTOR": {"unit": 2000, "calendar_charge": 0.4, "volatility": 0.3, "beta": 1.1},
    "STOCK": {"price_scan": 0.4, "calendar_charge": 0.5, "beta": -0.6},
    "GOLD": {"price_scan": 0.05, "calendar_charge": 0.2, "in_index": False},
}
UNDERLYINGS["SECTOR"]["residual_volatility"] = 0.1
UNDERLYINGS["STOCK"]["residual_volatility"] = 0.35
OFFSETS = [
    {"between": ["INDEX", "SECTOR"], "ratio": [1, 1.7], "credit": 0.5},
    {"between": ["STOCK", "INDEX"], "ratio": [30, 1], "credit": 0.2},
    {"between": ["SECTOR", "STOCK"], "ratio": [1, 12], "credit": 0.9},
]


def product(kind, underlying, multiplier, **more):
    return {"type": kind, "underlying": underlying, "multiplier": multiplier} | more


PRODUCTS = {
    "BIG": product("future", "INDEX", 200, strategy={"margin": 250_000}),
    "MINI": product("future", "INDEX", 50),
    "MICRO": product("future", "INDEX", 10),
    "IO": product(
        "option", "INDEX", 50, short_minimum=9000, strategy={"a": 60_000, "b": 31_000, "c": 6000}
    ),
    "SF": product("future", "SECTOR", 4000),
    "SO": product("option", "SECTOR", 1000, short_minimum=5, strategy={"a": 50_000, "b": 25_000}),
    "KO": product("option", "STOCK", 2000, short_minimum=50, strategy={"a": 0.135}),
    "SHARES": product("stock", "STOCK", 1000),
    "GF": product("future", "GOLD", 10, currency="USD", strategy={"margin": 1500}),
    "GO": product(
        "option", "GOLD", 5, currency="USD", short_minimum=200, strategy={"a": 700, "b": 350}
    ),
}


def black(right, forward, strike, volatility, time):
    """Return the discounted price and forward delta."""
    sign, discount = (1 if right == "C" else -1), exp(-RATE * time)
    if forward <= 0 or time <= 0 or volatility <= 0:
        intrinsic = max(sign * (max(forward, 0) - strike), 0)
        return discount * intrinsic, discount * sign * (intrinsic > 0)
    deviation = volatility * sqrt(time)
    d1 = log(forward / strike) / deviation + deviation / 2
    n1, n2 = (erfc(-sign * d / sqrt(2)) / 2 for d in (d1, d1 - deviation))
    return discount * sign * (forward * n1 - strike * n2), discount * sign * n1


def _quotes():
    """Calls and puts disagree a little. The weekly has no future, and the last of KO no puts."""
    random, quotes = np.random.default_rng(1), {}
    for code, own in PRODUCTS.items():
        close = CLOSES[own["underlying"]]
        for month, days in DAYS_LEFT.items():
            time, forward = days / 365, close * (1 + RATE * days / 365)
            if own["type"] == "future" and "W" not in month:
                quotes[code, month, None, None] = forward, 0
            for step in range(-2, 3) if own["type"] == "option" else ():
                strike = round(close * (1 + 0.15 * step * sqrt(time)), 1)
                for right in "C" if (code, month) == ("KO", "202506") else "CP":
                    volatility = 0.3 - 0.02 * step + random.uniform(-0.01, 0.01)
                    price, _ = black(right, forward, strike, volatility, time)
                    quotes[code, month, right, strike] = price, int(random.integers(3)) * 100
    return quotes


QUOTES = _quotes()
SHARES = ("SHARES", None, None, None)


def rulebook(quotes=QUOTES, **changes):
    rows = [
        (DAY, *key, DAY + datetime.timedelta(DAYS_LEFT[key[1]]), *quote)
        for key, quote in quotes.items()
    ]
    columns = ["date", *KEY, "expiry", "settlement", "open_interest"]
    return {
        "currency": "TWD",
        "rate": RATE,
        "index": "INDEX",
        "exchange_rates": {"USD": USD},
        "scan": {"volatility": 0.05, "extreme": 3, "extreme_weight": 0.35},
        "underlyings": UNDERLYINGS,
        "products": PRODUCTS,
        "offsets": OFFSETS,
        "settlements": pl.DataFrame(rows, columns, orient="row", infer_schema_length=None),
        "closes": pl.DataFrame({"date": [DAY]} | {name: [c] for name, c in CLOSES.items()}),
    } | changes


@cache
def history():
    """Return 300 weekdays of closes that end on `CLOSES`."""
    random = np.random.default_rng(2)
    days = np.busday_offset(DAY, np.arange(-299, 1))
    moves = np.outer(random.normal(0, 0.015, 300), [1, 1.1, -0.6, 0.1])
    paths = (moves + random.normal(0, [0, 0.006, 0.02, 0.01], (300, 4))).cumsum(axis=0)
    levels = np.exp(paths - paths[-1]) * list(CLOSES.values())
    return pl.DataFrame({"date": days} | dict(zip(CLOSES, levels.T, strict=True)))


@cache
def prepared(level="clearing"):
    clearing = rulebook(closes=history(), simulation={"scenarios": 1000})
    return issuant.MarginDay(clearing=clearing, date=DAY, level=level)


def random_books(seed, count, *, most=8, keys=None, largest=6):
    """Return accounts as {contract: quantity}, with futures as likely as options."""
    random, keys = np.random.default_rng(seed), keys or [*QUOTES, SHARES]
    kinds = Counter(bool(key[2]) for key in keys)
    odds = np.array([1 / kinds[bool(key[2])] for key in keys]) / len(kinds)
    sizes = [n for n in range(-largest, largest + 1) if n]
    return [
        {keys[k]: int(random.choice(sizes)) for k in random.choice(len(keys), legs, p=odds)}
        for legs in random.integers(1, most + 1, count)
    ]


def positions_of(*books):
    rows = [(f"A{n}", *key, size) for n, book in enumerate(books) for key, size in book.items()]
    return pl.DataFrame(rows, ["account", *KEY, "quantity"], orient="row", infer_schema_length=None)


def quietly(function, *arguments, **keywords):
    """Call without raising on a caution; the result still lists them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IssuantWarning)
        return function(*arguments, **keywords)


def rate_of(code):
    return USD if "currency" in PRODUCTS[code] else 1


def size_of(key):
    return PRODUCTS[key[0]]["multiplier"] * rate_of(key[0])


def underlying_of(key):
    return PRODUCTS[key[0]]["underlying"]


def future_price(name, month):
    prices = (q[0] for k, q in QUOTES.items() if (underlying_of(k), *k[1:3]) == (name, month, None))
    return next(prices, None)


def reference(name):
    return future_price(name, "202503") or CLOSES[name]


def unit(name):
    return {"INDEX": 200, "SECTOR": 2000, "STOCK": 2000, "GOLD": 10 * USD}[name]


@cache
def scan_range(name):
    own = UNDERLYINGS[name]
    return (own.get("price_scan") or Z * own["volatility"] / sqrt(250)) * reference(name)


@cache
def beta_range(name):
    if name == "GOLD":
        return scan_range(name)
    return UNDERLYINGS[name].get("beta", 1) * Z * 0.25 / sqrt(250) * reference(name)


@cache
def option_terms(key):
    """Return an option's forward, implied volatility and time."""
    code, month, _, strike = key
    name, time = underlying_of(key), DAYS_LEFT[month] / 365
    series = {k[2:]: quote for k, quote in QUOTES.items() if k[:2] == (code, month)}
    gaps = {k: series["C", k][0] - series["P", k][0] for right, k in series if right == "P"}
    forward = future_price(name, month)
    if not forward and gaps:
        closest = min(gaps, key=lambda k: abs(gaps[k]))
        forward = closest + gaps[closest] * exp(RATE * time)
    forward = forward or CLOSES[name] * exp(RATE * time)

    def implied(right, price):
        return brentq(lambda v: black(right, forward, strike, v, time)[0] - price, 0.01, 3)

    pair = [(implied(r, quote[0]), quote[1]) for (r, k), quote in series.items() if k == strike]
    volatilities, interest = zip(*pair, strict=True)
    return forward, np.average(volatilities, weights=interest if any(interest) else None), time


THIRDS = [0, 1 / 3, -1 / 3, 2 / 3, -2 / 3, 1, -1]
SIXTEEN = (*((m, v, 1) for m in THIRDS for v in (0.05, -0.05)), (3, 0, 0.35), (-3, 0, 0.35))
TEN = tuple((fifth / 5, 0, 1) for fifth in range(-5, 6) if fifth)


@cache
def risk_array(key, points, scenarios=SIXTEEN):
    if not key[2]:
        return size_of(key) * np.array([-move * points * weight for move, _, weight in scenarios])
    (forward, volatility, time), (right, strike) = option_terms(key), key[2:]
    today, _ = black(right, forward, strike, volatility, time)
    return size_of(key) * np.array(
        [
            w
            * (
                today
                - black(right, forward + m * points, strike, volatility + v, time - 1 / 365)[0]
            )
            for m, v, w in scenarios
        ]
    )


@cache
def composite_delta(key, points):
    delta = 1
    if key[2]:
        forward, volatility, time = option_terms(key)
        each = [
            black(key[2], forward + move * points, key[3], volatility, time - 1 / 365)[1]
            for move in THIRDS
        ]
        delta = np.dot(each, [0.270, 0.217, 0.217, 0.111, 0.111, 0.037, 0.037])
    return delta * size_of(key) / unit(underlying_of(key))


def option_value(book):
    return sum(size * QUOTES[key][0] * size_of(key) for key, size in book.items() if key[2])


def by_underlying(book, range_of, scenarios=SIXTEEN):
    """Return each underlying's losses, net delta, calendar charge and minimum."""
    parts = {}
    for name in {underlying_of(key) for key in book}:
        losses, months, minimum = 0, defaultdict(float), 0
        for key, size in book.items():
            if underlying_of(key) == name:
                losses = losses + size * risk_array(key, range_of(name), scenarios)
                months[key[1]] += size * composite_delta(key, range_of(name))
                each = PRODUCTS[key[0]].get("short_minimum", 0) * rate_of(key[0])
                minimum += max(-size, 0) * each
        spreads = min(sum(max(side * d, 0) for d in months.values()) for side in (1, -1))
        charge = spreads * UNDERLYINGS[name]["calendar_charge"] * scan_range(name) * unit(name)
        parts[name] = losses, sum(months.values()), charge, minimum
    return parts


def span_risk(book):
    parts, credits = by_underlying(book, scan_range), defaultdict(float)
    left = defaultdict(float, {name: part[1] for name, part in parts.items()})
    for offset in OFFSETS:
        legs = list(zip(offset["between"], offset["ratio"], strict=True))
        if left[legs[0][0]] * left[legs[1][0]] >= 0:
            continue
        spreads = min(abs(left[name]) / ratio for name, ratio in legs)
        for name, ratio in legs:
            losses, delta = parts[name][:2]
            worst = losses.argmax()
            twin = worst if worst >= 14 else worst ^ 1
            price_risk = max(0, (losses[worst] + losses[twin] - losses[0] - losses[1]) / 2)
            credits[name] += spreads * ratio * offset["credit"] * price_risk / abs(delta)
            left[name] -= np.sign(delta) * spreads * ratio
    return sum(
        max(max(*losses, 0) + charge - credits[name], minimum)
        for name, (losses, _, charge, minimum) in parts.items()
    )


def beta_risk(book):
    parts = by_underlying({k: n for k, n in book.items() if underlying_of(k) != "GOLD"}, beta_range)
    losses, _, charges, minimums = (sum(part[n] for part in parts.values()) for n in range(4))
    squares = max(np.max(losses), 0) ** 2
    for name, (_, delta, _, _) in parts.items():
        residual = UNDERLYINGS[name].get("residual_volatility", 0) / sqrt(250)
        squares += (Z * residual * reference(name) * unit(name) * delta) ** 2
    outright = span_risk({k: n for k, n in book.items() if underlying_of(k) == "GOLD"})
    return max(sqrt(squares) + charges, minimums) + outright


def tims_risk(book):
    parts = by_underlying(book, scan_range, TEN).values()
    points = sum(np.where(part[0] > 0, part[0], 0.3 * part[0]) for part in parts)
    return max(max(*points, 0) + sum(part[2] for part in parts), sum(part[3] for part in parts))
