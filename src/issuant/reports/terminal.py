"""The pieces that results are shown with in a terminal."""

import math
import unicodedata
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import JustifyMethod
from rich.table import Table
from rich.text import Text


def printable(text: str) -> str:
    """Spell out control characters, so that a user's text cannot steer the terminal."""
    return "".join(
        ascii(char)[1:-1] if char != "\n" and unicodedata.category(char) in ("Cc", "Cf") else char
        for char in text
    )


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> Table:
    """Lay out rows whose first `labels` cells are words, and the rest figures."""
    rows = list(rows)
    if not headings[-1] and not any(
        row[-1] for row in rows
    ):  # A column for remarks, and none made.
        headings, rows = headings[:-1], [row[:-1] for row in rows]
    layout = Table(box=box.SIMPLE_HEAD, show_header=any(headings), show_edge=False, pad_edge=False)
    layout.padding = (0, 1, 0, 0)
    for position, heading in enumerate(headings):
        side: JustifyMethod = "left" if position < labels else "right"
        layout.add_column(Text(printable(heading)), justify=side, overflow="fold")
    for row in rows:
        layout.add_row(*(Text(printable(cell)) for cell in row))
    return layout


def decimals_for(value: float, standard_error: float = 0.0) -> int:
    """Return decimals that show two digits of the error, and at most seven of the value."""

    def showing(digits: int, number: float) -> int:
        return digits - 1 - math.floor(math.log10(abs(number))) if number else 2

    by_error = showing(2, standard_error) if standard_error else math.inf
    return int(min(max(min(by_error, showing(7, value)), 2), 10))


def figure(value: float, decimals: int = 2) -> str:
    """Format a number with thousands marks, and never as minus zero."""
    return f"{value:z,.{decimals}f}"
