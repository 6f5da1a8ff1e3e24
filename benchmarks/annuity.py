"""The time to a standard error of 0.001% of notional, against plain NumPy and QuantLib."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import QuantLib as ql

import issuant
from benchmarks.measuring import Figure, best_times

TOLERANCE, NUMPY_PATHS, SOBOL_PATHS = 0.001, 200_000, 1 << 18
GUARANTEE = 0.95 * 1.03**7
VOLATILITIES, YIELDS = np.array([0.2, 0.22, 0.24, 0.26]), np.array([0, 0.01, 0.02, 0])
WEIGHTS, NAMES = [0.4, 0.3, 0.2, 0.1], ["A", "B", "C", "D"]
CORRELATION = 0.4 + 0.6 * np.eye(4)

RATCHET = issuant.Annuity(
    notional=100,
    start="2025-01-15",
    maturity="2032-01-15",
    underlying="A",
    every="1Y",
    crediting="compound-ratchet",
    participation=0.6,
    floor=0,
    cap=0.15,
    guarantee=GUARANTEE,
)
BASKET = issuant.Basket(
    notional=100,
    start="2025-01-15",
    maturity="2028-01-15",
    underlyings=NAMES,
    performance="weighted",
    weights=WEIGHTS,
    principal=0,
    participation=0.8,
    floor=0,
)


def market(rate: float, volatilities: list[float], yields: list[float]) -> issuant.Market:
    underlyings = {
        name: {"currency": "USD", "spot": 100, "volatility": volatility, "dividend_yield": income}
        for name, volatility, income in zip(NAMES, volatilities, yields, strict=False)
    }
    return issuant.Market(
        date="2025-01-15",
        day_count="30/360",
        curves={"USD": {"zero": rate}},
        underlyings=underlyings,
        correlations={"default": 0.4},
    )


def numpy_ratchet() -> np.ndarray:
    shocks = np.random.default_rng(1).standard_normal((7, NUMPY_PATHS))
    credits = np.clip(0.6 * (np.exp(0.04 - 0.25**2 / 2 + 0.25 * shocks) - 1), 0, 0.15)
    return 100 * np.exp(-0.42) * np.maximum((1 + credits).prod(axis=0), GUARANTEE)


def numpy_basket() -> np.ndarray:
    shocks = np.linalg.cholesky(CORRELATION) @ np.random.default_rng(1).standard_normal(
        (4, NUMPY_PATHS)
    )
    drifts, spreads = 3 * (0.03 - YIELDS - VOLATILITIES**2 / 2), 3**0.5 * VOLATILITIES
    levels = np.exp(drifts[:, None] + spreads[:, None] * shocks)
    return 80 * np.exp(-0.09) * np.maximum(WEIGHTS @ levels - 1, 0)


def quantlib_basket() -> float:
    today = ql.Settings.instance().evaluationDate = ql.Date(15, 1, 2025)
    clock = ql.Thirty360(ql.Thirty360.BondBasis)

    def flat(rate: float) -> ql.YieldTermStructureHandle:
        return ql.YieldTermStructureHandle(ql.FlatForward(today, rate, clock))

    processes = [
        ql.BlackScholesMertonProcess(
            ql.makeQuoteHandle(100),
            flat(income),
            flat(0.03),
            ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), v, clock)),
        )
        for v, income in zip(VOLATILITIES, YIELDS, strict=True)
    ]
    payoff = ql.AverageBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, 100), WEIGHTS)
    option = ql.BasketOption(payoff, ql.EuropeanExercise(ql.Date(15, 1, 2028)))
    process = ql.StochasticProcessArray(processes, CORRELATION.tolist())
    option.setPricingEngine(
        ql.MCEuropeanBasketEngine(process, "ld", timeSteps=1, requiredSamples=SOBOL_PATHS)
    )
    return 0.8 * option.NPV()


def run() -> Iterator[Figure]:
    simulate = partial(issuant.price, method="monte-carlo", workers=1)
    basket = partial(simulate, BASKET, market(0.03, VOLATILITIES.tolist(), YIELDS.tolist()))
    ratchet = partial(simulate, RATCHET, market(0.06, [0.25], [0.02]))
    for name, ours, plain in (
        ("Ratchet", ratchet, numpy_ratchet),
        ("Basket", basket, numpy_basket),
    ):
        result, paid = ours(tolerance=TOLERANCE), plain()
        assert abs(result.value - paid.mean()) < 4 * paid.std() / NUMPY_PATHS**0.5
        times = best_times({"ours": partial(ours, tolerance=TOLERANCE), "plain": plain}, rounds=7)
        needed = times["plain"] / NUMPY_PATHS * paid.var() / TOLERANCE**2
        yield Figure(f"{name}: plain NumPy's CPU time to the tolerance", needed, "s")
        yield Figure(f"{name}: ours, on {result.paths:,} paths", times["ours"] * 1e3, "ms")
        yield Figure(f"{name}: variance divided by", result.variance_ratio, "x")
        yield Figure(
            f"{name}: speed against plain NumPy", needed / times["ours"], "x", at_least=200
        )

    ours = partial(basket, paths=SOBOL_PATHS, variance_reduction="sobol")
    assert abs(ours().value - quantlib_basket()) < 0.01
    times = best_times({"ours": ours, "QuantLib": quantlib_basket}, rounds=5)
    ratio = times["QuantLib"] / times["ours"]
    yield Figure(
        f"Basket: speed against QuantLib on {SOBOL_PATHS:,} Sobol points", ratio, "x", at_least=5
    )
