"""Fitting the wide tables of margins into a terminal, and the cells that they share."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len
from rich.table import Table

from issuant.reports.terminal import figure, table

_WIDTH, _GAP = 80, 2


def paged(
    headings: Sequence[str], rows: Iterable[Sequence[str]], together: int = 1
) -> Iterator[Table]:
    """Yield as many tables as it takes, each with the first column.

    Counted from the last, each `together` columns stay side by side.
    """
    labels, *columns = zip(headings, *rows, strict=True)
    odd = len(columns) % together
    groups = [columns[:odd]] * (odd > 0)
    groups += [columns[n : n + together] for n in range(odd, len(columns), together)]
    pages: list[list[tuple[str, ...]]] = []
    for group in groups:
        if not pages or _span([*pages[-1], *group]) > _WIDTH:
            pages.append([labels])
        pages[-1] += group
    for page in pages:
        top, *rest = zip(*page, strict=True)
        yield table(top, rest)


def wrapped(headings: Sequence[str], rows: Sequence[list[str]], prose: int) -> list[list[str]]:
    """Fold the column numbered `prose` into the room that the others leave."""
    others = [c for n, c in enumerate(zip(headings, *rows, strict=True)) if n != prose]
    room = max(_WIDTH - _span(others) - _GAP, 20)
    return [
        [*row[:prose], textwrap.fill(row[prose], room, break_long_words=False), *row[prose + 1 :]]
        for row in rows
    ]


def _span(columns: Sequence[Sequence[str]]) -> int:
    return sum(max(map(cell_len, column)) + _GAP for column in columns) - _GAP


def holder(member: str | None, account: str | None) -> str:
    """Return a member, an account, or both."""
    return "/".join(filter(None, [member, account]))


def count(number: int) -> str:
    """Format a whole number."""
    return f"{number:,}"


def money(amount: float) -> str:
    """Format an amount, without its cents."""
    return figure(amount, 0)


def percent(share: float | None, decimals: int = 2) -> str:
    """Format a share, if there is one."""
    return "" if share is None else f"{share:z.{decimals}%}"
