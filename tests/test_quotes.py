"""Quotes of every layout, turned into strikes and volatilities."""

import datetime
import math

import numpy as np
import polars as pl
import pytest
import QuantLib as ql

import issuant
from issuant.calibration.arbitrage import arbitrage_warnings
from issuant.calibration.fx import Expiry
from issuant.files.quotes.reader import read_surface
from issuant.models.black import black
from tests.support import SHARED, market_of, needs_real_data

DELTAS = {
    "spot": ql.DeltaVolQuote.Spot,
    "forward": ql.DeltaVolQuote.Fwd,
    "spot-premium-adjusted": ql.DeltaVolQuote.PaSpot,
    "forward-premium-adjusted": ql.DeltaVolQuote.PaFwd,
}
FX = {
    "tenor": ["3M", "5Y"],
    "atm": [10.0, 14],
    "rr25": [-1.5, 3],
    "bf25": [0.3, 0.6],
    "rr10": [-2.9, 6],
    "bf10": [1.0, 2.2],
}


def surface_of(table, spot=100, **source):
    market = market_of(spot=spot, dividend_yield=0.02, quotes={"file": table} | source)
    return read_surface("X", issuant.read_market(market))


def fx_surface(columns=FX, **source):
    market = market_of(spot=1.2, foreign="EUR", quotes={"file": pl.DataFrame(columns)} | source)
    market["curves"]["EUR"] = {"zero": 0.02}
    return read_surface("X", issuant.read_market(market))


@pytest.mark.parametrize("atm", ["delta-neutral", "forward"])
@pytest.mark.parametrize("long_delta", DELTAS)
@pytest.mark.parametrize("delta", DELTAS)
def test_strikes_against_quantlib(delta, long_delta, atm):
    surface = fx_surface(delta=delta, long_delta=long_delta, long_from="2Y", atm=atm)
    assert surface.quotes["label"].to_list() == ["10P", "25P", "ATM", "25C", "10C"] * 2
    assert surface.column("volatility")[:5] == pytest.approx([0.1245, 0.1105, 0.1, 0.0955, 0.0955])
    for quote, time in zip(surface.quotes.iter_rows(named=True), surface.times, strict=True):
        sign, kind = (
            -1 if quote["label"].endswith("P") else 1,
            DELTAS[delta if time < 2 else long_delta],
        )
        terms = 1.2, math.exp(-0.05 * time), math.exp(-0.02 * time), quote["volatility"] * time**0.5
        calculator = ql.BlackDeltaCalculator(sign, kind, *terms)
        if quote["label"] == "ATM":
            rule = ql.DeltaVolQuote.AtmFwd if atm == "forward" else ql.DeltaVolQuote.AtmDeltaNeutral
            assert quote["strike"] == pytest.approx(calculator.atmStrike(rule), abs=1e-12)
        else:
            # QuantLib's inverse normal has nine digits; its way from strike to delta has all.
            wanted = sign * int(quote["label"][:2]) / 100
            assert quote["strike"] == pytest.approx(calculator.strikeFromDelta(wanted), rel=1e-9)
            assert calculator.deltaFromStrike(quote["strike"]) == pytest.approx(wanted, abs=1e-12)


def test_a_smile_reprices_the_market_strangle():
    columns = {key: FX[key][1:] for key in ("tenor", "atm", "rr25", "bf25")}
    quotes = fx_surface(columns, butterfly="market").quotes
    strikes, volatilities, forward = (
        quotes["strike"],
        quotes["volatility"].to_numpy(),
        quotes["forward"][0],
    )
    assert volatilities[2] - volatilities[0] == pytest.approx(0.03)
    assert abs(volatilities[[0, 2]].mean() - 0.146) > 1e-4

    def place(strike):
        return ql.CumulativeNormalDistribution()(math.log(strike / forward) / (0.14 * 5**0.5))

    smile, gain = np.polyfit(list(map(place, strikes)), np.log(volatilities), 2), 0
    for sign in (1, -1):
        terms = 1.2, math.exp(-0.25), math.exp(-0.1), 0.146 * 5**0.5
        strike = ql.BlackDeltaCalculator(sign, DELTAS["spot"], *terms).strikeFromDelta(sign / 4)
        own = math.exp(np.polyval(smile, place(strike))) * 5**0.5
        gain += ql.blackFormula(sign, strike, forward, own) - ql.blackFormula(
            sign, strike, forward, terms[3]
        )
    assert gain == pytest.approx(0, abs=1e-9)


def test_bids_and_asks_under_other_headings():
    columns = {
        "Tenor": ["3M"],
        "ATM Bid": ["9.9%"],
        "ATM Ask": ["10.1%"],
        "25D RR": [-1.5],
        "25D BF": [0.3],
    }
    assert fx_surface(columns).column("volatility") == pytest.approx([0.1105, 0.1, 0.0955])


def test_the_most_that_a_premium_adjusted_delta_can_be():
    with pytest.raises(issuant.InputError, match=r"the most is 0\.2214"):
        Expiry(10, 1, 1, "forward-premium-adjusted").strike(0.25, 0.5)


@pytest.mark.parametrize(
    ("changes", "source", "message"),
    [
        (
            {"atm_bid": [10, 15], "atm_ask": [11, 14]},
            {},
            "line 3: column atm_bid: the quote is crossed",
        ),
        (
            {"atm": [10, 80]},
            {"delta": "spot-premium-adjusted"},
            "line 3: no call has a .* delta of 0.25",
        ),
        ({"rr10": [-30, 6]}, {}, "line 2: the 10-delta quotes give a volatility of -4"),
        ({"atm": [0.1, 0.14]}, {}, "every ATM quote is below 1"),
        ({"tenor": ["1Y", "12M"]}, {}, "line 3: .* quoted twice"),
    ],
)
def test_bad_fx_quotes_name_the_row(changes, source, message):
    with pytest.raises(issuant.InputError, match=message):
        fx_surface(FX | changes, **source)


def smile(strike):
    return 0.2 - 0.15 * math.log(strike / 100)


def value(sign, strike, time):
    return math.exp(-0.05 * time) * black(
        sign, 100 * math.exp(0.03 * time), strike, smile(strike) * time**0.5
    )


STRIKES, EXPIRIES = [80, 95, 110], {"2025-07-15": 0.5, "2026-01-15": 1}
PAIRS = [(day, strike) for day in EXPIRIES for strike in STRIKES]
LAYOUTS = {
    "long": "Expiry,Strike,IV\n" + "".join(f"{d},{k},{smile(k)}\n" for d, k in PAIRS),
    "prices": "expiry,strike,type,price\n"
    + "".join(f"{d},{k},C,{value(1, k, EXPIRIES[d])}\n" for d, k in PAIRS),
    "strikes down": "Strike,6M,1Y\n"
    + "".join(f"{k},{100 * smile(k)}%,{smile(k)}\n" for k in STRIKES),
    "dates across": f",{','.join(EXPIRIES)}\n"
    + "".join(f"{k},{smile(k)},{smile(k)}\n" for k in STRIKES),
    "expiries down": "Expiry,80,95,110\n"
    + "".join(f"{d},{','.join(str(smile(k)) for k in STRIKES)}\n" for d in EXPIRIES),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_plain_layouts(layout, tmp_path):
    (tmp_path / "quotes.csv").write_text(LAYOUTS[layout])
    quotes = surface_of(tmp_path / "quotes.csv").quotes
    assert [
        (str(day), strike) for day, strike in quotes.select("expiry", "strike").iter_rows()
    ] == PAIRS
    assert quotes["volatility"].to_list() == pytest.approx([smile(k) for _, k in PAIRS], abs=1e-10)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"right": "call", "price": 15}, "line 2: the 80 call .* intrinsic value, 21.92"),
        ({"right": "put", "price": 79}, "its discounted strike, 76.09"),
        ({"right": "put", "bid": 2, "ask": 1}, "is crossed: its bid, 2, is above its ask, 1"),
        ({"volatility": 20}, 'units = "points"'),
        ({"note": "x"}, "is not a table of quotes"),
    ],
)
def test_bad_plain_quotes_name_the_row_and_the_bound(columns, message):
    with pytest.raises(issuant.InputError, match=message):
        surface_of(pl.DataFrame({"expiry": "2026-01-15", "strike": 80} | columns))


def made_up_chain():
    """Yield a symbol, a bid and an ask for calls and puts, some of them spoilt."""
    for day, time in {"250110": 0.01, "250117": 0.01, "260115": 1}.items():
        for strike in range(40, 160, 5):
            for letter, sign in (("C", 1), ("P", -1)):
                mid = value(sign, strike, time)
                sides = {(90, "P"): (0, mid), (85, "P"): (mid + 1, mid)}.get(
                    (strike, letter), (0.99 * mid, 1.01 * mid)
                )
                yield f"X{day}{letter}{1000 * strike:08}", *sides


@pytest.mark.parametrize("source", ["yfinance", "cboe"])
def test_a_download_is_cleaned_with_an_account(source, tmp_path):
    cells = [",".join(map(str, row)) for row in made_up_chain()]
    lines = ["contractSymbol,bid,ask", *cells]
    if source == "cboe":
        pairs = (
            f"01/02/2026,{call},0,{put}" for call, put in zip(cells[::2], cells[1::2], strict=True)
        )
        lines = ["X (made up),100,0", "Expiration Date,Calls,Bid,Ask,Strike,Puts,Bid,Ask", *pairs]
    (tmp_path / "chain.csv").write_text("\n".join(lines))
    surface = surface_of(tmp_path / "chain.csv")
    assert surface.column("forward") == pytest.approx(100 * math.exp(0.03))
    assert surface.column("volatility") == pytest.approx(list(map(smile, surface.column("strike"))))
    dropped = {gone.reason: gone.count for gone in surface.dropped}
    assert list(dropped.values())[:5] == [48, 48, 1, 1, 24]
    assert sum(dropped.values()) + surface.quotes.height == len(cells)


@pytest.mark.parametrize(
    ("spoilt", "message"),
    [
        (None, None),
        (
            (1, 0.26),
            "call-spread arbitrage in 1 place, most at strike 95 and expiry 2025-07-15",
        ),
        ((5, 0.05), "calendar arbitrage in 1 place"),
    ],
)
def test_arbitrage_is_named(spoilt, message):
    strikes, volatilities = [90, 95, 100, 90, 95, 102], [0.2] * 6
    if spoilt:
        volatilities[spoilt[0]] = spoilt[1]
    table = pl.DataFrame(
        {"expiry": [day for day, _ in PAIRS], "strike": strikes, "volatility": volatilities}
    )
    found = " ".join(arbitrage_warnings(surface_of(table)))
    assert message in found if message else not found


@needs_real_data
@pytest.mark.parametrize(
    ("file", "day", "spot", "level"),
    [
        ("options/cboe_spx_quotedata_2019-05-13.dat", "2019-05-10", 2881.4, (0.14, 0.2)),
        ("options/cboe_spx_quotedata_2022-02-05.csv", "2022-02-04", 4500.53, (0.17, 0.25)),
        ("options/yahoo_spx_chain_2026-01-30.csv", "2026-01-30", 6939, (0.11, 0.23)),
        ("taifex/opt_20230130.csv", "2023-01-30", 15493.8, (0.14, 0.21)),
        ("taifex/2020_opt_03.csv.gz", "2020-03-19", 8681.3, (0.35, 0.75)),
    ],
)
def test_real_downloads(file, day, spot, level):
    market = market_of(0.02, spot=spot, quotes=str(SHARED / "data" / file)) | {"date": day}
    surface = read_surface("X", issuant.read_market(market))
    assert surface.quotes.height > 100
    assert level[0] < surface.at_the_money().min() < surface.at_the_money().max() < level[1]
    assert surface.expiries[0] - datetime.date.fromisoformat(day) > datetime.timedelta(7)
