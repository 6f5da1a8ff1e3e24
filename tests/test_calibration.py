"""Heston on a surface, and fitting it."""

import datetime
import json
import warnings

import numpy as np
import polars as pl
import pytest
from scipy import optimize
from typer.testing import CliRunner

import issuant
from issuant.cli.app import app
from issuant.market.underlyings import HestonParameters
from issuant.models import heston_fourier
from issuant.models.black_arrays import implied_deviations
from issuant.models.heston_surface import PARAMETERS, surface_values
from issuant.numerics.least_squares import minimise
from tests.support import NOTE_MARKET, TODAY, heston, market_of, option

DAYS = np.array([7, 30, 182, 730, 1825, 5475])


def random_parameters(random):
    v0, kappa, theta, sigma = np.exp(
        random.uniform(np.log([0.005, 0.2, 0.01, 0.1]), np.log([0.3, 8, 0.3, 2]))
    )
    return heston(v0, kappa, theta, sigma, random.choice([-0.95, random.uniform(-0.95, 0.6)]))


def layout(parameters, days=DAYS):
    """Return times, and strikes within two deviations below the forward and one above."""
    times = np.repeat(days / 365, 5)
    variances = heston_fourier.mean_variance(HestonParameters(**parameters), times)
    return times, np.tile([-2, -1, -0.3, 0.3, 0.8], days.size) * np.sqrt(variances)


def reference_values(parameters, times, k):
    calls, puts = (
        heston_fourier.option_values(HestonParameters(**parameters), s, k, times) for s in (1, -1)
    )
    return np.where(k < 0, puts, calls)


def kernel_values(parameters, times, k, tolerance):
    out = np.empty((6, k.size))
    assert surface_values(
        np.array(parameters), times, np.arange(0, k.size + 1, 5), k, tolerance, out
    )
    return out


def made_up_quotes(parameters, days=DAYS):
    times, k = layout(parameters, days)
    prices = reference_values(parameters, times, k)
    deviations = implied_deviations(np.where(k < 0, -1.0, 1.0), np.ones(k.size), np.exp(k), prices)
    expiries = [TODAY + datetime.timedelta(int(n)) for n in np.repeat(days, 5)]
    quotes = pl.DataFrame(
        {"expiry": expiries, "strike": 100 * np.exp(k), "volatility": deviations / np.sqrt(times)}
    )
    return quotes.filter(prices > 1e-6)  # Nobody quotes less than a ten-thousandth of a cent.


def fit_of(quotes, **options):
    market = market_of(0, "ACT/365F", quotes={"file": quotes})
    return issuant.calibrate(market, **options).underlyings["X"]


def test_the_kernel_against_the_contour_integral_and_its_gradient_against_differences():
    random = np.random.default_rng(0)
    for _ in range(25):
        parameters = random_parameters(random)
        times, k = layout(parameters)
        point = np.array(list(parameters.values()))
        expected = reference_values(parameters, times, k)
        assert kernel_values(point, times, k, 1e-8)[0] == pytest.approx(expected, abs=3e-8)
        found = kernel_values(point, times, k, 1e-12)
        assert found[0] == pytest.approx(expected, abs=1e-10)
        for row, step in enumerate(np.diag(1e-4 * point), 1):
            up, down = (kernel_values(point + s * step, times, k, 1e-13)[0] for s in (1, -1))
            assert found[row] == pytest.approx((up - down) / (2 * step.sum()), rel=1e-4, abs=1e-7)


def test_parameters_come_back_from_200_random_surfaces():
    random, violated, doubted = np.random.default_rng(1), 0, 0
    for _ in range(200):
        parameters = random_parameters(random)
        with warnings.catch_warnings(action="ignore", category=issuant.IssuantWarning):
            fit = fit_of(made_up_quotes(parameters))
        violated += fit.feller_ratio < 1
        doubted += any("arbitrage" not in warning for warning in fit.warnings)
        assert fit.volatility_rmse < 1e-5, parameters
        assert fit.heston == pytest.approx(parameters, rel=0.01, abs=1e-4)
    assert violated > 100
    assert doubted < 20


def test_the_search_against_scipy_with_a_bound_in_the_way():
    def residuals(x):
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]]), np.array([[-20 * x[0], -1], [10, 0]])

    low, high, start = np.array([-2.0, -2]), np.array([0.6, 2]), np.array([-1.2, 1])
    expected = optimize.least_squares(lambda x: residuals(x)[0], start, bounds=(low, high)).x
    found = minimise(residuals, start, low, high, 1e-14, 0)
    assert found.converged
    assert found.point == pytest.approx(expected, abs=1e-6)


def noisy(seed, size=0.002):
    quotes = made_up_quotes(heston(sigma=0.6), DAYS[1:5])
    return quotes.with_columns(
        pl.col("volatility") + np.random.default_rng(seed).normal(0, size, quotes.height)
    )


def test_uncertainties_match_the_scatter_under_noise():
    fits = [fit_of(noisy(seed)) for seed in range(60)]
    for name in PARAMETERS:
        stated = np.mean([fit.heston_standard_error[name] for fit in fits])
        assert np.std([fit.heston[name] for fit in fits]) == pytest.approx(stated, rel=0.3)


def test_each_objective_is_best_on_its_own_measure():
    measures = {
        "volatility": "volatility_rmse",
        "price": "price_rmse",
        "relative-price": "relative_price_rmse",
    }
    fits = {objective: fit_of(noisy(0), objective=objective) for objective in measures}
    for objective, measure in measures.items():
        assert min(fits, key=lambda name: getattr(fits[name], measure)) == objective


def test_weights_and_fixed_parameters():
    quotes = made_up_quotes(heston(), DAYS[1:5])
    first = pl.int_range(pl.len()) == 0
    spoilt = quotes.with_columns(pl.col("volatility") + 0.01 * first, weight=(~first).cast(int))
    assert fit_of(spoilt).heston == pytest.approx(heston(), rel=1e-3)
    held = fit_of(quotes, fix={"kappa": 3})
    assert (held.heston["kappa"], held.heston_standard_error["kappa"]) == pytest.approx((3, 0))
    assert held.volatility_rmse > 1e-4


@pytest.mark.parametrize(
    ("quotes", "message"),
    [
        (made_up_quotes(heston(), DAYS[2:3]), "one expiry cannot identify X's v0, kappa, theta"),
        (made_up_quotes(heston()).with_columns(volatility=0.2), "do not identify X's"),
        (made_up_quotes(heston(rho=-1), DAYS[1:4]), "rho is on its bound"),
        (noisy(0, 0.03), "fits X poorly"),
    ],
)
def test_a_doubtful_fit_says_so(quotes, message):
    with warnings.catch_warnings(action="ignore", category=issuant.IssuantWarning):
        assert message in " ".join(fit_of(quotes).warnings)


def test_too_few_quotes_are_refused():
    with pytest.raises(issuant.InputError, match="4 usable quotes cannot determine 5 parameters"):
        fit_of(made_up_quotes(heston())[:4])


@pytest.mark.parametrize("starts", ["data", "grid"])
def test_the_papers_table_is_fitted_better_than_in_the_paper(starts):
    printed = dict(issuant.read_market(NOTE_MARKET).underlyings["EURUSD"].heston)
    ours, theirs = (
        issuant.calibrate(NOTE_MARKET, **options).underlyings["EURUSD"].volatility_rmse
        for options in ({"starts": starts}, {"fix": printed})
    )
    assert ours == pytest.approx(0.0038, abs=5e-5)
    assert theirs > 0.0044


MARKET_FILE = """\
format = 1
date = 2025-01-15  # Wednesday
curves.USD.zero = "0%"

[underlyings.X]  # the index
currency = "USD"
spot = 100
quotes = { file = "quotes.csv" }

[underlyings.Y]
currency = "USD"
spot = 100
quotes = "quotes.csv"
heston = { v0 = 1, kappa = 1, theta = 1, sigma = 1, rho = 0 }  # stale

# The end.
"""


@pytest.mark.parametrize("model", ["heston", "local-vol"])
def test_the_saved_market_prices_and_keeps_its_comments_and_files(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out").mkdir()
    (tmp_path / "market.toml").write_text(MARKET_FILE)
    made_up_quotes(heston(), DAYS[1:5]).write_csv("quotes.csv")
    command = f"calibrate market.toml --model {model} --out out/fit.toml --json "
    command += f"--set market.model={model}"
    done = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert list(json.loads(done.stdout)["underlyings"]) == ["X", "Y"]
    text = (tmp_path / "out/fit.toml").read_text()
    assert all(
        comment in text for comment in ("# Wednesday", "# the index", "# stale", "# The end.")
    )
    assert 'zero = "0%"' in text
    trade = option(maturity="2025-07-16")
    expected = issuant.price(trade, market_of(0, "ACT/365F", heston=heston())).value
    assert issuant.price(trade, "out/fit.toml").value == pytest.approx(
        expected, rel=1e-5 if model == "heston" else 5e-3
    )
    assert CliRunner().invoke(app, ["calibrate", "out/fit.toml", "--quotes"]).exit_code == 0
