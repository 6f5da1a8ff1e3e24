"""A made-up year with a crash in it, for the back test example, drawn from a fixed seed."""

from datetime import date

import numpy as np
import polars as pl

from issuant.files.made_up_clearing import UNDERLYINGS, positions, settlements, stock_products

_SEED = 20081201
FIRST, LAST = date(2008, 12, 1), date(2008, 12, 31)
"""The days with settlement prices. The closes start over a year before."""
_CALM, _TROUBLED = 0.22, 0.4
_CRASH, _FALL = date(2008, 12, 10), -0.068
_EXAMPLE_SHARE = 0.02


def tables(share_of_accounts: float = _EXAMPLE_SHARE) -> dict[str, bytes]:
    """Return the example's CSV files by name, with a share of the margin example's accounts."""
    random = np.random.default_rng(_SEED)
    closes = _closes(random)
    listed = [
        pl.concat(
            settlements(own, row["date"], row[own.name], _index_volatility(row["date"]))
            for own in UNDERLYINGS
        )
        for row in closes.filter(pl.col("date") >= FIRST).iter_rows(named=True)
    ]
    frames = {
        "closes": closes,
        "settlements": pl.concat(listed),
        "stock_products": stock_products(),
        "positions": positions(random, listed[-1], share_of_accounts),
    }
    return {f"made_up_{name}.csv": frame.write_csv().encode() for name, frame in frames.items()}


def _index_volatility(day: date) -> float:
    return _CALM if day < _CRASH else _TROUBLED


def _closes(random: np.random.Generator) -> pl.DataFrame:
    days = pl.date_range(date(2007, 11, 1), LAST, eager=True).alias("date")
    days = days.filter(days.dt.weekday() < 6)
    index = random.normal(0, [_index_volatility(day) for day in days]) / np.sqrt(250)
    index[days.index_of(_CRASH)] = _FALL
    columns = [days]
    for own in UNDERLYINGS:
        residuals = random.normal(0, own.residual, days.len()) / np.sqrt(250)
        path = (own.beta * index + residuals).cumsum()
        columns.append(pl.Series(own.name, (own.close * np.exp(path - path[-1])).round(2)))
    return pl.DataFrame(columns)
