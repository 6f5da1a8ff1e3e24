"""Margins as a person reads them."""

from collections.abc import Iterator
from typing import Any

import polars as pl
from rich.console import Group, RenderableType
from rich.text import Text

from issuant.clearing.result import Explanation, Margins
from issuant.reports.terminal import figure, printable, table

_MOST_ROWS = 40


def show_margins(result: Margins) -> RenderableType:
    """Lay out the accounts, members and totals; or what was asked about some accounts."""
    parts: list[RenderableType] = [
        Text(
            f"Margin on {result.date} at the {result.level} level, in {printable(result.currency)}"
        )
    ]
    if published := result.parameters.get("parameters_date"):
        parts.append(Text(f"The rulebook's parameters date from {published}"))
    sections = [part for explanation in result.explanations for part in _explanation(explanation)]
    if result.what_if is not None:
        sections.append(_what_if(result.what_if))
    for section in sections or _overview(result):
        parts += ["", section]
    if result.skipped:
        parts += ["", _skipped(result)]
    return Group(*parts)


def _overview(result: Margins) -> Iterator[RenderableType]:
    has_members = not result.members.is_empty()
    yield _by(
        result,
        result.accounts,
        ["member", "account"] if has_members else ["account"],
        _MOST_ROWS if result.accounts.height <= _MOST_ROWS * len(result.methods) else 10,
    )
    if has_members:
        yield _by(result, result.members, ["member"], _MOST_ROWS)
    headings = ["Total", "Accounts", "Risk", "Net option value", "Margin"]
    compared = len(result.methods) > 1
    rows = (
        [
            row["method"],
            f"{row['accounts']:,}",
            *_amounts(row),
            *[_ratio(row)] * compared,
            _incomplete(row),
        ]
        for row in result.totals.iter_rows(named=True)
    )
    yield table([*headings, *["Ratio"] * compared, ""], rows)


def _by(result: Margins, frame: pl.DataFrame, names: list[str], most: int) -> RenderableType:
    """Show one row for each holder, with the methods side by side; if many, only the largest."""
    count, methods = len(result.methods), result.methods
    firsts = frame.with_row_index("row").gather_every(count)
    holders = firsts.height
    if holders > most:
        firsts = firsts.top_k(most, by=["margin", "row"], reverse=[False, True]).sort(
            "margin", "row", descending=[True, False]
        )
    headings = ["Risk", "Net option value", "Margin"]
    if count > 1:
        headings = [
            methods[0],
            *(heading for method in methods[1:] for heading in (method, "Ratio")),
        ]
    rows = []
    for start in firsts["row"]:
        first, *others = frame[start : start + count].to_dicts()
        cells = _amounts(first)
        if others:
            cells = [
                figure(first["margin"], 0),
                *(c for row in others for c in (figure(row["margin"], 0), _ratio(row))),
            ]
        rows.append([*(first[name] for name in names), *cells, _incomplete(first)])
    layout = table([*map(str.capitalize, names), *headings, ""], rows, labels=len(names))
    if holders <= most:
        return layout
    return Group(
        layout, Text(f"The largest {most} of {holders:,} {names[-1]}s; --out or --json gives all.")
    )


def _amounts(row: dict[str, Any]) -> list[str]:
    return [figure(row[name]) for name in ("risk", "net_option_value", "margin")]


def _ratio(row: dict[str, Any]) -> str:
    return "" if row["ratio"] is None else f"{row['ratio']:.0%}"


def _incomplete(row: dict[str, Any]) -> str:
    if "complete" in row:
        return "" if row["complete"] else "incomplete"
    return f"{row['incomplete']:,} incomplete" if row["incomplete"] else ""


def _explanation(explained: Explanation) -> Iterator[RenderableType]:
    yield Text(printable(f"Account {explained.account} under {explained.method}"), style="bold")
    names = list(explained.losses)
    for first in range(0, len(names), 4):  # So that each table fits a terminal.
        columns = {name: explained.losses[name] for name in names[first : first + 4]}
        rows = (
            [
                f"{row + 1:>2} {scenario}",
                *(
                    figure(c[row]) + (" *" if row == c.index(max(c)) and c[row] > 0 else "  ")
                    for c in columns.values()
                ),
            ]
            for row, scenario in enumerate(explained.scenarios)
        )
        yield table(["Loss by scenario (* worst)", *(f"{name}  " for name in columns)], rows)
    items = [
        [item.underlying or "", item.item, item.detail, figure(item.amount)]
        for item in explained.items
    ]
    yield table(
        ["Underlying", "Item", "", "Amount"],
        [*items, ["", "margin", "", figure(explained.margin)]],
        labels=3,
    )


def _what_if(changes: pl.DataFrame) -> RenderableType:
    rows = (
        [
            "/".join(filter(None, [row["member"], row["account"]])),
            row["method"],
            *(figure(row[name]) for name in ("before", "after", "change")),
            _incomplete(row),
        ]
        for row in changes.iter_rows(named=True)
    )
    return table(["Account", "Method", "Before", "After", "Change", ""], rows, labels=2)


def _skipped(result: Margins) -> RenderableType:
    rows = [
        [str(row["line"] or ""), row["account"], row["contract"] or "", row["cause"]]
        for row in result.skipped[:_MOST_ROWS]
    ]
    layout = table(["Line", "Account", "Left out", "Cause"], rows, labels=4)
    more = len(result.skipped) - len(rows)
    return Group(layout, Text(f"And {more:,} more; --json gives all.")) if more else layout
