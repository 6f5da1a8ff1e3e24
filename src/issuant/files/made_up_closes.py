"""Made-up closes for the example of warrants, drawn from a fixed seed."""

import csv
from importlib import resources

import numpy as np

SEED = 2006
# The real closes on the listing days. Each made-up path passes through its stock's.
_LISTING_CLOSES = (40.5, 29.5, 10.5, 27.1, 26.8, 157, 6.35, 9.25, 10.05, 11.05)


def tables() -> dict[str, bytes]:
    """Return a close for every weekday on which a warrant is alive."""
    table = resources.files("issuant.files") / "example_files/warrants/warrants.csv"
    stocks: dict[str, list[tuple[dict[str, str], float]]] = {}
    for row, close in zip(
        csv.DictReader(table.read_text().splitlines()), _LISTING_CLOSES, strict=True
    ):
        stocks.setdefault(row["underlying"], []).append((row, close))
    random, lines = np.random.default_rng(SEED), ["date,underlying,close"]
    for stock, warrants in stocks.items():
        warrants.sort(key=lambda pair: pair[0]["start"])
        starts = np.array([row["start"] for row, _ in warrants], dtype="datetime64[D]")
        ends = np.array([row["expiry"] for row, _ in warrants], dtype="datetime64[D]")
        span = np.arange(starts[0], ends.max() + 1)
        days = np.union1d(span[np.is_busday(span)], [*starts, *ends])
        daily = float(warrants[0][0]["volatility"]) / np.sqrt(260)
        walk = np.cumsum(random.normal(0, daily, days.size))
        pinned = np.searchsorted(days, starts)
        misses = np.log([close for _, close in warrants]) - walk[pinned]
        closes = np.exp(walk + np.interp(np.arange(days.size), pinned, misses))
        lines += [f"{day},{stock},{close:.2f}" for day, close in zip(days, closes, strict=True)]
    return {"made_up_closes.csv": "\n".join([*lines, ""]).encode()}
