"""Books: several term sheets, folders of them, or tables with one trade a row."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, get_args, get_origin

import polars as pl

from issuant.errors import InputError
from issuant.files import cells
from issuant.files.documents import Document
from issuant.files.overrides import Overrides, assign, parse_value
from issuant.files.rows import annotation_parts
from issuant.files.tables import Table, read_table
from issuant.files.text import read_bytes, to_utf8
from issuant.files.trades import build_trade, with_tables
from issuant.market.fields import FIRST_YEAR, LAST_YEAR, to_number
from issuant.market.terms import Terms, shown
from issuant.products.catalogue import PRODUCTS
from issuant.products.contract import Trade

_HEADINGS = {
    "id": ("trade id", "policy", "policy number", "編號"),
    "quantity": ("qty", "數量"),
    "type": (),
    "comment": ("comments", "note", "notes", "description", "備註"),
}
_OTHER_FILES_KEYS = {"underlyings", "products", "curves", "preset", "settlements"}
Keys = tuple[str, ...]


@dataclass(frozen=True)
class Entry:
    """One trade of a book: its terms, or why they could not be read."""

    id: str
    type: str | None
    quantity: float | None
    trade: Trade | InputError
    file: str | None = None
    line: int | None = None


def read_book(sources: Any, overrides: Overrides) -> list[Entry]:
    """Read every trade. Only a fault that is not one trade's own is raised."""
    named = sources.items() if isinstance(sources, Mapping) and "type" not in sources else None
    listed = sources if isinstance(sources, list | tuple) else [sources]
    entries: dict[str, Entry] = {}
    for name, source in named or ((None, source) for source in listed):
        label, several = str(name or len(entries) + 1), len(sources if named else listed) > 1
        for entry in _entries(source, overrides, label, name is not None, several):
            if (first := entries.setdefault(entry.id, entry)) is not entry:
                where = f"line {first.line}" if first.line else first.file or "another trade"
                if first.line and first.file != entry.file:
                    where += f" of {first.file}"
                cause = f"the id {shown(entry.id)} is already that of {where}"
                raise InputError(cause, file=entry.file, line=entry.line)
    if not entries:
        raise InputError("has no trades", "trades")
    return list(entries.values())


def _entries(
    source: Any, overrides: Overrides, name: str, keep_name: bool, several: bool
) -> Iterator[Entry]:
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    name = path.stem if path and not keep_name else name
    if path and path.is_dir():
        sheets = [file for file in sorted(path.iterdir()) if _is_term_sheet(file)]
        if not sheets:
            raise InputError("holds no term sheets", file=str(path))
        yield from (_term_sheet(file, overrides, file.stem) for file in sheets)
    elif hasattr(source, "columns") or (path and path.suffix.lower() != ".toml"):
        source = _flat(source) if isinstance(source, pl.DataFrame) else source
        table = read_table(path or source, _HEADINGS, [])
        yield from _rows(table, path, overrides, f"{name}:" if several else "")
    else:
        yield _term_sheet(source, overrides, name)


def _is_term_sheet(file: Path) -> bool:
    """Take every TOML file but one that is plainly a market or a rulebook."""
    if file.suffix.lower() != ".toml" or file.name[0] in ".~":
        return False
    with suppress(InputError, tomllib.TOMLDecodeError, RecursionError):
        fields = tomllib.loads(to_utf8(read_bytes(file), str(file)).decode())
        return bool({"type", "maturity"} & fields.keys() or not _OTHER_FILES_KEYS & fields.keys())
    return True


def _flat(frame: pl.DataFrame) -> pl.DataFrame:
    """Spell a frame's structs as dotted columns, and its lists as a file would."""
    columns: list[pl.Series] = []
    for column in frame:
        if isinstance(column.dtype, pl.Struct):
            parts = column.struct.unnest()
            columns.extend(_flat(parts.select(pl.all().name.prefix(f"{column.name}."))))
        elif isinstance(column.dtype, pl.List) and column.dtype.inner.is_nested():
            places = range(column.to_frame().select(pl.first().list.len().max()).item() or 0)
            items = {f"{column.name}.{n}": column.list.get(n, null_on_oob=True) for n in places}
            columns.extend(_flat(pl.DataFrame(items)))
        else:
            columns.append(column)
    return pl.DataFrame(columns)


def _term_sheet(source: Any, overrides: Overrides, name: str) -> Entry:
    file = str(source) if isinstance(source, str | os.PathLike) else None
    try:
        trade = build_trade(Document.open(source, "trade", overrides))
    except InputError as error:
        return Entry(name, None, 1.0, error, file)
    return Entry(name, getattr(trade, "type", type(trade).__name__), 1.0, trade, file)


def _rows(table: Table, path: Path | None, overrides: Overrides, prefix: str) -> Iterator[Entry]:
    columns = _Columns(table)
    ids = table.text("id", optional=True).fill_null(prefix + table.lines.cast(pl.String))
    fixed = overrides.get(("trade", "type"))
    types = [fixed] * len(table) if fixed else table.text("type", optional=table.has("type"))
    quantities = columns.cells("quantity", float) if table.has("quantity") else [1.0] * len(table)
    blank, shared = Document("trade", {}, path, ()), dict[object, Any]()
    for row, (name, written, line) in enumerate(zip(ids, types, table.lines, strict=True)):
        kind, quantity = str(written).lower() if written else None, None
        trade: Trade | InputError
        try:
            quantity = _quantity(quantities[row])
            document = replace(blank, fields=columns.fields(row, kind)).changed(overrides)
            trade = build_trade(
                with_tables(PRODUCTS[kind], document, shared) if kind in PRODUCTS else document
            )
        except InputError as error:
            if error is columns.fault:
                raise
            trade = error
            if error.line is None and (error.key or "").startswith(("trade", "column")):
                error.file, error.line = table.name, line
        yield Entry(name, kind, quantity, trade, table.name, line)


def _quantity(cell: object) -> float:
    try:
        return to_number(cell)
    except InputError as error:
        raise InputError(
            "this cell is empty" if cell is None else error.cause, "column quantity"
        ) from None


class _Columns:
    """A table's cells, each read as the key that heads it asks. A bad cell is left as text."""

    def __init__(self, table: Table) -> None:
        self._table, self._read = table, dict[tuple[str, type], list[Any]]()
        # A key comes before its parts, so that a row which gives both is refused in any order.
        self._headings = sorted(table.unread(), key=lambda heading: heading.count("."))
        self.fault: InputError | None = None
        """What was wrong with a whole column, such as dates that could be read in two ways."""

    def fields(self, row: int, kind: str | None) -> dict[str, Any]:
        fields: dict[str, Any] = {} if kind is None else {"type": kind}
        for heading in self._headings if kind in PRODUCTS else ():
            keys, wanted, is_list = _resolve(PRODUCTS[kind or ""], heading)
            if (text := self.cells(heading, str)[row]) is not None:
                is_list |= wanted is float and ";" in text  # Some keys take one number or several.
                assign(
                    fields,
                    keys,
                    _items(text, wanted) if is_list else self.cells(heading, wanted)[row],
                    "trade",
                )
        listed: dict[str, Any] = _with_lists(fields)
        return listed

    def cells(self, heading: str, wanted: type) -> list[Any]:
        if (heading, wanted) not in self._read:
            try:
                self._read[heading, wanted] = self._column(heading, wanted)
            except InputError as error:
                self.fault = error
                raise
        return self._read[heading, wanted]

    def _column(self, heading: str, wanted: type) -> list[Any]:
        table = self._table
        texts = table.text(heading, optional=True)
        if wanted is str:
            return texts.to_list()
        if wanted is date:
            distinct = texts.drop_nulls().unique().to_list()
            days = (
                pair for order in (True, False) for pair in cells.to_dates(distinct, order).items()
            )
            sound = texts.is_in(
                [text for text, day in days if day and FIRST_YEAR <= day.year <= LAST_YEAR]
            )
            sound |= texts.str.contains(cells.SHORT_YEAR)
        else:
            sound = (
                cells.to_numbers(texts, ".").is_not_null()
                | cells.to_numbers(texts, ",").is_not_null()
            )
        part = table.where(sound := sound.fill_null(False))
        values = iter(part.dates(heading) if wanted is date else part.numbers(heading))
        return [
            _whole(next(values), wanted) if ok else text and _word(text)
            for ok, text in zip(sound, texts, strict=True)
        ]


def _whole(value: Any, wanted: type) -> Any:
    return int(value) if wanted in (int, bool) and value % 1 == 0 else value


def _word(text: str) -> Any:
    return {"true": True, "false": False}.get(
        text.lower(), parse_value(text) if text[0] in "[{" else text
    )


def _items(text: str, wanted: type) -> Any:
    """Read a list, written as in TOML or with semicolons between its items."""
    if text.startswith("["):
        return parse_value(text)
    items = [item.strip() for item in text.split(";")]
    return items if wanted is str else [parse_value(item) for item in items]


def _with_lists(value: Any) -> Any:
    """Turn tables whose keys are 0, 1, ..., as from `legs.0.strike`, into lists."""
    if not isinstance(value, dict):
        return value
    if value and all(isinstance(key, int) for key in value):
        return [_with_lists(value[key]) for key in sorted(value)]
    return {key: _with_lists(item) for key, item in value.items()}


@cache
def _resolve(product: type[Trade], heading: str) -> tuple[tuple[Any, ...], type, bool]:
    """Return a heading's keys as the product spells them, its cells' type, and if they list."""
    keys: list[Any] = []
    parts: list[Any] = [product]
    for word in re.findall(r'"[^"]+"|[^.]+', re.sub(r"(?i)^trade\.", "", heading)):
        key = re.sub(r"[\s-]+", "_", word.strip().lower())
        container = next((part for part in parts if get_origin(part) in (dict, tuple)), None)
        terms = next((p for p in parts if isinstance(p, type) and issubclass(p, Terms)), None)
        if container and (get_origin(container) is dict or key.isdecimal()):
            is_dict = get_origin(container) is dict
            keys.append(word.strip('"') if is_dict else int(key))
            parts = annotation_parts(get_args(container)[is_dict])
        else:
            keys.append(key)
            parts = (
                annotation_parts(terms.model_fields[key].annotation)
                if terms and key in terms.model_fields
                else [str]
            )
    wanted = next((kind for kind in (float, int, bool, date) if kind in parts), str)
    is_table = any(isinstance(part, type) and issubclass(part, Terms) for part in parts)
    only_list = get_origin(parts[0]) is tuple and not is_table
    return tuple(keys), wanted, only_list
