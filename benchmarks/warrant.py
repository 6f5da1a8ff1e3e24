"""Warrant B0521 at rho = 0.25: the convergent scheme against the thesis's own."""

import warnings
from collections.abc import Iterator
from functools import partial
from importlib import resources

import issuant
from benchmarks.measuring import Figure, best_times

EXAMPLE = resources.files("issuant.files") / "example_files/warrant"
THESIS = {
    "scheme": "lagged",
    "nodes": 1215,
    "steps": 798,
    "overrides": {"market.underlyings.2344.illiquidity.variance_floor": 0.02},
}


def run() -> Iterator[Figure]:
    trade, market = (
        issuant.read_trade(EXAMPLE / "warrant.toml"),
        issuant.read_market(EXAMPLE / "market.toml"),
    )
    price = partial(issuant.price, trade, market)
    jobs = {
        "the thesis's grid": partial(price, **THESIS),
        "the default grid": price,
        "200 x 100": partial(price, nodes=200, steps=100),
    }
    with warnings.catch_warnings(action="ignore", category=issuant.IssuantWarning):
        truth = price(nodes=6400, steps=3200).value
        errors = {name: abs(job().value / truth - 1) for name, job in jobs.items()}
        times = best_times(jobs, rounds=15)
    for name in jobs:
        ours = name != "the thesis's grid"
        yield Figure(f"Error on {name}", errors[name] * 1e6, "ppm", at_most=100 if ours else None)
        yield Figure(f"CPU time on {name}", times[name] * 1e3, "ms")
        if ours:
            ratio = times["the thesis's grid"] / times[name]
            yield Figure(f"Speed on {name}, against the lagged solve", ratio, "x", at_least=1)
