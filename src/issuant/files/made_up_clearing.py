"""A made-up market and made-up accounts for the margin example, drawn from a fixed seed."""

from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from issuant.models.black_arrays import black_prices

_SEED = 20081231
_DAY, _RATE = date(2008, 12, 31), 0.0157
_MONTHS = {"200901": date(2009, 1, 21), "200902": date(2009, 2, 18), "200903": date(2009, 3, 18)}
_INDEX_VOLATILITY = 0.4
# Accounts by member, from table 4 of Huang and Lieu.
_MEMBERS = (
    1, 392, 3369, 1645, 810, 4778, 2877, 1745, 736, 791, 2140, 1963, 4565, 2239, 1771, 1516, 1362,
    72, 7, 77, 1, 50, 318, 282, 10, 146, 413, 266, 1, 92, 4, 218, 6, 1,
)  # fmt: skip


class MadeUp(NamedTuple):
    """A made-up underlying, with its future's and its option's codes."""

    name: str
    future: str
    option: str
    close: float
    strike_gap: float
    beta: float
    residual: float
    share_of_positions: float


UNDERLYINGS = (
    MadeUp("TAIEX", "TX", "TXO", 4600, 100, 1.0, 0.0, 0.64),
    MadeUp("ELECTRONICS", "TE", "TEO", 170, 5, 1.05, 0.07, 0.1),
    MadeUp("FINANCE", "TF", "TFO", 600, 20, 1.2, 0.17, 0.1),
    MadeUp("CHIPS", "CHF", "CHO", 45, 1, 1.2, 0.3, 0.05),
    MadeUp("STEEL", "STF", "STO", 23, 1, 0.8, 0.3, 0.04),
    MadeUp("BANK", "BAF", "BAO", 36, 1, 1.4, 0.3, 0.04),
    MadeUp("PHONES", "PHF", "PHO", 54, 2, 0.4, 0.25, 0.03),
)
_STRIKES_EACH_WAY = 7


def tables() -> dict[str, bytes]:
    """Return the example's CSV files by name."""
    random = np.random.default_rng(_SEED)
    listed = pl.concat(settlements(own, _DAY, own.close, _INDEX_VOLATILITY) for own in UNDERLYINGS)
    frames = {
        "closes": _closes(random),
        "settlements": listed,
        "stock_products": stock_products(),
        "positions": positions(random, listed),
    }
    return {f"made_up_{name}.csv": frame.write_csv().encode() for name, frame in frames.items()}


def stock_products() -> pl.DataFrame:
    """Return the table of the stocks' futures and options."""
    rows = [
        (code, own.name, "13.5%") for own in UNDERLYINGS[3:] for code in (own.future, own.option)
    ]
    return pl.DataFrame(rows, ["product", "underlying", "a"], orient="row")


def _closes(random: np.random.Generator) -> pl.DataFrame:
    days = pl.date_range(date(2008, 9, 1), _DAY, eager=True).alias("date")
    days = days.filter(days.dt.weekday() < 6)
    index = random.normal(0, _INDEX_VOLATILITY, days.len())
    columns = [days]
    for name, _, _, close, _, beta, residual, _ in UNDERLYINGS:
        path = (beta * index + random.normal(0, residual, days.len())).cumsum() / np.sqrt(250)
        columns.append(pl.Series(name, (close * np.exp(path - path[-1])).round(2)))
    return pl.DataFrame(columns)


def settlements(own: MadeUp, day: date, close: float, index_volatility: float) -> pl.DataFrame:
    """Return, month by month, the future and then a put and a call at each strike."""
    steps = np.arange(-_STRIKES_EACH_WAY, _STRIKES_EACH_WAY + 1.0)
    strikes = np.repeat(own.close + own.strike_gap * steps, 2)
    volatility = np.hypot(own.beta * index_volatility, own.residual)
    signs = np.resize([-1.0, 1.0], strikes.size)
    rows: list[tuple[object, ...]] = []
    for month, expiry in _MONTHS.items():
        time = (expiry - day).days / 365
        forward = round(close * (1 - 0.08 * time), 2)
        smile = volatility - 0.25 * np.log(strikes / forward)
        prices = black_prices(signs, np.full(signs.size, forward), strikes, smile * np.sqrt(time))
        prices = np.ceil(1000 * prices * np.exp(-_RATE * time)) / 1000
        rows.append((day, own.future, month, None, None, forward))
        rows += [
            (day, own.option, month, "C" if sign > 0 else "P", int(strike), float(price))
            for sign, strike, price in zip(signs, strikes, prices, strict=True)
        ]
    return pl.DataFrame(
        rows, ["date", "product", "month", "right", "strike", "settlement"], orient="row"
    )


def positions(random: np.random.Generator, listed: pl.DataFrame, share: float = 1) -> pl.DataFrame:
    """Give most accounts a leg or three, and the few accounts of small members hundreds."""
    accounts = np.ceil(share * np.array(_MEMBERS)).astype(int)
    members = np.repeat(np.arange(1, len(_MEMBERS) + 1), accounts)
    institutional = np.repeat(_MEMBERS, accounts) < 10
    owners = np.repeat(
        np.arange(members.size), random.geometric(np.where(institutional, 0.01, 0.4))
    )
    count, per_month = owners.size, 4 * _STRIKES_EACH_WAY + 3
    underlying = random.choice(
        len(UNDERLYINGS), count, p=[u.share_of_positions for u in UNDERLYINGS]
    )
    month = random.choice(len(_MONTHS), count, p=[0.7, 0.2, 0.1])
    strike = random.binomial(2 * _STRIKES_EACH_WAY, 0.5, count)
    within = np.where(
        random.random(count) < 0.3, 0, 1 + 2 * strike + random.integers(2, size=count)
    )
    size = random.geometric(np.where(institutional[owners], 0.02, 0.3))
    held = listed[(underlying * len(_MONTHS) + month) * per_month + within]
    return held.select(
        pl.format("M{}", pl.Series(members[owners]).cast(pl.String).str.zfill(2)).alias("member"),
        pl.format("A{}", pl.Series(owners + 1).cast(pl.String).str.zfill(5)).alias("account"),
        *("product", "month", "right", "strike"),
        quantity=pl.Series(size * random.choice([-1, 1], count)),
    )
