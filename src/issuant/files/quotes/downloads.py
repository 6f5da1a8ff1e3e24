"""Option chains as Cboe, yfinance and TAIFEX give them."""

from dataclasses import replace

import polars as pl

from issuant.calibration.surface import Sieve
from issuant.clearing.expiries import expiry_of
from issuant.errors import InputError, suggestion
from issuant.files.contract_names import contract_columns
from issuant.files.quotes import columns
from issuant.files.tables import Table
from issuant.market.market import Market
from issuant.market.quotes import QuoteSource

_SYMBOL = r"^(?<root>[A-Z][A-Z0-9.]*?) *(?<day>\d{6})(?<right>[CP])(?<strike>\d{8})$"


def read_cboe(table: Table, source: QuoteSource) -> Sieve:
    """Read rows with a call on the left and a put on the right, under the same headings."""
    folded = [heading.strip().casefold() for heading in table.headings]
    calls, puts = folded.index("calls"), folded.index("puts")
    sides = []
    for first, end in ((calls, puts), (puts, len(folded))):
        own = [h if first < n < end else "" for n, h in enumerate(table.headings)]
        own[first] = "contract_symbol"
        sides.append(_listed(replace(table, headings=own)))
    return _of_root(pl.concat(sides).sort("line", maintain_order=True), table, source)


def read_yfinance(table: Table, source: QuoteSource) -> Sieve:
    """Read rows with one option each."""
    return _of_root(_listed(table), table, source)


def _listed(table: Table) -> pl.DataFrame:
    """Take the terms from the symbols, which no locale's way with dates can garble."""
    parts = table.text("contract_symbol").str.extract_groups(_SYMBOL).struct.unnest()
    days = ("20" + parts["day"]).str.to_date("%Y%m%d", strict=False)
    wrong = days.is_null() | (parts["strike"] == "00000000")
    table.refuse(wrong, "contract_symbol", "must be a symbol like SPX220318C04500000")
    for side in ("bid", "ask"):
        if not table.has(side):
            raise table.lacks(side)
    bid, ask = (table.numbers(side, optional=True).fill_null(0) for side in ("bid", "ask"))
    return parts.select(
        "root",
        line=table.lines,
        expiry=days,
        sign=pl.when(pl.col("right") == "C").then(1.0).otherwise(-1.0),
        strike=pl.col("strike").cast(pl.Float64) / 1000,
        bid=bid,
        ask=ask,
        price=(bid + ask) / 2,
    )


def _of_root(rows: pl.DataFrame, table: Table, source: QuoteSource) -> Sieve:
    sieve = Sieve(rows)
    if source.product:
        _require(source.product, rows["root"], table)
        sieve.drop(pl.col("root") != source.product, f"not of {source.product}")
    return sieve


def _require(product: str, present: pl.Series, table: Table) -> None:
    if product not in (known := present.unique().sort().to_list()):
        raise InputError(
            f'has no options of "{product}"; {suggestion(product, known)}', file=table.name
        )


def read_taifex(table: Table, market: Market, source: QuoteSource) -> Sieve:
    """Read one product's settlement prices in the regular session of the market's date."""
    products = table.text("product").str.to_uppercase()
    product = (source.product or (products[0] if products.n_unique() == 1 else "TXO")).upper()
    _require(product, products, table)
    after_hours = (
        table.text("session", optional=True).str.contains(r"盤後|(?i)after").fill_null(False)
    )
    table = table.where((products == product) & ~after_hours)
    days = table.dates("date")
    if market.date not in days:
        cause = f"has no quotes on {market.date}; they run from {days.min()!s} to {days.max()!s}"
        raise InputError(cause, file=table.name)
    table = table.where(days == market.date)
    months, calendar = contract_columns(table)[1], market.calendar(["TAIFEX"])
    expiries = months.replace_strict(
        {m: expiry_of(m, calendar) for m in months.unique()}, return_dtype=pl.Date
    )
    if table.has("expiry"):
        expiries = table.dates("expiry", optional=True).fill_null(expiries)
    table.refuse(expiries.is_null(), "month", "must be a month like 202302 or 202302W1")
    volume, interest = (table.numbers(key, optional=True) for key in ("volume", "open_interest"))
    sieve = Sieve(
        pl.select(
            root=months,
            line=table.lines,
            expiry=expiries,
            sign=columns.signs(table),
            strike=columns.positives(table, "strike"),
            bid=pl.lit(None, pl.Float64),
            ask=pl.lit(None, pl.Float64),
            price=table.numbers("settlement", optional=True),
            idle=(volume == 0) & (interest == 0),
        )
    )
    sieve.drop(pl.col("idle"), "neither traded nor held")
    return sieve
