"""The note's exercise bounds, and the cost of a step under local volatility and Hull-White."""

from collections.abc import Iterator
from functools import partial

import issuant
from benchmarks.measuring import Figure, best_times
from benchmarks.note import MARKET, NOTE

RATES = {
    "market.curves.USD.hull_white": {"mean_reversion": 0.05, "volatility": 0.01},
    "market.correlations.default": 0.1,
}


def run() -> Iterator[Figure]:
    price = partial(issuant.price, NOTE, MARKET, workers=1)
    straight = partial(price, paths=40_960, method="monte-carlo", variance_reduction="none")
    uncalled = {"trade.call": None}
    jobs = {
        "Heston": partial(straight, overrides=uncalled),
        "local volatility": partial(straight, overrides=uncalled, model="local-vol"),
        "Heston with Hull-White": partial(straight, overrides=uncalled | RATES),
    }
    steps, times = {name: job().steps for name, job in jobs.items()}, best_times(jobs)
    for name in list(jobs)[1:]:
        ratio = times[name] / steps[name] / (times["Heston"] / steps["Heston"])
        yield Figure(f"A step of {name}, over one of Heston with QE", ratio, "x", at_most=2)

    found = []
    times = best_times({"price": price, "bounds": lambda: found.append(price(bounds=True))}, 2)
    width = (found[0].upper_bound - found[0].lower_bound) / issuant.read_trade(NOTE).notional
    yield Figure("The note's bracket under Heston, of its notional", 100 * width, "%", at_most=0.15)
    yield Figure(
        "Its CPU time, over the price's", times["bounds"] / times["price"], "x", at_most=15
    )
