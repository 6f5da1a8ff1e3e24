from collections import Counter

import mpmath
import numpy as np
import polars as pl
import pytest

import issuant
from issuant.clearing.book import Book
from issuant.models.black_arrays import black_prices, implied_deviations
from tests import margin_support as twin
from tests.margin_support import DAY, QUOTES, SHARES, positions_of, prepared, quietly

TWINS = {"span": twin.span_risk, "beta": twin.beta_risk, "tims": twin.tims_risk}
MARCH, APRIL = ("BIG", "202503", None, None), ("BIG", "202504", None, None)


def test_forwards_and_volatilities_match_the_twin():
    options = [key for key in QUOTES if key[2]]
    found = prepared().margin(positions_of(dict.fromkeys(options, 1))).contracts
    assert found.height == len(options)
    for *key, forward, volatility in found.select(
        *twin.KEY, "forward", "implied_volatility"
    ).rows():
        assert (forward, volatility) == pytest.approx(twin.option_terms(tuple(key))[:2], rel=1e-9)


@pytest.mark.parametrize(
    ("method", "range_of", "scenarios"),
    [
        ("span", twin.scan_range, twin.SIXTEEN),
        ("beta", twin.beta_range, twin.SIXTEEN),
        ("tims", twin.scan_range, twin.TEN),
    ],
)
def test_risk_arrays_match_the_twin(method, range_of, scenarios):
    for key in [*QUOTES, SHARES]:
        result = prepared().margin(positions_of({key: 1}), method=method, explain="A0")
        name = twin.underlying_of(key)
        expected = twin.risk_array(key, range_of(name), scenarios)
        assert result.explanations[0].losses[name] == pytest.approx(expected, abs=1e-5), key


@pytest.mark.parametrize("method", TWINS)
@pytest.mark.parametrize(
    ("level", "ratio"), [("clearing", 1), ("maintenance", 1.035), ("initial", 1.35)]
)
def test_random_accounts_match_the_twin(method, level, ratio):
    options = [key for key in QUOTES if key[2]]
    books = twin.random_books(2, 400, most=12) + twin.random_books(3, 400, most=4, keys=options)
    found = prepared(level).margin(positions_of(*books), method=method).accounts
    risk = ratio * np.array([TWINS[method](book) for book in books])
    value = np.array([twin.option_value(book) for book in books])
    expected = {"risk": risk, "net_option_value": value, "margin": np.maximum(risk - value, 0)}
    for column, figures in expected.items():
        np.testing.assert_allclose(found[column], figures, rtol=1e-9, atol=1e-4)


@pytest.mark.parametrize("method", TWINS)
def test_the_minimum_counts_short_options_only(method):
    low, high = sorted(key for key in QUOTES if key[:3] == ("IO", "202506", "C"))[-2:]
    rules = twin.rulebook()
    overrides = {"clearing.products.IO.short_minimum": 1e6}
    book = positions_of({low: 5, high: -2, MARCH: -1})
    result = issuant.margin(book, clearing=rules, date=DAY, method=method, overrides=overrides)
    assert result.accounts["risk"][0] == 2e6


@pytest.mark.parametrize("method", TWINS)
def test_a_calendar_spread_costs_its_share_of_the_scan_range(method):
    result = prepared().margin(positions_of({MARCH: 2, APRIL: -2}), method=method)
    assert result.margin == pytest.approx(2 * 0.3 * 0.06 * QUOTES[MARCH][0] * 200)


def test_a_settlement_below_intrinsic_value_borrows_its_neighbours_volatility():
    low, middle, high = sorted(key for key in QUOTES if key[:3] == ("KO", "202506", "C"))[:3]
    rules = twin.rulebook(QUOTES | {middle: (0.01, 0)})
    result = quietly(issuant.margin, positions_of({middle: -1}), clearing=rules, date=DAY)
    between = np.interp(
        middle[3], *zip(*((k[3], twin.option_terms(k)[1]) for k in (low, high)), strict=True)
    )
    assert result.contracts["implied_volatility"][0] == pytest.approx(between)
    assert "a neighbour's volatility is used" in result.warnings[0]


def test_netting_matches_a_counter():
    random = np.random.default_rng(4)
    accounts = np.minimum(random.geometric(0.03, 5000), 298)
    contracts, sizes = random.integers(-2, 60, 5000), random.integers(-2, 3, 5000).astype(float)
    net = Counter()
    for account, contract, size in zip(accounts, contracts, sizes, strict=True):
        net[account, contract] += size * (contract >= 0)
    book = Book.of(300, accounts, contracts, sizes)
    found = list(zip(book.accounts, book.contracts, book.quantities, strict=True))
    assert len(book) == 300
    assert found == sorted((*key, size) for key, size in net.items() if size)


def test_fractions_that_cancel_leave_no_position():
    zeros = np.zeros(3, dtype=np.int64)
    assert Book.of(1, zeros, zeros, np.array([0.1, 0.2, -0.3])).contracts.size == 0


def test_implied_volatility_is_accurate_in_the_far_wings():
    rows = []
    with mpmath.workdps(60):
        for deviation in [0.001, 0.01, 0.1, 0.5, 2, 5]:
            for distance in [0, 0.01, 1, 3, 8, 20, 30]:
                for sign in (1, -1):
                    strike = 100 * np.exp(sign * distance * deviation)
                    d1 = mpmath.log(100 / mpmath.mpf(strike)) / deviation + deviation / 2
                    n1, n2 = mpmath.ncdf(sign * d1), mpmath.ncdf(sign * (d1 - deviation))
                    rows.append(
                        (sign, 100, strike, float(sign * (100 * n1 - strike * n2)), deviation)
                    )
    *terms, prices, deviations = np.array(rows).T
    assert prices.min() < 1e-190
    np.testing.assert_allclose(implied_deviations(*terms, prices), deviations, rtol=1e-10)
    np.testing.assert_allclose(black_prices(*terms, deviations), prices, rtol=1e-7)


def test_a_price_outside_its_bounds_has_no_volatility():
    prices = np.array([np.nan, 0, 9.9, 10, 100, 101, 10.5])
    found = implied_deviations(np.ones(7), np.full(7, 100.0), np.full(7, 90.0), prices)
    assert np.isnan(found).tolist() == [True] * 6 + [False]


def test_estimates_use_the_window_up_to_the_day_before():
    random = np.random.default_rng(5)
    days = pl.date_range(DAY.replace(year=2024), DAY.replace(month=4), eager=True)
    index = random.normal(0.002, 0.01, days.len())
    sector = 0.003 + 1.4 * index + random.normal(0, 0.02, days.len())
    closes = pl.DataFrame(
        {"date": days, "INDEX": np.exp(index.cumsum()), "SECTOR": np.exp(sector.cumsum())}
    )
    rules = twin.rulebook(closes=closes, underlyings={})
    future = ("SF", "202503", None, None)
    result = issuant.margin(positions_of({future: 1}), clearing=rules, date=DAY)

    inside = days.is_between(DAY.replace(year=2024, month=12), DAY, closed="left").to_numpy()
    x, y = index[inside], sector[inside]
    (beta, _), (squares,), *_ = np.polyfit(x, y, 1, full=True)
    found = result.underlyings.select("beta", "residual_volatility", "volatility", "returns").rows()
    year = np.sqrt(250)
    assert found[0] == pytest.approx((1, 0, x.std(ddof=1) * year, 90))
    assert found[1] == pytest.approx((beta, np.sqrt(squares / 88) * year, y.std(ddof=1) * year, 90))
    points = twin.Z * y.std(ddof=1) * QUOTES[future][0]
    assert result.margin == pytest.approx(3 * 0.35 * points * 4000)
