"""The parts of a market that are worked out from rate quotes, forwards and histories.

Each step takes its keys out of the fields, and puts the plain ones that they imply in.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

from issuant.errors import InputError, suggestion
from issuant.files.documents import Document
from issuant.market.bootstrapping import ForwardQuotes, RateQuotes
from issuant.market.curves import Curve
from issuant.market.day_counts import DayCount
from issuant.market.fields import Date, Name, NotNegative, Positive, Whole
from issuant.market.terms import Terms
from issuant.market.underlyings import Underlying

Fields = dict[str, Any]


class _Clock(Terms):
    date: Date
    day_count: DayCount = "ACT/365F"


class DividendYear(Terms):
    """A year's dividends on an index or a share, and its level at the year's end."""

    year: Whole
    level: Positive
    dividend: NotNegative


@contextmanager
def under(*path: str) -> Iterator[None]:
    """Put the keys of errors under a path of the market."""
    try:
        yield
    except InputError as error:
        if error.file is None and not (error.key or "").startswith("market."):
            error.key = ".".join(filter(None, ["market", *path, error.key]))
        raise


def derive(fields: Fields, document: Document) -> list[str]:
    """Work out curves and dividend yields in place, and return any remarks."""
    with under():
        clock = _Clock(**{key: fields[key] for key in _Clock.model_fields if key in fields})
    remarks = []
    for currency, curve in _tables(fields, "curves"):
        with under("curves", currency):
            remarks += _bootstrap(currency, curve, clock.date, clock.day_count, document)
    for name, underlying in _tables(fields, "underlyings"):
        with under("underlyings", name):
            _refuse_unknown(
                underlying,
                *Underlying.model_fields,
                *ForwardQuotes.model_fields,
                "dividend_history",
            )
            _dividend_yield(name, underlying, document)
            _locate_quotes(name, underlying, document)
            if quotes := _take(underlying, ForwardQuotes):
                _foreign_curve(ForwardQuotes(**quotes), Underlying(**underlying), fields, clock)
    return remarks


def _tables(fields: Fields, section: str) -> list[tuple[str, Fields]]:
    """Return a section's tables. Anything of another shape is left for `Market` to refuse."""
    entries = fields[section].items() if isinstance(fields.get(section), dict) else ()
    return [(name, table) for name, table in entries if isinstance(table, dict)]


def _take(table: Fields, kind: type[Terms]) -> Fields:
    return {key: table.pop(key) for key in kind.model_fields if key in table}


def _refuse_unknown(table: Fields, *known: str) -> None:
    for key in table:
        if key not in known:
            raise InputError(f"unknown key; {suggestion(key, known)}", key)


def _bootstrap(
    currency: Name, curve: Fields, today: date, clock: DayCount, document: Document
) -> list[str]:
    _refuse_unknown(curve, *Curve.model_fields, *RateQuotes.model_fields, "quotes")
    given = _take(curve, RateQuotes)
    if "quotes" in curve:
        from issuant.files.rates import read_rate_quotes  # Polars is slow to import.

        tables = document.tables(curve.pop("quotes"), "curves", currency, "quotes")
        for kind, rates in read_rate_quotes(tables, currency).items():
            own = given.get(kind, {})
            given[kind] = rates | own if isinstance(own, dict) else own
    if not given:
        return []
    if "zero" in curve:
        raise InputError("give zero rates, or deposits and swaps, but not both", "zero")
    quotes = RateQuotes(**given)
    curve["zero"] = quotes.zero_rates(today, clock)
    return [
        f"the {currency} deposit to {day} is left out, as the swaps begin by then"
        for day in quotes.overlapping(today)
    ]


def _foreign_curve(
    quotes: ForwardQuotes, underlying: Underlying, fields: Fields, clock: _Clock
) -> None:
    curves = dict(_tables(fields, "curves"))
    if not underlying.foreign:
        raise InputError("this key is missing: forwards belong to an exchange rate", "foreign")
    if "zero" in curves.get(underlying.foreign, {}):
        cause = f"would give a second {underlying.foreign} curve; remove these or that one"
        raise InputError(cause, "forwards" if quotes.forwards else "forward_points")
    with under("curves", underlying.currency):
        if underlying.currency not in curves:
            raise InputError(
                f"this curve is missing, and the {underlying.foreign} curve rests on it"
            )
        domestic = Curve(**curves[underlying.currency]).zero
    zero = quotes.foreign_rates(underlying.spot, domestic, clock.date, clock.day_count)
    fields["curves"][underlying.foreign] = curves.get(underlying.foreign, {}) | {"zero": zero}


def _dividend_yield(name: str, underlying: Fields, document: Document) -> None:
    if "dividend_history" not in underlying:
        return
    if "dividend_yield" in underlying:
        raise InputError(
            "give a dividend_yield or a dividend_history, but not both", "dividend_yield"
        )
    from issuant.files.rows import read_rows  # Polars is slow to import.

    tables = document.tables(
        underlying.pop("dividend_history"), "underlyings", name, "dividend_history"
    )
    years = [row for table in tables for row in read_rows(table, DividendYear)[0]]
    if len({row.year for row in years}) < max(len(years), 1):
        raise InputError("needs one row for each year", "dividend_history")
    growth = sum(math.log1p(row.dividend / row.level) for row in years)
    underlying["dividend_yield"] = math.expm1(growth / len(years))


def _locate_quotes(name: str, underlying: Fields, document: Document) -> None:
    """Fix the quotes' path, without needing the file: pricing from parameters never reads it."""
    if "quotes" in underlying and not isinstance(underlying["quotes"], dict):
        underlying["quotes"] = {"file": underlying["quotes"]}
    quotes = underlying.get("quotes", {})
    if isinstance(quotes.get("file"), str):
        quotes["file"] = document.locate(quotes["file"], "underlyings", name, "quotes", "file")
