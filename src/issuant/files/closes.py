"""Tables of closing levels, long or wide."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date
from pathlib import Path

from issuant.errors import InputError
from issuant.files.tables import UNNAMED, Table, TableSource, read_table

DATE_HEADINGS = ("day", "trade date", "日期", "交易日期", UNNAMED)
_HEADINGS = {
    "date": DATE_HEADINGS,
    "underlying": ("symbol", "ticker", "code", "name", "證券代號", "代號"),
    "close": ("closing price", "closing index", "fixing", "level", "price", "收盤價", "收盤指數"),
    "trades": ("transaction", "成交筆數"),
}


def read_closes(
    sources: Iterable[tuple[str | None, TableSource]],
    names: Collection[str],
    *,
    strict: bool,
    labels: Mapping[str, str] | None = None,
) -> dict[str, dict[date, float]]:
    """Return the named underlyings' closes by date. An empty cell is a day without one.

    Each source comes with the underlying that it is known to hold, or None. If `strict`, a
    source that holds none of `names` is an error. `labels` are what errors call the underlyings.
    """
    closes: dict[str, dict[date, float]] = {}
    expected: dict[str, str] = {}
    for owner, source in sources:
        table = read_table(source, _HEADINGS, ["date"])
        found = list(_series(table, [owner] if owner else names, sure=bool(owner) or strict))
        if not found and (strict or owner or not (table.has("close") or table.unread())):
            raise InputError(
                f"has no closes of {owner or ', '.join(names)}; give each a column of its name, "
                f"or use the columns date, underlying and close",
                file=table.name,
            )
        days = table.dates("date").to_list() if found and found[0][1] is table else None
        for name, rows, column in found:
            own = days if rows is table and days else rows.dates("date").to_list()
            _add(closes.setdefault(name, {}), (labels or {}).get(name, name), rows, own, column)
            if strict or owner:
                expected.setdefault(name, table.name)
    for name, file in expected.items():
        if not closes[name]:
            raise InputError(f"has no closes of {name}: its cells are all empty", file=file)
    return closes


def _add(known: dict[date, float], name: str, table: Table, days: list[date], column: str) -> None:
    levels = table.numbers(column, optional=True)
    if table.has("trades"):  # TWSE prints 0 for a day without a trade.
        levels = levels.replace(0, None)
    for row, (day, level) in enumerate(zip(days, levels, strict=True)):
        if level is not None and level <= 0:
            raise table.error(
                row, column, f"a close must be above 0: {name} has {level:g} on {day}"
            )
        if level is not None and known.setdefault(day, level) != level:
            cause = f"{name} has two closes on {day}: {known[day]} and {level}"
            raise table.error(row, column, cause)


def _series(table: Table, names: Collection[str], sure: bool) -> Iterator[tuple[str, Table, str]]:
    """Yield each underlying that the table holds, with its rows and its column."""
    if table.has("underlying") and table.has("close"):
        owners = table.text("underlying")
        by_case = {name.casefold(): name for name in names}
        spelt = (word for word in owners.unique() if word not in names)
        owners = owners.replace({word: by_case.get(word.casefold(), word) for word in spelt})
        present = set(owners.unique())
        yield from ((n, table.where(owners == n), "close") for n in names if n in present)
    elif wide := [name for name in names if table.has(name)]:
        yield from ((name, table, name) for name in wide)
    elif table.has("close"):
        named = list(names) if sure and len(names) == 1 else _named_by(table, names)
        if len(named) == 1:
            yield named[0], table, "close"


def _named_by(table: Table, names: Collection[str]) -> list[str]:
    """Return the names in a download's title or file name, which alone say what it holds."""

    def words(text: str) -> str:
        return " {} ".format(re.sub(r"[\W_]+", " ", text.casefold()))

    title = re.sub(r"\b\d{4}[-/年]\d\d?(?!\d)", " ", table.title)
    file = words(Path(table.name).name)
    named = [name for name in names if words(name) in words(title) + file]
    if any(re.fullmatch(r"(19|20)\d\d", name) for name in named):
        # Taiwan has stocks numbered 2002 and 2020; in 2330_2020.csv that is the year.
        years = set(map(str, table.dates("date").dt.year()))
        named = [
            name
            for name in named
            if name not in years or words(name) in words(title) or file.startswith(words(name))
        ]
    return [n for n in named if not any(n != other and words(n) in words(other) for other in named)]
