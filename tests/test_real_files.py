"""Published price, quote and report files load as they are. Option chains: see test_quotes."""

import pytest

import issuant
from issuant.clearing.rulebook import Product
from issuant.files.closes import read_closes
from issuant.files.quotes.reader import read_surface
from issuant.files.rates import read_rate_quotes
from issuant.files.settlements import read_settlements
from issuant.files.tables import read_table
from tests.support import SHARED, market_of, needs_real_data

pytestmark = needs_real_data
DATA = SHARED / "data"


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        ("twse/stocks/*", "X"),
        ("twse/STOCK_DAY_*", "2330"),
        ("twse/closes_*", "TAIEX"),
        ("twse/taiex_*", "TAIEX"),
        ("twse/yahoo_*", "TAIEX"),
        ("twse/warrant_underlyings.csv", "1504"),
        ("taifex/tx_near_*", "TX"),
        ("options/spx_eurusd_*", "SPX"),
    ],
)
def test_closes(pattern, name):
    counts = [len(read_closes([(name, f)], [name], strict=True)[name]) for f in DATA.glob(pattern)]
    assert min(counts) > 10


@pytest.mark.parametrize(
    ("file", "has_rows"),
    [
        ("fut_20230130.csv", True),
        ("opt_20230130.csv", True),
        ("2003_opt.csv.gz", True),
        ("2020_opt_02.csv.gz", True),
        ("2020_opt_03.csv.gz", True),
        ("fut_no_data.csv", False),
    ],
)
def test_settlements(file, has_rows):
    kinds = {"TX": "future", "TXO": "option"}
    products = {code: Product.model_construct(type=kind) for code, kind in kinds.items()}
    assert bool(read_settlements([DATA / "taifex" / file], products).height) == has_rows


def test_deltas_under_a_title():
    table = read_table(DATA / "taifex/delta_20250611.csv", {"delta": ("Delta值",)}, ["delta"])
    assert table.numbers("delta")[0] == 0.9938


def test_rates():
    rates = read_rate_quotes([DATA / "options/rates_2015-12-09.csv"], "USD")
    assert rates["deposits"]["3M"] == pytest.approx(0.00492)


@pytest.mark.parametrize(
    ("file", "underlying", "count"),
    [
        ("options/dax_sepp_2002-07-05.csv", {"spot": 4468.17}, 104),
        ("tables/eurusd_quotes.csv", {"spot": 1.1, "foreign": "EUR"}, 50),
    ],
)
def test_surfaces(file, underlying, count):
    market = market_of(0.01, quotes=DATA / file, **underlying)
    market["curves"]["EUR"] = {"zero": 0}
    assert read_surface("X", issuant.read_market(market)).quotes.height == count
