"""Telling a table of quotes by its headings, and reading the plain layouts."""

import os
import re
from dataclasses import replace
from pathlib import Path

import polars as pl

from issuant.calibration.chains import cleaned_download, drop_expired, own_prices
from issuant.calibration.surface import Sieve, Surface
from issuant.errors import InputError
from issuant.files import cells
from issuant.files.quotes import columns, downloads
from issuant.files.quotes.fx import read_fx
from issuant.files.tables import Table, read_table
from issuant.market.market import Market
from issuant.market.quotes import QuoteSource


def read_surface(name: str, market: Market) -> Surface:
    """Read an underlying's quotes."""
    source, key = market.underlying(name).quotes, f"market.underlyings.{name}.quotes"
    if source is None:
        raise InputError('this key is missing; add quotes = { file = "FILE.csv" }', key)
    given = Path(source.file) if isinstance(source.file, str | os.PathLike) else source.file
    if not (given.is_file() if isinstance(given, Path) else hasattr(given, "columns")):
        raise InputError(f"there is no such file: {given}", f"{key}.file")
    table = read_table(given, columns.HEADINGS, [])
    if table.has("atm") or table.has("atm_bid"):
        return read_fx(table, name, market, source)
    if sieve := _download(table, market, source):
        return cleaned_download(name, table.name, sieve, market, source)
    if (
        table.has("strike")
        and not table.has("volatility")
        and (table.has("price") or table.has("bid"))
    ):
        return own_prices(name, table.name, _prices(table, market), market)
    in_points = source.units == "points"
    plain = table.has("strike") and table.has("volatility")
    sieve = Sieve(
        _volatilities(table, market, in_points) if plain else _grid(table, market, in_points)
    )
    sieve.drop(sieve.rows["volatility"].is_null(), "empty")
    drop_expired(sieve, market)
    return Surface.of(name, table.name, sieve, market)


def _download(table: Table, market: Market, source: QuoteSource) -> Sieve | None:
    if table.has("calls") and table.has("puts"):
        return downloads.read_cboe(table, source)
    if table.has("contract_symbol"):
        return downloads.read_yfinance(table, source)
    if table.has("month") and table.has("settlement"):
        return downloads.read_taifex(table, market, source)
    return None


def _terms(table: Table, market: Market) -> pl.DataFrame:
    found = [
        columns.expiries(table, market.date),
        columns.positives(table, "strike"),
        columns.weights(table),
    ]
    return pl.DataFrame([*found, table.lines.alias("line")])


def _volatilities(table: Table, market: Market, in_points: bool) -> pl.DataFrame:
    rows = _terms(table, market).hstack([columns.volatilities(table, "volatility", in_points)])
    pairs = set(zip(rows["expiry"].to_list(), rows["strike"].to_list(), strict=True))
    if len(pairs) < rows.height and not table.has("right"):
        differs = pl.col("volatility") != pl.col("volatility").first().over("expiry", "strike")
        table.refuse(
            rows.select(differs).to_series(),
            "volatility",
            "this strike and expiry have another volatility above",
        )
    return rows


def _prices(table: Table, market: Market) -> pl.DataFrame:
    bid, ask = (table.numbers(side, optional=not table.has("bid")) for side in ("bid", "ask"))
    return _terms(table, market).with_columns(
        bid,
        ask,
        sign=columns.signs(table),
        price=table.numbers("price") if table.has("price") else (bid + ask) / 2,
    )


def _are_numbers(texts: pl.Series) -> bool:
    return not (
        cells.to_numbers(texts, ".").has_nulls() and cells.to_numbers(texts, ",").has_nulls()
    )


def _as_column(headings: list[str], name: str, table: Table) -> Table:
    """Return a grid's headings as cells, to be read the way that its other cells are written."""
    line = pl.lit(table.lines[0] - 1).alias(table.lines.name)
    rows = pl.DataFrame({"0": cells.tidied(pl.Series(headings))}).with_columns(line)
    return replace(table, headings=[name], cells=rows, whole=table)


def _grid(table: Table, market: Market, in_points: bool) -> pl.DataFrame:
    """Read volatilities with strikes down and expiries across, or the other way round."""
    across = [heading for heading in table.headings[1:] if heading]
    first = replace(table, headings=["first", *table.headings[1:]]).text("first")
    strikes_down = _are_numbers(first) and not any(map(table.has, ("expiry", "tenor", "days")))
    if (
        not (across and len(table))
        or not all(re.search(r"\d", heading) for heading in across)
        or (not strikes_down and not _are_numbers(cells.tidied(pl.Series(across))))
    ):
        raise InputError(
            "is not a table of quotes: it needs the columns expiry, strike and volatility or "
            "price; or tenor and atm; or strikes by expiries; or to be an exchange's download",
            file=table.name,
        )
    if strikes_down:
        down = columns.positives(replace(table, headings=["strike", *table.headings[1:]]), "strike")
        others = columns.expiries(_as_column(across, "expiry", table), market.date)
    else:
        down = columns.expiries(
            table if table.has("days") else replace(table, headings=["expiry"]), market.date
        )
        others = _as_column(across, "strike", table).numbers("strike")
        if (others <= 0).any() or any("%" in heading for heading in across):
            raise InputError(
                "its headings must be strikes above 0, in the spot's units", file=table.name
            )
    parts = (
        pl.select(
            down,
            pl.lit(other).alias(others.name),
            line=table.lines,
            volatility=columns.volatilities(table, heading, in_points),
        )
        for heading, other in zip(across, others, strict=True)
    )
    return pl.concat(parts)
