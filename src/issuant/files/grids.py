"""Finding the headings and rows in a CSV file, a workbook, a Parquet file or a frame."""

import csv
import io
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from issuant.errors import InputError
from issuant.files import sizes
from issuant.files.text import ARCHIVE_FAULTS, read_bytes, to_utf8

LINE = "line"
SEPARATORS = ",;\t|"
_TITLE_ROWS = 50
# Collections of TWSE's daily prices are passed around without their headings.
_BARE_TWSE_ROW = re.compile(r"\d{2,3}/\d\d/\d\d(,[^,]*){8}")
_TWSE_HEADINGS = "日期,成交股數,成交金額,開盤價,最高價,最低價,收盤價,漲跌價差,成交筆數"

Score = Callable[[Sequence[str]], int]
"""Says how many of the wanted headings a row holds."""


@dataclass(frozen=True)
class Grid:
    """Cells as text or numbers, in columns named by their position, beside each row's `LINE`."""

    name: str
    headings: list[str]
    cells: pl.DataFrame
    separator: str | None = None
    """None if the numbers were stored as numbers, or may have been."""
    title: str = ""
    """Whatever stands above the headings."""


def read_grid(source: Any, score: Score) -> Grid:
    """Read the rows below the one that best looks like the headings."""
    if not isinstance(source, Path):
        return _from_frame("the frame", _to_polars(source))
    name, data = str(source), read_bytes(source)
    try:
        if data.startswith(b"PAR1"):
            return _from_parquet(name, data)
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return _from_workbook(name, data, score)
        data = to_utf8(data, name)
        return _from_text(name, data, score)
    except (pl.exceptions.PolarsError, csv.Error, *ARCHIVE_FAULTS) as error:
        reason = str(error).partition("\n")[0] or "it is cut short"
        raise InputError(f"cannot be read: {reason}", file=name) from None


def _to_polars(frame: Any) -> pl.DataFrame:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame.lazy().collect()
    if any(frame.index.names) or frame.index.dtype.kind == "M":  # pandas keeps dates there.
        frame = frame.rename_axis([name or "date" for name in frame.index.names]).reset_index()
    # Text goes by way of lists, since Polars would need PyArrow for columns of objects.
    return pl.DataFrame(
        pl.Series(str(name), column.to_numpy(float, na_value=math.nan), nan_to_null=True)
        if column.dtype.kind in "iuf" and not column.abs().gt(2**53).any()
        else pl.Series(str(name), column.astype(str).where(column.notna(), "").tolist(), pl.String)
        for name, column in frame.items()
    )


def _numbered(frame: pl.DataFrame, first_line: int) -> pl.DataFrame:
    """Name the columns by position, and number the rows."""

    def flat(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
        if isinstance(kind, pl.List) and not kind.inner.is_nested():
            return column.cast(pl.List(pl.String)).list.join(";")
        return column if kind.is_numeric() else column.cast(pl.String)

    columns = [flat(pl.nth(n), kind).alias(str(n)) for n, kind in enumerate(frame.dtypes)]
    return frame.select(columns).with_row_index(LINE, first_line)


def _from_frame(name: str, frame: pl.DataFrame) -> Grid:
    return Grid(name, frame.columns, _numbered(frame, 2))


def _from_parquet(name: str, data: bytes) -> Grid:
    scan = pl.scan_parquet(io.BytesIO(data))
    sizes.check_shape(scan.select(pl.len()).collect().item(), len(scan.collect_schema()), name)
    return _from_frame(name, scan.collect())


def _from_workbook(name: str, data: bytes, score: Score) -> Grid:
    import fastexcel

    if data.startswith(b"PK"):
        sizes.check_workbook(data, name)
    try:
        book = fastexcel.read_excel(data)
        sheets = {
            tab: book.load_sheet(tab, header_row=None, skip_rows=0, dtypes="string").to_polars()
            for tab in book.sheet_names
        }
    except fastexcel.FastExcelError as error:
        raise InputError(f"cannot be read: {str(error).splitlines()[0]}", file=name) from None
    candidates = [
        ([cell or "" for cell in row], tab, index)
        for tab, sheet in sheets.items()
        for index, row in enumerate(sheet.head(_TITLE_ROWS).iter_rows())
    ]
    if not candidates:
        raise InputError("is empty", file=name)
    headings, tab, index = max(candidates, key=lambda candidate: score(candidate[0]))
    for row, other, place in candidates:
        if other != tab and {*row, ""} == {*headings, ""} and sheets[other].height > place + 1:
            cause = f'has the same headings on sheets "{tab}" and "{other}"; keep one table a file'
            raise InputError(cause, file=name)
    return Grid(name, headings, _numbered(sheets[tab][index + 1 :], index + 2))


def _from_text(name: str, data: bytes, score: Score) -> Grid:
    first_line = 1
    if _BARE_TWSE_ROW.fullmatch(data[:200].partition(b"\n")[0].decode(errors="replace")):
        data, first_line = f"{_TWSE_HEADINGS}\n".encode() + data, 0
    lines = data[: 1 << 20].decode(errors="ignore").split("\n")[:_TITLE_ROWS]
    candidates = [
        (next(csv.reader([line], delimiter=separator, skipinitialspace=True)), separator, index)
        for index, line in enumerate(lines)
        for separator in SEPARATORS
        if line.strip()
    ]
    if not candidates:
        raise InputError("is empty", file=name)
    headings, separator, index = max(candidates, key=lambda candidate: score(candidate[0]))
    # A row takes at least a byte, so the lines of most files need not be counted.
    roomy = len(data) <= min(sizes.MOST_ROWS, sizes.MOST_CELLS // len(headings))
    sizes.check_shape(0 if roomy else data.count(b"\n"), len(headings), name)
    # Two spare columns show a row with too many cells, which the table then refuses.
    names = [str(position) for position in range(len(headings) + 2)]
    body = memoryview(data)[sum(len(line.encode()) + 1 for line in lines[: index + 1]) :]
    cells = pl.read_csv(
        b"".join([separator.join(names).encode(), b"\n", body]),
        separator=separator,
        infer_schema=False,
        truncate_ragged_lines=True,
    )
    line = pl.int_range(pl.len(), dtype=pl.UInt32) + (first_line + index + 1)
    if b'"' in data:  # A quoted cell may run over several lines.
        breaks = pl.sum_horizontal(pl.all().str.count_matches("\n", literal=True))
        line += breaks.cum_sum() - breaks
    title = " ".join(lines[:index])
    return Grid(name, headings, cells.with_columns(line.alias(LINE)), separator, title)
