"""Laying tables out as the sheets of a workbook."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter

SHEET_ROWS = 1_048_575
_WIDEST, _FILTER_BUTTON = 100, 3
_LABELS = ("line", "first_line", "month", "seed")  # Whole numbers that count nothing.
_HEADING = {"bold": True, "font_color": "white", "bg_color": "#1f3a56"}


def write_sheets(tables: Mapping[str, pl.DataFrame], path: Path) -> None:
    """Write each table under frozen, filtered headings. A long one runs on to further sheets."""
    try:
        with xlsxwriter.Workbook(path) as book:
            heading = book.add_format(_HEADING)
            for name, frame in _parts(tables):
                sheet = book.add_worksheet(name)
                for place, column in enumerate(frame.get_columns()):
                    _write_text(sheet, 0, place, column.name, heading)
                    _write_column(book, sheet, place, column)
                sheet.freeze_panes(1, 0)
                sheet.autofilter(0, 0, frame.height, frame.width - 1)
                sheet.repeat_rows(0)
                sheet.set_landscape()
                sheet.fit_to_pages(1, 0)
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None  # The OSError inside, such as a full disk.


def _parts(tables: Mapping[str, pl.DataFrame]) -> Iterator[tuple[str, pl.DataFrame]]:
    for name, frame in tables.items():
        for number, first in enumerate(range(0, frame.height or 1, SHEET_ROWS), 1):
            yield f"{name} {number}" if first else name, frame.slice(first, SHEET_ROWS)


def _write_column(book: Any, sheet: Any, place: int, column: pl.Series) -> None:
    pattern, width = _appearance(column)
    style = book.add_format({"num_format": pattern})
    width = min(max(width, len(column.name) + _FILTER_BUTTON) + 1, _WIDEST)
    sheet.set_column(place, place, width)
    numeric, dated = column.dtype.is_numeric(), column.dtype == pl.Date
    for row, value in enumerate(column.to_list(), 1):
        if value is None:
            continue
        if numeric and math.isfinite(value):
            sheet.write_number(row, place, value, style)
        elif dated:
            sheet.write_datetime(row, place, value, style)
        elif isinstance(value, bool):
            sheet.write_boolean(row, place, value)
        else:
            _write_text(sheet, row, place, str(value), style)


def _write_text(sheet: Any, row: int, place: int, text: str, style: Any) -> None:
    """Write text as text. XlsxWriter's plain `write` would take `{=1+1}` for a formula."""
    if text.startswith("<r>") and text.endswith("</r>"):  # It would take this for its own XML.
        sheet.write_rich_string(row, place, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, place, text, style)


def _appearance(column: pl.Series) -> tuple[str, int]:
    """Return a column's number format, and the characters that its widest cell takes."""
    if column.dtype == pl.Date:
        return "yyyy-mm-dd", 11
    if column.dtype == pl.String:
        # A Chinese character takes three bytes, and the room of two letters.
        widths = (column.str.len_bytes() + column.str.len_chars()) // 2
        return "@", int(widths.fill_null(0).to_numpy().max(initial=0)) + 1
    if not column.dtype.is_numeric():
        return "General", 6
    sizes = column.cast(pl.Float64).abs()
    largest = float(sizes.filter(sizes.is_finite()).to_numpy().max(initial=0))
    if column.dtype.is_integer():
        return "0" if column.name in _LABELS else "#,##0", len(f"-{largest:,.0f}")
    if 0 < largest < 1e-4:
        return "0.000E+00", 11
    decimals = 2 if largest >= 1000 else 6 if 0 < largest < 0.1 else 4
    return "#,##0." + "0" * decimals, len(f"-{largest:,.{decimals}f}")
