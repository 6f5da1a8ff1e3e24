"""The callable range accrual note, against QuantLib's C++ engine and a NumPy loop."""

import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import resources

import numpy as np
import QuantLib as ql

import issuant
from benchmarks.measuring import Figure, best_times, run_command
from issuant.numerics.normals import NormalStream

EXAMPLES = resources.files("issuant.files") / "example_files"
NOTE, MARKET = EXAMPLES / "note/note.toml", EXAMPLES / "note/market.toml"
STEPS, ASSETS, YEARS = 2990, 2, 12
OUR_PATHS, QUANTLIB_PATHS, NUMPY_PATHS = 40_960, 1000, 4096


def quantlib(scheme: int) -> float:
    """Price a European option on the S&P 500 alone, in as many steps as the note has."""
    today = ql.Settings.instance().evaluationDate = ql.Date(9, 12, 2015)
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.02, ql.Actual365Fixed()))
    spx = issuant.read_market(MARKET).underlyings["SPX"]
    spot = ql.makeQuoteHandle(spx.spot)
    process = ql.HestonProcess(flat, flat, spot, *dict(spx.heston).values(), scheme)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, spx.spot)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + 365 * YEARS))
    option.setPricingEngine(
        ql.MCEuropeanHestonEngine(process, "pr", STEPS, requiredSamples=QUANTLIB_PATHS, seed=1)
    )
    return option.NPV()


def numpy_loop() -> float:
    """Count the note's days in range under full truncation, all paths at once."""
    underlyings = issuant.read_market(MARKET).underlyings.values()
    v0, kappa, theta, sigma, rho = np.array([list(dict(u.heston).values()) for u in underlyings]).T[
        ..., None
    ]
    x = np.log([[u.spot] * NUMPY_PATHS for u in underlyings])
    v = v0 * np.ones(NUMPY_PATHS)
    low, high = np.log([[1000], [1e-9]]), np.log([[2350], [1.35]])
    random, dt, days = np.random.default_rng(1), YEARS / STEPS, np.zeros(NUMPY_PATHS)
    for _ in range(STEPS):
        z, w = random.standard_normal((2, ASSETS, NUMPY_PATHS))
        z[1] = -0.2089 * z[0] + np.sqrt(1 - 0.2089**2) * z[1]
        positive = np.maximum(v, 0)
        deviation = np.sqrt(positive * dt)
        x += deviation * z - positive * (dt / 2)
        v += kappa * dt * (theta - positive)
        v += sigma * deviation * (rho * z + np.sqrt(1 - rho**2) * w)
        days += ((low <= x) & (x <= high)).all(axis=0)
    return days.mean()


def straight_note(scheme: str) -> None:
    straight = {"trade.call": None}
    issuant.price(NOTE, MARKET, overrides=straight, scheme=scheme, paths=OUR_PATHS, workers=1)


def unshared_work(threads: int) -> None:
    """Draw a fixed amount of normals, with nothing to wait for: the most that threads can gain."""

    def draw(part: int) -> None:
        stream, out = NormalStream(0, (part,), 1024), np.empty((128, 1024), dtype=np.float32)
        for _ in range(8000):
            stream.fill(out)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(draw, range(2)))


def steps() -> Iterator[Figure]:
    cpu = best_times(
        {
            "QuantLib, full truncation": partial(quantlib, ql.HestonProcess.FullTruncation),
            "NumPy, full truncation": numpy_loop,
            "Issuant, full truncation": partial(straight_note, "full-truncation"),
            "QuantLib, QE": partial(quantlib, ql.HestonProcess.QuadraticExponential),
            "Issuant, QE": partial(straight_note, "qe"),
            "note": partial(issuant.price, NOTE, MARKET, workers=1),
        }
    )
    whole_note = cpu.pop("note")
    paths = {
        "QuantLib": QUANTLIB_PATHS,
        "NumPy": ASSETS * NUMPY_PATHS,
        "Issuant": ASSETS * OUR_PATHS,
    }
    step = {name: seconds / STEPS / paths[name.split(",")[0]] for name, seconds in cpu.items()}
    for name, seconds in step.items():
        yield Figure(f"{name}: CPU per asset and step", seconds * 1e9, "ns")
    for rival, scheme, target in (
        ("NumPy", "full truncation", None),
        ("QuantLib", "full truncation", 100),
        ("QuantLib", "QE", 60),
    ):
        ratio = step[f"{rival}, {scheme}"] / step[f"Issuant, {scheme}"]
        yield Figure(f"Speed over {rival}, {scheme}", ratio, "x", at_least=target)
    yield Figure("The whole note, training included: CPU", whole_note, "s")
    ratio = step["QuantLib, QE"] * 100_000 * STEPS * ASSETS / whole_note
    yield Figure("Speed over QuantLib's 100,000 x 2,990 x 2 QE steps", ratio, "x", at_least=25)


def workers() -> Iterator[Figure]:
    jobs = {f"note {n}": partial(issuant.price, NOTE, MARKET, workers=n) for n in (1, 2)}
    jobs |= {f"unshared {n}": partial(unshared_work, n) for n in (1, 2)}
    wall = best_times(jobs, rounds=5, clock=time.perf_counter)
    yield Figure("The whole note on two workers", wall["note 2"], "s")
    yield Figure("Two workers over one", wall["note 1"] / wall["note 2"], "x", at_least=1.7)
    yield Figure(
        "Two threads over one on unshared work", wall["unshared 1"] / wall["unshared 2"], "x"
    )


def commands() -> Iterator[Figure]:
    note = ["price", NOTE, "--market", MARKET]
    for paths in (100_000, 1_000_000):
        _, peak = run_command([*note, "--paths", paths])
        yield Figure(f"Peak memory at {paths:,} paths", peak, "MB", at_most=1000)
    option = ["price", EXAMPLES / "option/call.toml", "--market", EXAMPLES / "option/market.toml"]
    for method in ("exact", "monte-carlo"):
        seconds = min(run_command([*option, "--method", method])[0] for _ in range(5))
        yield Figure(f"A European option, {method}: whole command", seconds, "s", at_most=1.5)
    with tempfile.TemporaryDirectory() as empty:
        seconds, _ = run_command(note, NUMBA_CACHE_DIR=empty)
    yield Figure("The note's first run, compiling included", seconds, "s", at_most=40)


def run() -> Iterator[Figure]:
    yield from steps()
    yield from workers()
    yield from commands()
