"""Local volatility against its own surfaces, Black-Scholes and a NumPy twin."""

import datetime
import math

import numpy as np
import pytest

import issuant
from issuant.market.underlyings import HestonParameters
from issuant.models.black_arrays import implied_deviations
from issuant.models.local_vol_steps import local_vol_steps
from issuant.models.smiles import HestonSmiles, SsviSmiles
from tests.indexed_support import annuity
from tests.support import NOTE_MARKET, TODAY, assert_near, heston, market_of, option, short_note
from tests.test_basket import autocallable
from tests.test_calibration import DAYS, made_up_quotes

SSVI = [
    {"expiry": "2025-04-15", "theta": 0.012, "psi": 0.09, "rho": -0.7},
    {"expiry": "2026-01-15", "theta": 0.045, "psi": 0.17, "rho": -0.65},
    {"expiry": "2028-01-15", "theta": 0.16, "psi": 0.3, "rho": -0.6},
]
SURFACES = {
    "ssvi": market_of(0, ssvi=SSVI),
    "heston": market_of(0, heston=heston(sigma=0.6)),
    "the paper's": market_of(0, heston=heston(0.0529, 2.1888, 0.0822, 1.8518, -0.8111)),
}
PLAIN = {"model": "local-vol", "method": "monte-carlo", "variance_reduction": "sobol"}


@pytest.mark.parametrize(("maturity", "years"), [("2025-04-15", 0.25), ("2027-01-15", 2)])
@pytest.mark.parametrize("surface", SURFACES)
def test_paths_reprice_the_surface_within_a_tenth_of_a_point(surface, maturity, years):
    for distance in (-0.3, 0, 0.15):
        sign, strike = math.copysign(1, distance), math.exp(distance * years**0.5)
        trade = option("call" if sign > 0 else "put", 100 * strike, maturity)
        exact = issuant.price(trade, SURFACES[surface], model="local-vol")
        simulated = issuant.price(trade, SURFACES[surface], **PLAIN)
        prices = np.array([exact.value, simulated.value]) / 100
        deviations = implied_deviations(np.full(2, sign), np.ones(2), np.full(2, strike), prices)
        assert exact.method == "exact"
        assert abs(np.diff(deviations)[0]) / years**0.5 < 0.001


def test_a_flat_surface_is_black_scholes_path_by_path():
    flat = [{"expiry": "2026-01-15", "theta": 0.0625, "psi": 0, "rho": 0}]
    options = {
        "method": "monte-carlo",
        "variance_reduction": "none",
        "paths": 8192,
        "steps_per_year": 1,
    }
    expected = issuant.price(annuity(floor=0), market_of(volatility=0.25), greeks=True, **options)
    for market in (market_of(volatility=0.25), market_of(ssvi=flat)):
        found = issuant.price(annuity(floor=0), market, model="local-vol", greeks=True, **options)
        assert (found.value, found.vega["X"]) == pytest.approx(
            (expected.value, expected.vega["X"]), rel=1e-4
        )


@pytest.mark.parametrize(
    "smiles",
    [
        HestonSmiles(HestonParameters(**heston(sigma=0.8))),
        SsviSmiles((1, 2), (0.04, 0.1), (0.2, 0.3), (-0.7, -0.6)),
    ],
)
def test_dupire_and_digitals_against_differences_of_prices(smiles):
    x, time, step = np.linspace(-2.5, 2, 451), 1.5, 1e-3

    def call(strike, time=time):
        return smiles.option_value(1, math.log(strike), time)

    variances = smiles.local_variances(time - step, time + step, x)
    for node in (170, 250, 275):
        strike = math.exp(x[node])
        bend = (call(strike + step) - 2 * call(strike) + call(strike - step)) / step**2
        rise = (call(strike, time + step) - call(strike, time - step)) / (2 * step)
        assert variances[node] == pytest.approx(2 * rise / (strike**2 * bend), rel=2e-3)
        above = smiles.probabilities_above(x[node : node + 1], np.array([time]))
        assert above == pytest.approx(
            (call(strike - step) - call(strike + step)) / (2 * step), abs=1e-5
        )


def test_the_kernel_against_numpy():
    random = np.random.default_rng(0)
    grids = np.concatenate(
        [np.tile([-0.5, 400], (2, 2, 1)), random.uniform(0.1, 0.5, (2, 2, 512))], axis=2
    )
    normals, path = (
        random.standard_normal((1, 2, 500)),
        np.tile(random.normal(0, 0.5, (2, 500)), (2, 1, 1)),
    )
    own = 0.1 * np.array(
        [
            np.interp(x, -0.5 + np.arange(512) / 400, g[2:])
            for x, g in zip(path[0], grids[1], strict=True)
        ]
    )
    expected = path[0] + own * (normals[0] - own / 2 + [[-0.3], [0]] * own[1])
    path, normals, grids, roots, weights = (
        np.float32(a) for a in (path, normals, grids, [0.1], [-0.3, 0])
    )
    local_vol_steps(path, normals, grids, np.array([1]), roots, np.array([1, 1]), weights)
    assert path[1] == pytest.approx(expected, abs=1e-4)


def test_a_straight_note_against_its_digitals():
    trade, market = short_note(call=None), SURFACES["ssvi"]
    assert_near(
        issuant.price(trade, market, method="monte-carlo"), issuant.price(trade, market).value
    )


def test_quotes_are_fitted_and_the_fit_is_reported():
    trade = option(underlying="EURUSD", strike=1.12, maturity="2016-12-09")
    result = issuant.price(trade, NOTE_MARKET, model="local-vol")
    saved = issuant.calibrate(NOTE_MARKET, model="local-vol").market
    assert result.value == pytest.approx(issuant.price(trade, saved, model="local-vol").value)
    assert result.surfaces["EURUSD"]["source"] == "quotes"
    assert result.surfaces["EURUSD"]["volatility_rmse"] < 0.0015


def test_quotes_with_arbitrage_are_named_and_the_surface_has_none():
    quotes = made_up_quotes(heston(), DAYS[1:5])
    quotes[7, "volatility"] += 0.08
    market = market_of(0, "ACT/365F", quotes={"file": quotes})
    with pytest.warns(
        issuant.IssuantWarning, match=f"strike {quotes[7, 'strike']:.6g} and expiry 2025-07-16"
    ):
        fitted = issuant.calibrate(market, model="local-vol").market
    days = [TODAY + datetime.timedelta(n) for n in (10, 30, 100, 182, 400, 730, 1825, 3000)]
    calls = [
        [issuant.price(option("call", k, day), fitted).value for k in range(40, 200, 10)]
        for day in days
    ]
    assert np.diff(calls, axis=0).min() > -1e-12
    assert np.diff(calls, 2).min() > -1e-12


@pytest.mark.parametrize(
    ("smiles", "message"),
    [
        (SSVI[::-1], "ssvi: the smile of 2026-01-15 must lie after, and above"),
        ([SSVI[0] | {"psi": 0.3}], "ssvi.0.psi: .* butterfly arbitrage"),
        ([SSVI[0] | {"expiry": "2024-01-01"}], "every smile has expired"),
    ],
)
def test_refusals(smiles, message):
    with pytest.raises(issuant.InputError, match=message):
        issuant.price(option(), market_of(ssvi=smiles))


def test_a_date_that_is_days_away_keeps_its_skew_in_a_long_trade():
    note = autocallable(
        start="2024-01-20", maturity="2027-01-20", every="1Y", underlyings="X", initial=100
    )
    market = market_of(0, "ACT/365F", heston=heston(0.09, 2, 0.09, 1.2, -0.8))
    smiles = HestonSmiles(HestonParameters(**market["underlyings"]["X"]["heston"]))
    (expected,) = smiles.probabilities_above(np.zeros(1), np.array([5 / 365]))
    first = issuant.price(note, market, model="local-vol", paths=32_768).periods[0]
    assert first.call_probability == pytest.approx(expected, abs=0.005)
