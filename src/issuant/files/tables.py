"""The one reader under every table."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from issuant.errors import InputError
from issuant.files import cells
from issuant.files.cells import DecimalMark
from issuant.files.grids import LINE, Grid, read_grid
from issuant.market.fields import FIRST_YEAR, LAST_YEAR
from issuant.market.terms import shown

TableSource: TypeAlias = Path | Any
"""A file, or a Polars or pandas frame."""
Headings: TypeAlias = Mapping[str, Sequence[str]]
"""Each column's name, and the other headings that it may go by, the best first."""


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

    def __len__(self) -> int:
        return self.cells.height

    @property
    def lines(self) -> pl.Series:
        """Each row's line in the file."""
        return self.cells[LINE]

    def has(self, column: str) -> bool:
        """Say whether the table has a column under any of its headings."""
        return self._position(column) is not None

    def where(self, keep: pl.Series) -> "Table":
        """Return some of the rows."""
        return replace(self, cells=self.cells.filter(keep))

    def text(self, column: str, *, optional: bool = False) -> pl.Series:
        """Return a column as it was written, trimmed. An optional one may be empty or absent."""
        position = self._position(column)
        if position is None and optional:
            return pl.repeat(None, len(self), dtype=pl.String, eager=True).alias(column)
        if position is None:
            found = ", ".join(filter(None, self.headings))
            raise InputError(f'needs a column "{column}", and has: {shown(found)}', file=self.name)
        text = self.cells[str(position)].alias(column)
        if not optional and text.has_nulls():
            raise self.error(text.is_null().arg_true()[0], column, "this cell is empty")
        return text

    def numbers(self, column: str, *, optional: bool = False) -> pl.Series:
        """Return a column of finite numbers."""
        text = self.text(column, optional=optional)
        if optional:
            text = cells.without_placeholders(text)
        numbers = cells.to_numbers(text, self._decimal_mark(text))
        self.refuse(numbers.is_null() & text.is_not_null(), column, "must be a number")
        return numbers.alias(column)

    def dates(self, column: str, *, optional: bool = False) -> pl.Series:
        """Return a column of dates."""
        text = self.text(column, optional=optional)
        distinct = text.drop_nulls().unique().to_list()
        day_first, month_first = (cells.to_dates(distinct, order) for order in (True, False))
        if day_first != month_first and all([*day_first.values(), *month_first.values()]):
            differ = [key for key in distinct if day_first[key] != month_first[key]]
            mend = "cannot tell whether the day or the month comes first; write 2025-04-03"
            self.refuse(text.is_in(differ), column, mend)
        reading = max(day_first, month_first, key=lambda dates: sum(map(bool, dates.values())))
        dates = text.replace_strict(reading, default=None, return_dtype=pl.Date)
        sound = dates.dt.year().is_between(FIRST_YEAR, LAST_YEAR).fill_null(False)
        self.refuse(~sound & text.is_not_null(), column, "must be a date like 2025-01-15")
        return dates

    def refuse(self, wrong: pl.Series, column: str, cause: str) -> None:
        """Raise for the first row that is `wrong`, quoting its cell."""
        if wrong.any():
            row = wrong.arg_true()[0]
            cell = self.text(column, optional=True)[row]
            raise self.error(row, column, f"{cause} (found {shown(cell or '')})")

    def error(self, row: int, column: str, cause: str) -> InputError:
        """Return an error about one cell."""
        position = self._position(column)
        heading = column if position is None else self.headings[position].strip()
        return InputError(cause, f"column {heading}", self.name, self.lines[row])

    def _position(self, column: str) -> int | None:
        folded = [_folded(heading) for heading in self.headings]
        for heading in map(_folded, (column, *self.aliases.get(column, ()))):
            if folded.count(heading) > 1:
                raise InputError(f'has two columns headed "{heading}"', file=self.name)
            if heading in folded:
                return folded.index(heading)
        return None

    def _decimal_mark(self, text: pl.Series) -> DecimalMark:
        """Tell 1.234 from 1,234 by the column, else the separator, else the other columns."""
        if self.separator != ";" and not text.str.contains(",", literal=True).any():
            return "."
        point, comma = cells.to_numbers(text, "."), cells.to_numbers(text, ",")
        if point.null_count() != comma.null_count():
            return "." if point.null_count() < comma.null_count() else ","
        differ = point != comma
        if self.separator == "," or not differ.any():
            return "."
        every_cell = pl.concat(self.cells.drop(LINE).head(10_000).get_columns())
        by_point, by_comma = (cells.to_numbers(every_cell, m).is_not_null() for m in (".", ","))
        only_point, only_comma = (by_point & ~by_comma).any(), (by_comma & ~by_point).any()
        if only_point == only_comma:
            mend = "cannot tell a decimal mark from a thousands mark; save it with commas between"
            self.refuse(differ, text.name, mend + " cells and decimal points")
        return "." if only_point else ","


def read_table(source: TableSource, headings: Headings, required: Sequence[str]) -> Table:
    """Read a table, skipping titles, blank rows and footnotes."""
    known = {_folded(other): name for name, rest in headings.items() for other in (name, *rest)}

    def score(row: Sequence[str]) -> int:
        found = {known.get(_folded(cell)) for cell in row} - {None}
        return 100 * len(found & set(required)) + len(found) + (sum(map(bool, row)) > 1)

    grid = read_grid(source, score)
    table = Table(grid.name, grid.headings, headings, _data_rows(grid), grid.separator)
    for column in required:
        table.text(column, optional=table.has(column))
    return table


def _data_rows(grid: Grid) -> pl.DataFrame:
    names = [name for name in grid.cells.columns if name != LINE]
    if not names:
        raise InputError("is empty", file=grid.name)
    # ="0050" is how an export stops a spreadsheet from dropping a code's zeros.
    trimmed = pl.col(names).str.strip_chars().str.replace(r'^="(.*)"$', "$1").replace("", None)
    rows = grid.cells.with_columns(trimmed)
    rows = rows.filter(pl.any_horizontal(pl.col(names).is_not_null()))
    if len(grid.headings) > 1:
        # A footnote is prose in the first column alone. A lone code or date is a broken row.
        prose = pl.col(names[0]).str.contains(r"[^A-Za-z0-9_./-]")
        footnote = prose & pl.all_horizontal(pl.col(names[1:]).is_null())
        rows = rows.filter(~footnote.fill_null(False).cum_min(reverse=True))
    headed = max((n for n, heading in enumerate(grid.headings, 1) if heading.strip()), default=0)
    if grid.separator and names[headed:]:
        overlong = rows.filter(pl.any_horizontal(pl.col(names[headed:]).is_not_null()))
        if overlong.height:
            cause = (
                f'has more cells than headings; a cell that holds "{grid.separator}" needs quotes'
            )
            raise InputError(cause, file=grid.name, line=overlong[LINE][0])
    return rows.select(*names[: len(grid.headings)], LINE)
