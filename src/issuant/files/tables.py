"""The one reader under every table."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from issuant.errors import InputError
from issuant.files import cells
from issuant.files.cells import DecimalMark
from issuant.files.grids import LINE, SEPARATORS, Grid, read_grid
from issuant.files.reading import conventions
from issuant.market.fields import FIRST_YEAR, LAST_YEAR
from issuant.market.terms import shown

TableSource: TypeAlias = Path | Any
"""A file, or a Polars or pandas frame."""
Headings: TypeAlias = Mapping[str, Sequence[str]]
"""Each column's name, and the other headings that it may go by, the best first."""
UNNAMED = "Unnamed: 0"
"""The heading of a first column that has none: a saved frame's index, often its dates."""
_DATES_MEND = "give --dates day-first or --dates month-first, or write 2025-04-03"


@lru_cache(maxsize=4096)
def _folded(heading: str) -> str:
    return re.sub(r"[\s_\-\ufeff]", "", unicodedata.normalize("NFKC", heading)).casefold()


@dataclass(frozen=True)
class Table:
    """Rows of text. A column is read on demand, and an error names its line."""

    name: str
    headings: Sequence[str]
    aliases: Headings
    cells: pl.DataFrame
    separator: str | None
    title: str
    whole: "Table | None" = None
    """The table that these cells were taken from, which shows how they are written."""

    def __len__(self) -> int:
        return self.cells.height

    @property
    def lines(self) -> pl.Series:
        """Each row's line in the file."""
        return self.cells[LINE]

    def has(self, column: str) -> bool:
        """Say whether the table has a column under any of its headings."""
        return self._position(column) is not None

    def unread(self) -> list[str]:
        """Return the headings that name no known column."""
        read = {self._position(column) for column in self.aliases}
        return [
            h
            for position, h in enumerate(self.headings)
            if position not in read and h != UNNAMED and h.strip()
        ]

    def where(self, keep: pl.Series) -> "Table":
        """Return some of the rows."""
        return replace(self, cells=self.cells.filter(keep), whole=self.whole or self)

    def text(self, column: str, *, optional: bool = False) -> pl.Series:
        """Return a column as it was written, trimmed. An optional one may be empty or absent."""
        position = self._position(column)
        if position is None and optional:
            return pl.repeat(None, len(self), dtype=pl.String, eager=True).alias(column)
        if position is None:
            raise self.lacks(column)
        text = self.cells[str(position)].alias(column)
        if text.dtype.is_float():  # A frame may hold the month 200901 as 200901.0.
            text = text.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
        text = text.cast(pl.String)
        if not optional and text.has_nulls():
            raise self.error(text.is_null().arg_true()[0], column, "this cell is empty")
        return text

    def numbers(self, column: str, *, optional: bool = False) -> pl.Series:
        """Return a column of finite numbers."""
        position = self._position(column)
        if position is not None and self.cells.dtypes[position].is_numeric():
            stored = self.cells[str(position)].cast(pl.Float64).alias(column)
            if stored.is_finite().all() and (optional or not stored.has_nulls()):
                return stored
        text = self.text(column, optional=optional)
        if optional and text.cast(pl.Float64, strict=False).is_finite().sum() < text.count():
            text = cells.without_placeholders(text)
        numbers = cells.to_numbers(text, self._decimal_mark(text))
        self.refuse(numbers.is_null() & text.is_not_null(), column, "must be a number")
        return numbers.alias(column)

    def numbers_or(self, column: str, default: float) -> pl.Series:
        """Return an optional column, with `default` for a blank or a dash but not for `n/a`."""
        if not self.has(column):
            return pl.Series(column, np.full(len(self), float(default)))
        unknown = self.text(column, optional=True).is_in(cells.UNKNOWN).fill_null(False)
        self.refuse(unknown, column, f"must be a number, or empty for {default:g}")
        return self.numbers(column, optional=True).fill_null(default)

    def dates(self, column: str, *, optional: bool = False) -> pl.Series:
        """Return a column of dates."""
        text = self.text(column, optional=optional)
        plain = text.str.to_date("%F", strict=False)
        if len(text) and not plain.has_nulls():  # ISO throughout, which leaves nothing to guess.
            first, last = plain.sort().gather([0, -1])
            if first.year >= FIRST_YEAR and last.year <= LAST_YEAR:
                return plain
        reading = self._date_reading(text)
        dates = text.replace_strict(reading, default=None, return_dtype=pl.Date)
        if dates.null_count() > text.null_count() and not conventions().dates:
            short = text.str.contains(cells.SHORT_YEAR).fill_null(False)
            self.refuse(short, column, f"cannot tell which part is the year; {_DATES_MEND}")
        sound = dates.dt.year().is_between(FIRST_YEAR, LAST_YEAR).fill_null(False)
        self.refuse(~sound & text.is_not_null(), column, "must be a date like 2025-01-15")
        return dates

    def choices(self, column: str, meanings: Mapping[str, str], cause: str) -> pl.Series:
        """Return what each cell of an optional column means; `meanings` has lower-case keys."""
        text = self.text(column, optional=True)
        spelt = {word: meanings.get(word.casefold()) for word in text.drop_nulls().unique()}
        if all(word == meaning for word, meaning in spelt.items()):
            return text
        meant = text.replace_strict(spelt, default=None, return_dtype=pl.String)
        self.refuse(meant.is_null() & text.is_not_null(), column, cause)
        return meant

    def refuse(self, wrong: pl.Series, column: str, cause: str) -> None:
        """Raise for the first row that is `wrong`, quoting its cell."""
        if wrong.any():
            row = wrong.arg_true()[0]
            cell = self.text(column, optional=True)[row]
            raise self.error(row, column, f"{cause} (found {shown(cell or '')})")

    def error(self, row: int, column: str, cause: str) -> InputError:
        """Return an error about one cell."""
        position = self._position(column)
        heading = column if position is None else self.headings[position]
        return InputError(cause, f"column {heading}", self.name, self.lines[row])

    def lacks(self, column: str) -> InputError:
        """Return an error about a column that is not there."""
        found = shown(", ".join(filter(None, self.headings)))
        return InputError(f'needs a column "{column}", and has: {found}', file=self.name)

    def _position(self, column: str) -> int | None:
        folded = self._folded_headings
        for heading in map(_folded, (column, *self.aliases.get(column, ()))):
            if folded.count(heading) > 1:
                raise InputError(f'has two columns headed "{heading}"', file=self.name)
            if heading in folded:
                return folded.index(heading)
        return None

    def _date_reading(self, text: pl.Series) -> dict[str, date | None]:
        """Tell 03/04 from 04/03 by the column, rows left out included, else by the user's word."""
        distinct = text.drop_nulls().unique().to_list()
        day_first, month_first = (cells.to_dates(distinct, order) for order in (True, False))
        if day_first == month_first:
            return day_first
        if self.whole and self.whole.has(text.name):
            distinct += self.whole.text(text.name, optional=True).drop_nulls().unique().to_list()
        by_day, by_month = (
            sum(map(bool, cells.to_dates(distinct, order).values())) for order in (True, False)
        )
        if by_day != by_month:
            return day_first if by_day > by_month else month_first
        if not (order := conventions().dates):
            differ = [key for key in day_first if day_first[key] != month_first[key]]
            cause = f"cannot tell whether the day or the month comes first; {_DATES_MEND}"
            self.refuse(text.is_in(differ), text.name, cause)
        return day_first if order == "day-first" else month_first

    def _decimal_mark(self, text: pl.Series) -> DecimalMark:
        """Tell 1.234 from 1,234 by the column, else the other cells, else the user's word."""
        if not self._may_have_comma_mark(text):
            return "."
        point, comma = cells.to_numbers(text, "."), cells.to_numbers(text, ",")
        if point.null_count() != comma.null_count():
            return "." if point.null_count() < comma.null_count() else ","
        differ = point != comma
        if not differ.any():
            return "."
        shown_by_others = self._marks_in_use
        # A decimal comma is so rare between commas that another cell's is not proof enough.
        if shown_by_others == ["."] or (shown_by_others == [","] and self.separator != ","):
            return shown_by_others[0]
        if told := conventions().decimal:
            return "." if told == "point" else ","
        if self.separator != "," or shown_by_others == [","]:
            mend = "give --decimal point or --decimal comma"
            self.refuse(differ, text.name, f"cannot tell a decimal mark from thousands; {mend}")
        return "."

    def _may_have_comma_mark(self, text: pl.Series) -> bool:
        if text.str.contains(",", literal=True).any():
            return True
        if not self.separator or not text.str.contains(".", literal=True).any():
            return False
        return self.separator != "," or self._has_commas

    @cached_property
    def _folded_headings(self) -> list[str]:
        return [_folded(heading) for heading in self.headings]

    @cached_property
    def _sample(self) -> pl.Series:
        """Every cell of the first rows."""
        return pl.concat(self.cells.drop(LINE).head(10_000).cast(pl.String).get_columns())

    @cached_property
    def _has_commas(self) -> bool:
        if self.whole:
            return self.whole._has_commas
        return self._sample.str.contains(",", literal=True).any()

    @cached_property
    def _marks_in_use(self) -> list[DecimalMark]:
        """The marks without which some cell would be no number."""
        if self.whole:
            return self.whole._marks_in_use
        point, comma = (cells.to_numbers(self._sample, mark).is_not_null() for mark in (".", ","))
        alone: dict[DecimalMark, pl.Series] = {".": point & ~comma, ",": comma & ~point}
        return [mark for mark, found in alone.items() if found.any()]


def read_table(source: TableSource, headings: Headings, required: Sequence[str]) -> Table:
    """Read a table, skipping titles, blank rows and footnotes."""
    known = {_folded(other): name for name, rest in headings.items() for other in (name, *rest)}

    def score(row: Sequence[str]) -> int:
        found = {known.get(_folded(cell)) for cell in row} - {None}
        return 100 * len(found & set(required)) + len(found) + (sum(map(bool, row)) > 1)

    grid = read_grid(source, score)
    written = [
        heading.strip() or (UNNAMED if not n else "") for n, heading in enumerate(grid.headings)
    ]
    table = Table(grid.name, written, headings, _data_rows(grid), grid.separator, grid.title)
    if lacking := [column for column in required if not table.has(column)]:
        raise table.lacks(lacking[0])
    return table


def _refuse_unsplit(grid: Grid, lone: pl.DataFrame) -> None:
    """Refuse a row written with another separator, which could pass for a footnote."""
    for line, cell in lone.iter_rows():
        for parts in (str(cell).split(separator) for separator in SEPARATORS):
            figures = (re.fullmatch(r"[-+]?\d[\d.,/-]*", part.strip()) for part in parts)
            if len(parts) >= sum(map(bool, grid.headings)) > 1 and any(figures):
                cause = "has a whole row in one cell; separate its cells as the headings are"
                raise InputError(cause, file=grid.name, line=line)


def _data_rows(grid: Grid) -> pl.DataFrame:
    names = [name for name in grid.cells.columns if name != LINE]
    if not names:
        raise InputError("is empty", file=grid.name)
    rows = grid.cells
    for name in names:
        if rows[name].dtype == pl.String and rows[name].count():
            rows.replace_column(rows.get_column_index(name), cells.tidied(rows[name]))
    others = pl.any_horizontal(False, *(pl.col(name).is_not_null() for name in names[1:]))
    keep = others | pl.col(names[0]).is_not_null()
    has_gaps = any(rows[name].has_nulls() for name in names)
    if has_gaps and len(grid.headings) > 1 and rows.select(~others.all()).item():
        _refuse_unsplit(grid, rows.filter(keep & ~others).select(LINE, names[0]))
        # A footnote is prose in the first column alone. A lone code or date is a broken row.
        code = pl.col(names[0]).cast(pl.String).str.contains(r"^[A-Za-z0-9_./-]+$").fill_null(False)
        keep &= (others | code).cum_max(reverse=True)
    rows = rows.filter(keep) if has_gaps else rows
    headed = max((n for n, heading in enumerate(grid.headings, 1) if heading.strip()), default=0)
    if grid.separator and names[headed:]:
        overlong = rows.filter(pl.any_horizontal(pl.col(names[headed:]).is_not_null()))
        if overlong.height:
            cause = (
                f'has more cells than headings; a cell that holds "{grid.separator}" needs quotes'
            )
            raise InputError(cause, file=grid.name, line=overlong[LINE][0])
    return rows.select(*names[: len(grid.headings)], LINE)
