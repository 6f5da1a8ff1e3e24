"""10,000 made-up annuity policies on one index under Heston, against one."""

import datetime
from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

import issuant
from benchmarks.measuring import Figure, best_times

POLICIES, TODAY = 10_000, datetime.date(2025, 1, 15)
HESTON = {"v0": 0.04, "kappa": 1.5, "theta": 0.04, "sigma": 0.5, "rho": -0.7}


def policies(issue_days: int) -> pl.DataFrame:
    """Return seven-year annual resets, issued on so many days up to today."""
    random = np.random.default_rng(0)
    starts = pl.Series(np.datetime64(TODAY) - random.integers(issue_days, size=POLICIES))
    return pl.DataFrame(
        {
            "type": "annuity",
            "underlying": "X",
            "crediting": "compound-ratchet",
            "every": "1Y",
            "floor": 0,
            "start": starts,
            "maturity": starts.dt.offset_by("7y"),
            "notional": random.integers(10, 500, POLICIES) * 1000,
            "initial": random.uniform(95, 105, POLICIES),
            "participation": random.uniform(0.4, 1, POLICIES),
            "cap": random.uniform(0.05, 0.15, POLICIES),
            "guarantee": random.uniform(1, 1.2, POLICIES),
        }
    )


def run() -> Iterator[Figure]:
    market = issuant.Market(
        date=TODAY,
        curves={"USD": {"zero": 0.04}},
        underlyings={"X": {"currency": "USD", "spot": 100, "heston": HESTON}},
    )
    one = partial(issuant.price, policies(1).row(0, named=True), market, workers=1)
    alone = best_times({"one": one}, rounds=5)["one"]
    yield Figure("One policy", alone * 1e3, "ms")
    for name, days in (("issued on one day", 1), ("issued over 300 days", 300)):
        book = partial(issuant.price_book, policies(days), market, workers=1)
        together = best_times({"book": lambda book=book: check(book())}, rounds=1)["book"]
        yield Figure(f"10,000 policies {name}", together, "s")
        yield Figure("  times as fast as one by one", POLICIES * alone / together, "x", at_least=20)


def check(book: issuant.BookValuation) -> None:
    assert not book.failed
