"""Every kind of table gives the clean file's result in every form, or names what settles it."""

import random

import pytest

import issuant
from issuant.clearing.rulebook import Product
from issuant.files.books import read_book
from issuant.files.closes import read_closes
from issuant.files.positions import read_positions
from issuant.files.quotes.reader import read_surface
from issuant.files.rates import read_rate_quotes
from issuant.files.rows import read_rows
from issuant.files.settlements import read_settlements
from issuant.hedging.warrants import Warrant
from issuant.products.annuity import Decrement
from issuant.products.dividends import Dividend
from tests.saved_forms import saved_again
from tests.support import EXAMPLES, market_of

FORMS = 6
PRODUCTS = {
    code: Product.model_construct(type=kind) for code, kind in (("TX", "future"), ("TXO", "option"))
}


def positions(path):
    return read_positions(path)[1].drop("line").rows()


def settlements(path):
    return read_settlements([path], PRODUCTS).rows()


def closes(path):
    return read_closes([(None, path)], ["0050", "X"], strict=True)


def book(path):
    return [(entry.id, entry.quantity, entry.trade) for entry in read_book(path, {})]


def rows_of(kind):
    return lambda path: read_rows(path, kind, strict=False)[0]


def quotes(**underlying):
    def read(path):
        market = market_of(quotes=path, **underlying)
        market["curves"]["EUR"] = {"zero": 0.02}
        found = read_surface("X", issuant.read_market(market)).quotes
        return found.select("expiry", "strike", "volatility").sort("expiry", "strike").rows()

    return read


def chain(headings, row):
    """Lay out calls and puts that meet put-call parity."""
    calls = {4600: 462.5, 4800: 312.5, 4900: 250.5, 5000: 196.5, 5100: 150.5, 5200: 112.5}
    prices = ((strike, call, call - (5040 - strike) * 0.99) for strike, call in calls.items())
    return "\n".join([headings, *(row(*own) for own in prices)])


def listed(right, strike, price):
    return f"SPX250417{right}0{strike}000,{price - 1:.2f},{price + 1:.2f}"


SAMPLES = {
    "positions": (
        positions,
        "account,product,month,right,strike,side,quantity\n007,TX,200901,,,buy,1200\n"
        "007,TXO,200901W1,P,4300,sell,5\n008,0050,,,,buy,25000",
    ),
    "settlements": (
        settlements,
        "date,product,month,right,strike,settlement\n2009-01-05,TX,200901,,,4698\n"
        "2009-01-06,TXO,200902,C,4700,1.125",
    ),
    "long closes": (
        closes,
        "date,underlying,close\n2024-12-03,0050,1234.5\n2024-12-13,0050,999\n2024-12-04,X,1.125",
    ),
    "wide closes": (closes, "date,X,Y\n2024-12-03,1.125,2500\n2024-12-04,1.375,2600"),
    "warrants": (rows_of(Warrant), (EXAMPLES / "warrants/warrants.csv").read_text()),
    "dividends": (rows_of(Dividend), "date,cash,stock\n2025-03-04,1.125,\n2025-07-08,2,0.4"),
    "decrements": (rows_of(Decrement), (EXAMPLES / "annuity/made_up_decrements.csv").read_text()),
    "book": (book, (EXAMPLES / "desk/book.csv").read_text()),
    "rates": (
        lambda path: read_rate_quotes([path], "USD"),
        "kind,tenor,rate_percent\ndeposit,3M,4.125\nswap,2Y,3.875",
    ),
    "fx quotes": (
        quotes(spot=1.1, foreign="EUR"),
        (EXAMPLES / "note/eurusd_quotes.csv").read_text(),
    ),
    "volatilities": (
        quotes(spot=5000),
        "expiry,strike,volatility\n2025-04-03,4800,21.5%\n2025-04-03,5000,0.195\n2025-07-08,5000,0.2",
    ),
    "prices": (
        quotes(spot=5000),
        "expiry,strike,right,price\n2025-04-03,4800,put,95.125\n2025-07-08,5000,call,310.375",
    ),
    "strikes across": (
        quotes(spot=1.1),
        "expiry,1.050,1.100,1.150\n2025-04-03,0.11,0.1,0.105\n2025-07-08,0.115,0.11,0.112",
    ),
    "strikes down": (
        quotes(spot=5000),
        "strike,2025-04-03,2025-07-08\n4800,0.21,0.205\n5000.5,0.2,\n5200,0.19,0.195",
    ),
    "cboe": (
        quotes(spot=5000),
        chain(
            "Calls,Bid,Ask,Strike,Puts,Bid,Ask",
            lambda strike, c, p: f"{listed('C', strike, c)},{strike},{listed('P', strike, p)}",
        ),
    ),
    "yfinance": (
        quotes(spot=5000),
        chain(
            "contractSymbol,bid,ask",
            lambda strike, c, p: f"{listed('C', strike, c)}\n{listed('P', strike, p)}",
        ),
    ),
    "taifex": (
        quotes(spot=5000),
        chain(
            "date,contract,month,strike,right,settlement",
            lambda strike, c, p: "\n".join(
                f"2025-01-15,TXO,202504,{strike},{right},{price:.2f}"
                for right, price in (("call", c), ("put", p))
            ),
        ),
    ),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_each_form_gives_the_clean_files_result(tmp_path, name):
    read, clean = SAMPLES[name]
    (path := tmp_path / "table.csv").write_text(clean)
    expected = read(path)
    assert expected
    for form in range(FORMS):
        data, options = saved_again(clean, random.Random(f"{name} {form}"))
        path.write_bytes(data)
        with issuant.reading(**options):
            assert read(path) == expected, form
        try:
            found = read(path)
        except issuant.InputError as error:
            found = error.cause
        assert found == expected or "give --dates" in found or "give --decimal" in found, form
