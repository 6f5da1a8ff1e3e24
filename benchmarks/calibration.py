"""Heston on a surface, and its calibration, against QuantLib.

The DAX surface is Sepp's, from QuantLib's test data. It is not ours to ship: give its table of
expiry, strike and volatility in the variable ISSUANT_DAX, or keep it in ../shared.
"""

import datetime
import os
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import QuantLib as ql

import issuant
from benchmarks.measuring import Figure, best_times
from issuant.models.heston_surface import surface_values

TODAY, SPOT = datetime.date(2002, 7, 5), 4468.17
DAX = Path(
    os.environ.get("ISSUANT_DAX", Path(__file__).parents[2] / "shared/cases/calibration/dax.csv")
)
RATES = {
    13: 0.0357,
    41: 0.0349,
    75: 0.0341,
    165: 0.0355,
    256: 0.0359,
    345: 0.0368,
    524: 0.0386,
    703: 0.0401,
}
START = (0.1, 1.0, 0.1, 0.5, -0.5)  # QuantLib's own test starts here.
TYPICAL = (0.04, 1.5, 0.06, 0.6, -0.7)


def quantlib_model(parameters: tuple[float, ...], rates: dict[int, float]) -> ql.HestonModel:
    today = ql.Settings.instance().evaluationDate = ql.Date.from_date(TODAY)
    days, zeros = (
        [today, *(today + n for n in rates)],
        [next(iter(rates.values())), *rates.values()],
    )
    curve = ql.YieldTermStructureHandle(ql.ZeroCurve(days, zeros, ql.Actual365Fixed()))
    none = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    return ql.HestonModel(ql.HestonProcess(curve, none, ql.makeQuoteHandle(SPOT), *parameters))


def quantlib_fit(quotes: pl.DataFrame) -> float:
    model = quantlib_model(START, RATES)
    engine, process, helpers = ql.AnalyticHestonEngine(model, 64), model.process(), []
    for expiry, strike, volatility in quotes.iter_rows():
        terms = ql.Period((expiry - TODAY).days, ql.Days), ql.NullCalendar(), SPOT, strike
        curves = process.riskFreeRate(), process.dividendYield()
        error = ql.BlackCalibrationHelper.ImpliedVolError
        helpers.append(ql.HestonModelHelper(*terms, ql.makeQuoteHandle(volatility), *curves, error))
        helpers[-1].setPricingEngine(engine)
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
    return float(np.sqrt(np.mean([helper.calibrationError() ** 2 for helper in helpers])))


def our_fit(quotes: pl.DataFrame) -> float:
    market = {
        "date": TODAY,
        "curves": {"EUR": {"zero": {f"{days}D": rate for days, rate in RATES.items()}}},
        "underlyings": {"DAX": {"currency": "EUR", "spot": SPOT, "quotes": {"file": quotes}}},
    }
    with warnings.catch_warnings(action="ignore", category=issuant.IssuantWarning):
        return issuant.calibrate(market).underlyings["DAX"].volatility_rmse


def vanillas() -> Iterator[Figure]:
    days = np.repeat([30, 61, 91, 182, 365, 730, 1095, 1825], 50)
    log_strikes = np.tile(np.linspace(-2.5, 2, 50), 8) * 0.22 * np.sqrt(days / 365)
    model, today, options = quantlib_model(TYPICAL, {3650: 0.0}), ql.Date.from_date(TODAY), []
    for day, k in zip(days.tolist(), log_strikes, strict=True):
        payoff = ql.PlainVanillaPayoff(ql.Option.Put if k < 0 else ql.Option.Call, SPOT * np.exp(k))
        options.append(ql.VanillaOption(payoff, ql.EuropeanExercise(today + day)))

    def quantlib(*settings: float) -> list[float]:
        engine = ql.AnalyticHestonEngine(model, *settings)
        return [option.setPricingEngine(engine) or option.NPV() / SPOT for option in options]

    out = np.empty((1, days.size))
    ours = partial(
        surface_values, np.array(TYPICAL), days / 365, np.arange(0, 401, 50), log_strikes, 1e-8, out
    )
    jobs = {"adaptive at 1e-8": partial(quantlib, 1e-8, 100_000), "its default rule": quantlib}
    times = best_times(jobs | {"ours": lambda: [ours() for _ in range(20)]}, rounds=7)
    yield Figure(
        "Vanillas: our largest error, per 1e-8 of the forward",
        np.abs(out[0] - quantlib(1e-13, 10**6)).max() * 1e8,
        "",
        at_most=1,
    )
    yield Figure("Vanillas: our CPU time for one", times["ours"] / 20 / days.size * 1e9, "ns")
    for name in jobs:
        yield Figure(
            f"Vanillas: speed against QuantLib, {name}",
            20 * times[name] / times["ours"],
            "x",
            at_least=20,
        )


def run() -> Iterator[Figure]:
    yield from vanillas()
    if not DAX.is_file():
        print("  The DAX surface is absent, so its calibration is not timed.")
        return
    quotes = pl.read_csv(DAX, try_parse_dates=True)
    jobs = {"QuantLib": partial(quantlib_fit, quotes), "ours": partial(our_fit, quotes)}
    errors, times = {name: job() for name, job in jobs.items()}, best_times(jobs, rounds=7)
    for name in jobs:
        yield Figure(f"DAX: CPU time, {name}", times[name] * 1e3, "ms")
    yield Figure("DAX: our error, in volatility points", errors["ours"] * 100, "")
    yield Figure(
        "DAX: our error over QuantLib's",
        round(errors["ours"] / errors["QuantLib"], 6),
        "x",
        at_most=1,
    )
    yield Figure(
        "DAX: speed, all our starts against one",
        times["QuantLib"] / times["ours"],
        "x",
        at_least=10,
    )
