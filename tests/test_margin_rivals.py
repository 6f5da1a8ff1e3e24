"""`beta-plus` and the methods beside it, against plain twins and closed forms."""

import datetime
from functools import cache
from math import hypot, sqrt

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import issuant
from issuant.clearing.rivals.simulation import filtered
from issuant.errors import InputError
from tests import margin_support as twin
from tests.margin_support import DAY, UNDERLYINGS, Z, positions_of, quietly, underlying_of

BOOKS = twin.random_books(12, 60)
NAMES = list(twin.CLOSES)


def log_returns(closes):
    levels = closes.drop("date")
    return np.log(pd.DataFrame(levels.to_numpy(), closes["date"].to_numpy(), levels.columns)).diff()


RETURNS = log_returns(twin.history()).dropna()
RECENT = RETURNS["2024-12-03":"2025-03-02"]
FINE = (
    *((n / 24, v, 1) for n in range(-24, 25) for v in (0.05, -0.05)),
    *((3, 0, 0.35), (-3, 0, 0.35)),
)


def risks(books, method, **changes):
    clearing = twin.rulebook(**{"closes": twin.history()} | changes)
    result = quietly(
        issuant.margin, positions_of(*books), clearing=clearing, date=DAY, method=method
    )
    return result.accounts["risk"].to_numpy()


def with_charges(book, market_risk, least_share=0.0):
    charges = sum(part[2] for part in twin.by_underlying(book, twin.scan_range).values())
    minimum = sum(
        -size
        * max(
            twin.PRODUCTS[key[0]]["short_minimum"] * twin.rate_of(key[0]),
            least_share * twin.reference(underlying_of(key)) * twin.size_of(key),
        )
        for key, size in book.items()
        if key[2] and size < 0
    )
    return max(market_risk + charges, minimum)


def shares(returns, **rules):
    """Return a rulebook of stocks worth 1 today, with these daily log returns up to today."""
    count = len(next(iter(returns.values())))
    days = pd.bdate_range(end=DAY, periods=count + 1).date
    levels = {name: np.exp(np.append(0, own).cumsum() - own.sum()) for name, own in returns.items()}
    return {
        "currency": "TWD",
        "index": next(iter(returns)),
        "products": {name: twin.product("stock", name, 1) for name in returns},
        "closes": pl.DataFrame({"date": list(days)} | levels, nan_to_null=True),
    } | rules


def risk_of(clearing, method, **held):
    rows = [{"product": name, "quantity": size} for name, size in held.items()]
    return quietly(issuant.margin, rows, clearing=clearing, date=DAY, method=method).margin


@cache
def averaged_array(key, points, residual):
    """Return the losses to the index's moves, with the residual's variance added."""
    if not key[2]:
        return twin.risk_array(key, points, FINE)
    forward, volatility, time = twin.option_terms(key)
    later = time - 1 / 365
    discount, found = np.exp(-twin.RATE * later), []
    today, _ = twin.black(key[2], forward, key[3], volatility, time)
    for move, change, weight in FINE:
        deviation = hypot((volatility + change) * sqrt(later), residual / sqrt(250))
        price, _ = twin.black(key[2], forward + move * points, key[3], deviation, 1)
        found.append(weight * (today - discount * price * np.exp(twin.RATE)))
    return twin.size_of(key) * np.array(found)


def beta_plus_risk(book):
    joint, squares, outrights, apart = 0, 0, 0, 0
    for name in {underlying_of(key) for key in book}:
        own = {key: size for key, size in book.items() if underlying_of(key) == name}

        def summed(array, *arguments, own=own):
            return sum(size * array(key, *arguments) for key, size in own.items())

        if name == "GOLD":
            apart = max(*summed(twin.risk_array, twin.scan_range(name), FINE), 0)
            continue
        residual = UNDERLYINGS[name].get("residual_volatility", 0)
        by_index, by_residual = (
            twin.beta_range(name),
            Z * residual / sqrt(250) * twin.reference(name),
        )
        outright = max(*summed(twin.risk_array, hypot(by_index, by_residual), FINE), 0)
        systematic = summed(averaged_array, by_index, residual)
        decay = summed(twin.risk_array, 0, tuple((0, 0, weight) for *_, weight in FINE))
        alone = max(*summed(twin.risk_array, by_residual, FINE) - decay, 0) if residual else 0
        squares += max(alone**2, outright**2 - max(*systematic, 0) ** 2)
        joint, outrights = joint + systematic, outrights + outright
    combined = sqrt(max(np.max(joint), 0) ** 2 + squares)
    return with_charges(book, min(combined, outrights) + apart, 0.02)


def test_beta_plus_equals_its_twin():
    found = risks(BOOKS, "beta-plus", beta_plus={"minimum": 0.02})
    np.testing.assert_allclose(found, [beta_plus_risk(book) for book in BOOKS], rtol=1e-6)


def test_beta_plus_is_the_beta_simulation_for_futures_and_shares():
    linear = [key for key in twin.QUOTES if not key[2] and key[0] != "GF"] + [twin.SHARES]
    books, scan = twin.random_books(13, 50, keys=linear), {"extreme_weight": 0.32}
    found = risks(books, "beta-plus", scan=scan)
    np.testing.assert_allclose(found, risks(books, "beta", scan=scan))


def test_beta_plus_sees_the_straddle_that_beta_misses():
    straddle = {("KO", "202503W1", right, 50.0): -1 for right in "CP"}
    total = hypot(0.6 * 0.25, 0.35)
    scanned = UNDERLYINGS | {"STOCK": UNDERLYINGS["STOCK"] | {"price_scan": Z * total / sqrt(250)}}
    span, beta, plus = risks([straddle], "span,beta,beta-plus", underlyings=scanned)
    assert plus == pytest.approx(span)
    assert beta < span / 2


def test_beta_plus_sees_a_butterflys_worst_point():
    weekly = sorted(key for key in twin.QUOTES if key[:3] == ("IO", "202503W1", "C"))
    butterfly = dict(zip(weekly[2:], (-1, 2, -1), strict=True))
    everywhere = tuple((move, 0, 1) for move in np.linspace(-1, 1, 2001))
    points = twin.beta_range("INDEX")
    worst = sum(n * twin.risk_array(key, points, everywhere) for key, n in butterfly.items()).max()
    products = twin.PRODUCTS | {"IO": twin.product("option", "INDEX", 50)}
    beta, plus = risks([butterfly], "beta,beta-plus", products=products, beta_plus={"minimum": 0})
    half_a_step = 50 * points / 24 / 2
    assert worst - half_a_step <= plus <= worst
    assert beta < worst - 4 * half_a_step


@pytest.mark.parametrize(
    ("binding", "days", "scale"),
    [
        ("quick", slice(-1, None), 8),
        ("window", slice(-60, -30), 3),
        ("floor", slice(-90, None), 0.3),
    ],
)
def test_beta_plus_takes_the_largest_of_three_volatilities(binding, days, scale):
    index, own = np.random.default_rng(14).choice([-0.01, 0.01], (2, 400))
    index[days] *= scale
    own[days] *= scale
    clearing = shares({"I": index, "S": 1.2 * index + own}, beta_plus={"floor": 0.9})
    frame = log_returns(clearing["closes"])
    year, window = frame["2024-03-03":], frame["2024-12-03":"2025-03-02"]
    fit = stats.linregress(window["I"], window["S"])
    errors = window["S"] - fit.intercept - fit.slope * window["I"]
    deviations = []
    for sample, moves in (
        (window["I"].std(), year["I"]),
        (errors.std(ddof=2), year["S"] - fit.slope * year["I"]),
    ):
        quick = sqrt((moves**2).ewm(alpha=0.06).mean().iloc[-1])
        three = {"window": sample, "quick": quick, "floor": 0.9 * sqrt((moves**2).mean())}
        assert max(three, key=three.get) == binding
        deviations.append(three[binding])
    expected = Z * hypot(fit.slope * deviations[0], deviations[1])
    assert risk_of(clearing, "beta-plus", S=1) == pytest.approx(expected)


def test_beta_plus_warns_of_a_short_history():
    clearing = shares({"I": np.random.default_rng(15).normal(0, 0.01, 80)})
    with pytest.warns(issuant.IssuantWarning, match="less than 1Y of closes"):
        issuant.margin(
            [{"product": "I", "quantity": 1}], clearing=clearing, date=DAY, method="beta-plus"
        )


def money_greeks(book):
    """Return delta x S, gamma x S^2 and vega by underlying, from central differences."""
    found = np.zeros((3, len(NAMES)))
    for key, size in book.items():
        level, greeks = twin.reference(underlying_of(key)), np.array([1.0, 0, 0])
        if key[2]:
            forward, volatility, time = twin.option_terms(key)
            step = 1e-5 * forward
            (_, up), (_, down), (dear, _), (cheap, _) = (
                twin.black(key[2], forward + move, key[3], volatility + change, time)
                for move, change in ((step, 0), (-step, 0), (0, 1e-5), (0, -1e-5))
            )
            greeks = np.array([(up + down) / 2, (up - down) / 2 / step, (dear - cheap) / 2e-5])
        column = NAMES.index(underlying_of(key))
        found[:, column] += size * twin.size_of(key) * greeks * [level, level**2, 1]
    return found


def test_delta_gamma_equals_equation_1():
    daily = [
        UNDERLYINGS[n].get("volatility", RECENT[n].std() * sqrt(250)) / sqrt(250) for n in NAMES
    ]
    covariance, expected = RECENT.corr().to_numpy() * np.outer(daily, daily), []
    for book in BOOKS:
        delta, gamma, vega = money_greeks(book)
        variance = delta @ covariance @ delta + gamma @ covariance**2 @ gamma / 2
        expected.append(with_charges(book, Z * sqrt(variance + vega @ vega * (0.05 / Z) ** 2)))
    np.testing.assert_allclose(risks(BOOKS, "delta-gamma"), expected, rtol=1e-5)


def test_the_diagonal_model_equals_equation_3():
    betas, residuals = np.array([1, 1.1, -0.6]), np.array([0, 0.1, 0.35]) ** 2 / 250
    market, expected = 0.25**2 / 250, []
    for book in BOOKS:
        (*delta, gold), (*gamma, bend), (*vega, swing) = money_greeks(book)
        variance = (betas @ delta) ** 2 * market + np.square(delta) @ residuals
        variance += ((betas**2 @ gamma) ** 2 * market**2 + np.square(gamma) @ residuals**2) / 2
        variance += np.square(vega).sum() * (0.05 / Z) ** 2
        apart = hypot(0.05 * gold, 0.05**2 / Z * bend / sqrt(2), 0.05 * swing)
        expected.append(with_charges(book, Z * sqrt(variance) + apart))
    np.testing.assert_allclose(risks(BOOKS, "delta-gamma-diagonal"), expected, rtol=1e-5)


def sector_risk(book, sectors):
    parts = twin.by_underlying(book, twin.scan_range)
    losses, deltas, series = {}, {}, {}
    for sector, names in sectors.items():
        held = [name for name in names if name in parts]
        losses[sector] = sum((parts[name][0] for name in held), np.zeros(16))
        deltas[sector] = sum(parts[n][1] * twin.unit(n) * twin.scan_range(n) for n in held)
        series[sector] = stats.zscore(RECENT[names].to_numpy()).sum(axis=1)
    correlation, left = pd.DataFrame(series).corr(), {s: abs(d) for s, d in deltas.items()}
    pairs = [
        (correlation[a][b], a, b) for a in sectors for b in sectors if deltas[a] < 0 < deltas[b]
    ]
    risk = sum(max(*row, 0) for row in losses.values())
    for rho, *legs in sorted(pairs, reverse=True):
        spread, rate = min(left[leg] for leg in legs), np.clip(rho, 0, 1 - sqrt((1 - rho) / 2))
        for leg in legs:
            row, worst = losses[leg], losses[leg].argmax()
            price_risk = (row[worst] + row[worst if worst >= 14 else worst ^ 1] - row[:2].sum()) / 2
            risk -= rate * spread / abs(deltas[leg]) * np.clip(price_risk, 0, max(*row, 0))
            left[leg] -= spread
    return with_charges(book, risk)


@pytest.mark.parametrize("together", [["SECTOR"], ["SECTOR", "STOCK"]])
def test_sector_equals_its_twin(together):
    sectors = {"S": together} | {name: [name] for name in NAMES if name not in together}
    rules = {n: own | {"sector": "S"} if n in together else own for n, own in UNDERLYINGS.items()}
    expected = [sector_risk(book, sectors) for book in BOOKS]
    np.testing.assert_allclose(risks(BOOKS, "sector", underlyings=rules), expected, rtol=1e-6)


def test_sector_warns_that_a_pair_in_one_sector_needs_nothing():
    returns = dict(zip("AB", np.random.default_rng(16).normal(0, 0.01, (2, 80)), strict=True))
    clearing = shares(
        returns, underlyings={name: {"sector": "S", "price_scan": 0.1} for name in "AB"}
    )
    rows = [{"product": "A", "quantity": 1}, {"product": "B", "quantity": -1}]
    with pytest.warns(issuant.IssuantWarning, match="in full"):
        result = issuant.margin(rows, clearing=clearing, date=DAY, method="sector")
    assert result.margin == pytest.approx(0, abs=1e-12)


def test_the_filter_divides_by_the_evening_befores_deviation():
    own = RETURNS["STOCK"]
    variances = pd.Series([(own**2).mean(), *own**2]).ewm(alpha=0.06, adjust=False).mean()
    shocks, latest = filtered(own.to_numpy()[:, None], 0.94)
    np.testing.assert_allclose(shocks[:, 0], own / np.sqrt(variances.to_numpy()[:-1]))
    assert latest[0] == pytest.approx(sqrt(variances.iloc[-1]))


@pytest.mark.parametrize("known", [10_000, 2000])
def test_simulation_gives_the_normal_expected_shortfall(known):
    index, own = np.random.default_rng(17).normal(0, 1e-3, (2, 10_000))
    rules = {name: {"volatility": 1e-3 * sqrt(250)} for name in "IS"}
    simulation = {"window": "40Y", "decay": 0.999}
    clearing = shares(
        {"I": index, "S": 0.6 * index + 0.8 * own}, underlyings=rules, simulation=simulation
    )
    recent = pl.when(pl.int_range(pl.len()) >= pl.len() - known).then("S")
    clearing["closes"] = clearing["closes"].with_columns(recent)
    shortfall = 1e-3 * stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01
    # The shortfall of n normal draws has a relative standard error of 1.72 / sqrt(n).
    books = [{("S", None, None, None): 1, ("I", None, None, None): size} for size in (0, 1, -1)]
    found = issuant.margin(positions_of(*books), clearing=clearing, date=DAY, method="simulation")
    expected = shortfall * np.sqrt([1, 3.2, 0.8])
    np.testing.assert_allclose(found.accounts["risk"], expected, rtol=3 * 1.72 / sqrt(known))


def test_simulation_revalues_options_in_full():
    clearing = twin.rulebook(closes=twin.history(), scan={}, simulation={"scenarios": 1000})
    day = issuant.MarginDay(clearing=clearing, date=DAY)
    moves = day._day.method("simulation").price_moves(np.arange(len(NAMES)))
    assert np.unique(moves[0]).size > 990
    scenarios = {
        n: tuple((m, 0, 1) for m in row) for n, row in zip(sorted(NAMES), moves, strict=True)
    }
    expected = []
    for book in BOOKS[:10]:
        losses = sum(
            size
            * twin.risk_array(
                key, twin.reference(underlying_of(key)), scenarios[underlying_of(key)]
            )
            for key, size in book.items()
        )
        expected.append(with_charges(book, max(np.sort(losses)[-10:].mean(), 0)))
    found = day.margin(positions_of(*BOOKS[:10]), method="simulation").accounts["risk"]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("method", ["beta-plus", "delta-gamma-diagonal"])
def test_figures_in_the_rulebook_need_no_history(method):
    alone = twin.rulebook()["closes"]
    np.testing.assert_allclose(risks(BOOKS, method, closes=alone), risks(BOOKS, method))


@pytest.mark.parametrize("method", ["delta-gamma", "simulation"])
@pytest.mark.parametrize("days", [1, 300])
def test_methods_that_need_closes_refuse_none_or_stale_ones(method, days):
    dates = [DAY - datetime.timedelta(n) for n in range(days)]
    closes = pl.DataFrame({"date": dates}).with_columns(**twin.CLOSES)
    with pytest.raises(InputError, match=f"{method} needs .*INDEX"):
        risks([{("BIG", "202503", None, None): 1}], method, closes=closes)
