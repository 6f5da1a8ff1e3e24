"""Tables of closing levels, long or wide."""

from collections.abc import Collection, Iterable, Iterator
from datetime import date

import polars as pl

from issuant.errors import InputError
from issuant.files.tables import Table, TableSource, read_table

_HEADINGS = {
    "date": ("day", "日期", "交易日期"),
    "underlying": ("symbol", "ticker", "code", "name", "證券代號", "代號"),
    "close": (
        "closing price",
        "closing index",
        "fixing",
        "level",
        "price",
        "value",
        "收盤價",
        "收盤指數",
    ),
}


def read_closes(
    sources: Iterable[TableSource], names: Collection[str]
) -> dict[str, dict[date, float]]:
    """Return the named underlyings' closes by date. An empty cell is a day without one."""
    closes: dict[str, dict[date, float]] = {}
    for source in sources:
        for name, table, column in _series(read_table(source, _HEADINGS, ["date"]), names):
            levels = table.numbers(column, optional=True)
            table.refuse(levels <= 0, column, "a close must be above 0")
            known = closes.setdefault(name, {})
            for row, (day, level) in enumerate(zip(table.dates("date"), levels, strict=True)):
                if level is not None and known.setdefault(day, level) != level:
                    cause = f"{name} has two closes on {day}: {known[day]} and {level}"
                    raise table.error(row, column, cause)
    return closes


def _series(table: Table, names: Collection[str]) -> Iterator[tuple[str, Table, str]]:
    """Yield each underlying that the table holds, with its rows and its column."""
    if table.has("underlying") and table.has("close"):
        owners: pl.Series = table.text("underlying")
        found = [(name, table.where(owners == name), "close") for name in names if name in owners]
    else:
        found = [(name, table, name) for name in names if table.has(name)]
        if not found and len(names) == 1 and table.has("close"):
            found = [(name, table, "close") for name in names]
    if not found:
        raise InputError(
            f"has no closes of {', '.join(names)}; give each a column of its name, or use the "
            f"columns date, underlying and close",
            file=table.name,
        )
    yield from found
