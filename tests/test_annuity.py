"""Annuities and cliquets: by hand, by formula and by simulation."""

import math

import numpy as np
import pytest
from scipy import stats

import issuant
from tests.indexed_support import MARKET, annuity, cliquet
from tests.support import assert_near, heston, market_of, option


def at(day, spot, fixings=(), market=MARKET):
    """The market on a later day, with a fixing on each anniversary from 2025."""
    known = {f"{2025 + n}-01-15": level for n, level in enumerate(fixings)}
    underlyings = {"X": market["underlyings"]["X"] | {"spot": spot}}
    return market | {"date": day, "underlyings": underlyings, "fixings": {"X": known}}


@pytest.mark.parametrize(
    ("crediting", "levels", "paid"),
    [
        ("point-to-point", [100, 100, 100, 150], 130),
        ("point-to-point", [100, 100, 100, 95], 116),
        ("high-water-mark", [100, 150, 90, 200], 160),
        ("high-water-mark", [100, 80, 105, 90], 116),
    ],
)
@pytest.mark.parametrize("method", ["exact", "monte-carlo"])
def test_the_papers_payoffs(crediting, levels, paid, method):
    trade = annuity(crediting, 3, participation=0.6, guarantee=1.16)
    result = issuant.price(trade, at("2028-01-15", levels[-1], levels[:-1]), method=method)
    assert result.value == pytest.approx(paid, abs=1e-10)


@pytest.mark.parametrize(
    ("terms", "level", "paid"),
    [
        ({"participation": 0.8, "spread": 0.01}, 120, 115),
        ({"buffer": 0.1}, 93, 100),
        ({"buffer": 0.1}, 75, 85),
        ({"buffer": 0.1, "floor": -0.1}, 75, 90),
        ({"trigger": 0.06}, 100, 106),
        ({"trigger": 0.06, "cap": 0.05}, 130, 105),
        ({"trigger": 0.06}, 99, 99),
        ({"guarantee": {"share": "87.5%", "rate": "3%"}}, 50, 87.5 * 1.03),
    ],
)
@pytest.mark.parametrize("method", ["exact", "monte-carlo"])
def test_credits_by_hand(terms, level, paid, method):
    trade = annuity("point-to-point", 1, **terms)
    result = issuant.price(trade, at("2026-01-15", level, [100]), method=method)
    assert result.value == pytest.approx(paid, abs=1e-10)


def test_point_to_point_is_a_bond_and_a_call_spread_under_both_models():
    trade = annuity("point-to-point", 1, participation=0.5, floor=0, cap=0.1)
    for market in (MARKET, market_of(0.06, heston=heston())):
        low, high = (issuant.price(option(strike=strike), market).value for strike in (100, 120))
        result = issuant.price(trade, market)
        assert result.method == "exact"
        assert result.value == pytest.approx(100 * math.exp(-0.06) + (low - high) / 2, abs=1e-9)


def test_the_high_water_mark_against_spitzers_identity():
    """n E[max_n] = the sum over k of E[max(S_k, 1)] E[max_(n - k)], for levels that start at 1."""
    times = np.arange(1, 25) / 12
    d1 = (0.04 + 0.25**2 / 2) * times / (0.25 * np.sqrt(times))
    above = np.exp(0.04 * times) * stats.norm.cdf(d1) + stats.norm.cdf(0.25 * np.sqrt(times) - d1)
    highest = [1.0]
    for n in range(1, 25):
        highest.append(above[:n] @ highest[::-1] / n)
    result = issuant.price(annuity("high-water-mark", 2, every="1M"), MARKET)
    assert result.value == pytest.approx(100 * math.exp(-0.12) * highest[-1], abs=1e-5)


def test_an_uncapped_compound_ratchet_is_a_point_to_point():
    ratchet, whole = (
        issuant.price(annuity(kind, guarantee=1.1), MARKET, greeks=True)
        for kind in ("compound-ratchet", "point-to-point")
    )
    assert ratchet.value == pytest.approx(whole.value, abs=1e-5)
    for greek in ("delta", "gamma", "vega"):
        assert getattr(ratchet, greek) == pytest.approx(getattr(whole, greek), rel=1e-3)


BOUNDED = {"participation": 0.7, "floor": 0, "cap": 0.15, "guarantee": 1.2}
DECREMENTS = [
    {
        "year": year,
        "death_rate": 0.02,
        "surrender_rate": 0.1,
        "surrender_charge": 0.06 - 0.01 * year,
    }
    for year in range(1, 5)
]
EXACT = {
    "point-to-point": annuity("point-to-point", buffer=0.1, spread=0.02, cap=0.6, guarantee=0.8),
    "trigger": annuity("point-to-point", trigger=0.3, floor=-0.2),
    "high-water-mark": annuity("high-water-mark", participation=0.6, cap=0.7, guarantee=1.15),
    "compound": annuity(**BOUNDED),
    "compound buffer": annuity(buffer=0.1, trigger=0.08, guarantee=1),
    "simple": annuity("simple-ratchet", **BOUNDED),
    "simple unbounded": annuity("simple-ratchet", spread=0.01),
    "decrements": annuity(**BOUNDED, decrements=DECREMENTS),
    "cliquet": cliquet(every="1Y", maturity="2030-01-15", cap=0.1, global_floor=0, global_cap=0.25),
}
DAYS = {
    "new": MARKET,
    "forward": at("2024-07-15", 90),
    "running": at("2027-06-01", 118, [100, 125, 110]),
    "resetting": at("2027-01-15", 110, [100, 125]),
}


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("name", EXACT)
def test_exact_against_simulated(name, day):
    exact = issuant.price(EXACT[name], DAYS[day], greeks=day != "new")
    options = {"method": "monte-carlo", "variance_reduction": "sobol", "paths": 65_536}
    simulated = issuant.price(EXACT[name], DAYS[day], greeks=day != "new", **options)
    assert exact.method == "exact"
    assert_near(simulated, exact.value, errors=5)
    for greek in ("delta", "gamma", "vega") if day != "new" else ():
        error = getattr(simulated, f"{greek}_standard_error")["X"]
        assert getattr(simulated, greek) == pytest.approx(
            getattr(exact, greek), abs=5 * error + 1e-6
        )


@pytest.mark.parametrize("name", ["point-to-point", "trigger"])
def test_exact_against_simulated_under_heston(name):
    market = at("2029-03-01", 105, [100], market_of(0.04, heston=heston(sigma=0.6)))
    simulated = issuant.price(EXACT[name], market, method="monte-carlo")
    assert_near(simulated, issuant.price(EXACT[name], market, method="exact").value)


@pytest.mark.parametrize("name", ["high-water-mark", "compound", "cliquet"])
def test_heston_without_vol_of_vol_is_black_scholes(name):
    market = market_of(0.06, dividend_yield=0.02, heston=heston(0.0625, 0.1, 0.0625, 0))
    result = issuant.price(EXACT[name], market, paths=16_384, steps_per_year=12)
    assert result.method == "monte-carlo"
    assert_near(result, issuant.price(EXACT[name], MARKET).value)


def test_the_average_against_plain_paths():
    shocks = np.random.default_rng(0).standard_normal((400_000, 3))
    future = 118 * np.exp(
        (0.00875 * np.array([0.5, 1, 1]) + 0.25 * np.sqrt([0.5, 1, 1]) * shocks).cumsum(1)
    )
    paid = 100 * np.maximum(1 + 0.9 * ((235 + future.sum(axis=1)) / 500 - 1), 1.1) * math.exp(-0.15)
    trade = annuity("average", participation=0.9, guarantee=1.1)
    result = issuant.price(trade, at("2027-07-15", 118, [100, 125, 110]))
    assert_near(result, paid.mean(), within=4 * stats.sem(paid))
    with pytest.raises(issuant.InputError, match="no formula gives the law of an average"):
        issuant.price(trade, MARKET, method="exact")


def test_decrements_are_a_mix_of_shorter_annuities(tmp_path):
    (tmp_path / "rates.csv").write_text("Year,Mortality,Lapse,Charge\n1,1%,10%,5%\n2,2%,20%,3%\n")
    terms = BOUNDED | {"guarantee": {"share": 0.95, "rate": 0.04}}
    one, two, three = (issuant.price(annuity(years=n, **terms), MARKET).value for n in (1, 2, 3))
    in_force = 0.99 * 0.9
    expected = (0.01 + 0.099 * 0.95) * one + in_force * (
        (0.02 + 0.196 * 0.97) * two + 0.784 * three
    )
    trade = annuity(years=3, decrements=tmp_path / "rates.csv", **terms)
    assert issuant.price(trade, MARKET).value == pytest.approx(expected, abs=1e-10)


def test_a_given_initial_level_needs_no_fixing():
    trade = annuity(initial=100, **BOUNDED)
    with_fixing = issuant.price(annuity(**BOUNDED), at("2025-06-01", 104, [100]))
    assert issuant.price(trade, at("2025-06-01", 104)).value == with_fixing.value
    with pytest.raises(issuant.InputError, match="fixing of X on 2026-01-15"):
        issuant.price(trade, at("2026-06-01", 104))


@pytest.mark.parametrize(
    ("trade", "message"),
    [
        (annuity(floor=0.2, cap=0.1), "trade.floor: the floor, 20%, is above the cap, 10%"),
        (annuity(cap=15), 'trade.cap: .* write "15%"'),
        (annuity(every="7M"), "trade.every: 7M does not divide the term"),
        (annuity(every=None), "trade.every: this key is missing"),
        (annuity(guarantee={"share": 0.9}), "trade.guarantee.rate: this key is missing"),
        (annuity(decrements=DECREMENTS[:2]), "trade.decrements: year 3 is missing"),
        (annuity(every="20M", decrements=DECREMENTS), "trade.every: must divide a year"),
        (cliquet(global_floor=0.2, global_cap=0.1), "trade.global_floor"),
        ({k: v for k, v in cliquet().items() if k != "principal"}, "trade.principal"),
    ],
)
def test_contradictions_are_refused_by_key(trade, message):
    with pytest.raises(issuant.InputError, match=message):
        issuant.price(trade, MARKET)


@pytest.mark.parametrize("volatility", [0, 1e-7])
@pytest.mark.parametrize("every", ["1Y", "1M", "1D"])
def test_a_high_water_mark_without_volatility_follows_the_forward(every, volatility):
    trade = annuity("high-water-mark", 2, every=every)
    result = issuant.price(trade, market_of(0.05, volatility=volatility), method="exact")
    assert result.value == pytest.approx(100, abs=1e-5)


def test_decrements_under_an_unknown_heading_are_not_dropped(tmp_path):
    def value(text):
        (tmp_path / "rates.csv").write_text(text)
        trade = annuity(years=2, floor=0, decrements=tmp_path / "rates.csv")
        return issuant.price(trade, MARKET).value

    with_notes = value("year,age,Mortality rate,source\n1,65,10%,made up\n")
    assert with_notes == value("year,death_rate\n1,0.1\n")
    with pytest.raises(issuant.InputError, match=r"column penalty: .* name it surrender_charge"):
        value("year,death_rate,surrender_rate,penalty\n1,1%,20%,7%\n")
