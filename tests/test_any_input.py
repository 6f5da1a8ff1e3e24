"""Any terms in any market give a finite value or Issuant's own error."""

import copy
import math
import tomllib
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import issuant
from issuant.products.catalogue import PRODUCTS
from tests.support import heston, market_of, option, short_note

pytestmark = pytest.mark.filterwarnings("ignore::issuant.IssuantWarning")
SEEDED = settings(
    max_examples=15,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)

LIFE = {"notional": 100, "start": "2025-01-15", "maturity": "2026-01-15"}
TRADES = {
    "option": option(
        "put",
        exercise="american",
        ratio=1,
        dividends=[{"date": "2025-06-02", "cash": 1, "stock": 0.1}],
    ),
    "european": option(),
    "option-strategy": {
        "type": "option-strategy",
        "underlying": "X",
        "maturity": "2026-01-15",
        "legs": [{"right": "call", "strike": 95}, {"right": "call", "strike": 110, "quantity": -1}],
    },
    "range-accrual": short_note(maturity="2025-10-17"),
} | {
    kind: LIFE | {"type": kind} | tomllib.loads(terms)
    for kind, terms in {
        "annuity": """
            underlying = "X"
            maturity = "2027-01-15"
            crediting = "compound-ratchet"
            every = "1Y"
            participation = 0.6
            floor = 0
            cap = 0.15
            guarantee = { share = 0.95, rate = 0.03 }
            decrements = [{ year = 1, death_rate = 0.01 }, { year = 2, surrender_rate = 0.1 }]
        """,
        "cliquet": """
            underlying = "X"
            every = "3M"
            principal = 1
            floor = -0.1
            cap = 0.02
            global_floor = 0
        """,
        "basket": """
            underlyings = ["X", "Y"]
            initial = [100, 50]
            performance = "weighted"
            weights = [0.4, 0.6]
            principal = 1
            participation = 0.6
            floor = 0
            cap = 0.5
        """,
        "autocallable": """
            underlyings = ["X", "Y"]
            every = "3M"
            autocall = { trigger = 1, step_down = 0.02, first = "2025-07-15" }
            coupon = { rate = 0.12, barrier = 0.7, memory = true }
            knock_in = { barrier = 0.6, watch = "daily" }
        """,
    }.items()
}


def two_stocks(curve=None, **parameters):
    market = market_of(day_count="ACT/365F", **parameters) | {"credit_spread": 0.01}
    market["underlyings"]["Y"] = market["underlyings"]["X"] | {"spot": 50}
    market["curves"]["USD"] = curve or {"zero": {"6M": 0.04, "2Y": 0.05}}
    return market | {"correlations": {"default": 0.3}}


SMILES = [
    {"expiry": "2025-07-15", "theta": 0.02, "psi": 0.1, "rho": -0.5},
    {"expiry": "2026-01-15", "theta": 0.04, "psi": 0.15, "rho": -0.5},
]
HULL_WHITE = {"zero": 0.04, "hull_white": {"mean_reversion": 0.1, "volatility": 0.01}}
SWAPS = {"deposits": {"3M": 0.04}, "swaps": {"1Y": 0.042, "5Y": 0.045}, "swap_every": "6M"}
DEPTH = {"rho": 0.1, "cap": 0.85, "a1": 0, "a2": 0.001, "centre": 100, "variance_floor": 0.01}
MARKETS = {
    "black-scholes": two_stocks(volatility=0.2, dividend_yield=0.02),
    "heston": two_stocks(heston=heston()),
    "ssvi": two_stocks(ssvi=SMILES),
    "illiquidity": two_stocks(volatility=0.2, illiquidity=DEPTH) | {"model": "illiquid"},
    "hull_white": two_stocks(HULL_WHITE, volatility=0.2),
    "cash_dividends": two_stocks(volatility=0.2, cash_dividends={"2025-06-02": 2}),
    "swaps": two_stocks(SWAPS, volatility=0.2),
}

NAMES = ("type", "currency", "underlying", "calendar", "model")
NUMBERS = st.sampled_from(
    [0, 1, -1, 2, 5, 25, 100, 1000, 0.99, 0.1, 1e-300, 1e-18, 1e-9, 1e9, 1e18]
)
DATES = st.sampled_from(
    [
        "1900-01-01",
        "2025-01-14",
        "2025-01-15",
        "2025-01-16",
        "2025-01-18",
        "2026-01-15",
        "2031-01-15",
    ]
)
WORDS = st.sampled_from(["1D", "1W", "1Y", "100Y", "X", "Y", "EUR", "put", "30/360", "worst-of"])
JUNK = st.sampled_from([None, True, "", "5%", math.nan, math.inf, 10**400, [], [[]], {}, {"a": 1}])


def places(value, path=()):
    """Yield the path and the value of everything inside nested tables and lists."""
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield (*path, key), item
        if isinstance(item, dict | list):
            yield from places(item, (*path, key))


@st.composite
def altered(draw, sound):
    """Change up to three fields: mostly to an extreme of their own kind, which gets further."""
    terms = copy.deepcopy(sound)
    for _ in range(draw(st.integers(1, 3))):
        wild = draw(st.integers(0, 7)) == 7
        known = list(places(terms))
        likely = [(p, v) for p, v in known if not isinstance(v, dict | list) and p[-1] not in NAMES]
        (*parents, last), old = draw(st.sampled_from(known if wild else likely or known))
        if wild:
            values = JUNK | NUMBERS | DATES | WORDS
        elif isinstance(old, int | float):
            values = NUMBERS | st.floats(-1, 1) | st.floats(0, 10)
        else:
            values = DATES if str(old).startswith("20") else WORDS
        table = terms
        for key in parents:
            table = table[key]
        table[last] = copy.deepcopy(draw(values))
    return terms


def assert_finite_or_refused(trade, market, **options):
    with suppress(issuant.IssuantError):
        result = issuant.price(trade, market, paths=64, training_paths=64, workers=1, **options)
        assert math.isfinite(result.value)
        assert math.isfinite(result.standard_error)


def test_the_samples_are_sound_and_cover_every_product():
    assert TRADES.keys() >= PRODUCTS.keys()
    pairs = [(trade, MARKETS["black-scholes"]) for trade in TRADES.values()]
    for trade, market in pairs + [(option(), market) for market in MARKETS.values()]:
        assert issuant.price(trade, market, paths=64, training_paths=64).value > 0


@pytest.mark.parametrize("kind", TRADES)
@SEEDED
@given(data=st.data(), market=st.sampled_from(["black-scholes", "heston", "hull_white"]))
def test_any_terms(kind, data, market):
    assert_finite_or_refused(data.draw(altered(TRADES[kind])), MARKETS[market])


@pytest.mark.parametrize("kind", MARKETS)
@SEEDED
@given(data=st.data(), trade=st.sampled_from(list(TRADES)), greeks=st.booleans())
def test_any_market(kind, data, trade, greeks):
    trade = TRADES["european" if kind == "illiquidity" and "option" not in trade else trade]
    assert_finite_or_refused(trade, data.draw(altered(MARKETS[kind])), greeks=greeks)
