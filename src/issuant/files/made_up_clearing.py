"""A made-up market and made-up accounts for the margin example, drawn from a fixed seed."""

from datetime import date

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
# Name, future, option, close, strike gap, beta, residual volatility, share of all positions.
_UNDERLYINGS = (
    ("TAIEX", "TX", "TXO", 4600, 100, 1.0, 0.0, 0.64),
    ("ELECTRONICS", "TE", "TEO", 170, 5, 1.05, 0.07, 0.1),
    ("FINANCE", "TF", "TFO", 600, 20, 1.2, 0.17, 0.1),
    ("CHIPS", "CHF", "CHO", 45, 1, 1.2, 0.3, 0.05),
    ("STEEL", "STF", "STO", 23, 1, 0.8, 0.3, 0.04),
    ("BANK", "BAF", "BAO", 36, 1, 1.4, 0.3, 0.04),
    ("PHONES", "PHF", "PHO", 54, 2, 0.4, 0.25, 0.03),
)
_STRIKES_EACH_WAY = 7


def tables() -> dict[str, bytes]:
    """Return the example's CSV files by name."""
    random = np.random.default_rng(_SEED)
    settlements = pl.concat(_settlements(*row[1:7]) for row in _UNDERLYINGS)
    stocks = [(code, row[0], "13.5%") for row in _UNDERLYINGS[3:] for code in row[1:3]]
    frames = {
        "closes": _closes(random),
        "settlements": settlements,
        "stock_products": pl.DataFrame(stocks, ["product", "underlying", "a"], orient="row"),
        "positions": _positions(random, settlements),
    }
    return {f"made_up_{name}.csv": frame.write_csv().encode() for name, frame in frames.items()}


def _closes(random: np.random.Generator) -> pl.DataFrame:
    days = pl.date_range(date(2008, 9, 1), _DAY, eager=True).alias("date")
    days = days.filter(days.dt.weekday() < 6)
    index = random.normal(0, _INDEX_VOLATILITY, days.len())
    columns = [days]
    for name, _, _, close, _, beta, residual, _ in _UNDERLYINGS:
        path = (beta * index + random.normal(0, residual, days.len())).cumsum() / np.sqrt(250)
        columns.append(pl.Series(name, (close * np.exp(path - path[-1])).round(2)))
    return pl.DataFrame(columns)


def _settlements(
    future: str, option: str, close: float, gap: float, beta: float, residual: float
) -> pl.DataFrame:
    """Return, month by month, the future and then a put and a call at each strike."""
    strikes = np.repeat(close + gap * np.arange(-_STRIKES_EACH_WAY, _STRIKES_EACH_WAY + 1.0), 2)
    signs = np.resize([-1.0, 1.0], strikes.size)
    rows: list[tuple[object, ...]] = []
    for month, expiry in _MONTHS.items():
        time = (expiry - _DAY).days / 365
        forward = round(close * (1 - 0.08 * time), 2)
        smile = np.hypot(beta * _INDEX_VOLATILITY, residual) - 0.25 * np.log(strikes / forward)
        prices = black_prices(signs, np.full(signs.size, forward), strikes, smile * np.sqrt(time))
        prices = np.ceil(1000 * prices * np.exp(-_RATE * time)) / 1000
        rows.append((_DAY, future, month, None, None, forward))
        rows += [
            (_DAY, option, month, "C" if sign > 0 else "P", int(strike), float(price))
            for sign, strike, price in zip(signs, strikes, prices, strict=True)
        ]
    return pl.DataFrame(
        rows, ["date", "product", "month", "right", "strike", "settlement"], orient="row"
    )


def _positions(random: np.random.Generator, settlements: pl.DataFrame) -> pl.DataFrame:
    """Give most accounts a leg or three, and the few accounts of small members hundreds."""
    members = np.repeat(np.arange(1, len(_MEMBERS) + 1), _MEMBERS)
    institutional = np.repeat(_MEMBERS, _MEMBERS) < 10
    owners = np.repeat(
        np.arange(members.size), random.geometric(np.where(institutional, 0.01, 0.4))
    )
    count, per_month = owners.size, 4 * _STRIKES_EACH_WAY + 3
    underlying = random.choice(len(_UNDERLYINGS), count, p=[row[-1] for row in _UNDERLYINGS])
    month = random.choice(len(_MONTHS), count, p=[0.7, 0.2, 0.1])
    strike = random.binomial(2 * _STRIKES_EACH_WAY, 0.5, count)
    within = np.where(
        random.random(count) < 0.3, 0, 1 + 2 * strike + random.integers(2, size=count)
    )
    size = random.geometric(np.where(institutional[owners], 0.02, 0.3))
    held = settlements[(underlying * len(_MONTHS) + month) * per_month + within]
    return held.select(
        pl.format("M{}", pl.Series(members[owners]).cast(pl.String).str.zfill(2)).alias("member"),
        pl.format("A{}", pl.Series(owners + 1).cast(pl.String).str.zfill(5)).alias("account"),
        *("product", "month", "right", "strike"),
        quantity=pl.Series(size * random.choice([-1, 1], count)),
    )
