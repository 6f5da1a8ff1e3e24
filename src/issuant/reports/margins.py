"""Margins as a person reads them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl
from rich.console import Group, RenderableType
from rich.text import Text

from issuant.clearing.result import Explanation, Margins
from issuant.reports.terminal import figure, printable, table
from issuant.reports.wide import holder, paged, wrapped

_MOST_ROWS, _MOST_ABREAST, _SHORT_NAME = 40, 2, 8


def show_margins(result: Margins, whole: bool = False) -> RenderableType:
    """Lay out the accounts, members and totals; or what was asked about some; or the `whole`."""
    parts: list[RenderableType] = [
        Text(
            f"Margin on {result.date} at the {result.level} level, in {printable(result.currency)}"
        )
    ]
    if published := result.parameters.get("parameters_date"):
        parts.append(Text(f"The rulebook's parameters date from {published}"))
    sections = [part for each in result.explanations for part in _explanation(result, each)]
    if result.what_if is not None:
        sections.append(_what_if(result.what_if))
    if whole or not sections:
        sections = [*_overview(result), *sections]
    for section in sections:
        parts += ["", section]
    if result.skipped:
        parts += ["", show_skipped(result.skipped)]
    return Group(*parts)


def _overview(result: Margins) -> Iterator[RenderableType]:
    yield _by(
        result,
        result.accounts,
        "account",
        _MOST_ROWS if result.accounts.height <= _MOST_ROWS * len(result.methods) else 10,
    )
    if not result.members.is_empty():
        yield _by(result, result.members, "member", _MOST_ROWS)
    yield _totals(result)


def _totals(result: Margins) -> RenderableType:
    compared = len(result.methods) > 1
    roomy = max(map(len, result.methods)) <= _SHORT_NAME
    rows = (
        [
            row["method"],
            *[f"{row['accounts']:,}"] * roomy,
            *_amounts(row, 2 if roomy else 0),
            *[_ratio(row)] * compared,
            _incomplete(row),
        ]
        for row in result.totals.iter_rows(named=True)
    )
    headings = ["Total", *["Accounts"] * roomy, "Risk", "Net option value", "Margin"]
    return table([*headings, *["Ratio"] * compared, ""], rows)


def _by(result: Margins, frame: pl.DataFrame, kind: str, most: int) -> RenderableType:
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
        rows.append([holder(first["member"], first.get("account")), *cells, _incomplete(first)])
    headings = [kind.capitalize(), *headings, ""]
    layout: RenderableType = table(headings, rows)
    if count > _MOST_ABREAST:
        marked = ([f"{row[0]} {row[-1]}".strip(), *row[1:-1]] for row in rows)
        first_page, *pages = paged(headings[:-1], marked, together=2)
        layout = Group(first_page, *(part for page in pages for part in ("", page)))
    if holders <= most:
        return layout
    return Group(
        layout, Text(f"The largest {most} of {holders:,} {kind}s; --out or --json gives all.")
    )


def _amounts(row: dict[str, Any], decimals: int = 2) -> list[str]:
    return [figure(row[name], decimals) for name in ("risk", "net_option_value", "margin")]


def _ratio(row: dict[str, Any]) -> str:
    return "" if row["ratio"] is None else f"{row['ratio']:.0%}"


def _incomplete(row: dict[str, Any]) -> str:
    if "complete" in row:
        return "" if row["complete"] else "incomplete"
    return f"{row['incomplete']:,} incomplete" if row["incomplete"] else ""


def _explanation(result: Margins, explained: Explanation) -> Iterator[RenderableType]:
    own = result.accounts.filter(
        pl.col("member").eq_missing(explained.member), account=explained.account
    )
    title = f"Account {holder(explained.member, explained.account)} under {explained.method}"
    yield Text(printable(title + " (incomplete)" * (not own["complete"].all())), style="bold")
    yield from _losses(explained)
    rows = [
        [item.underlying or "", item.item, item.detail, figure(item.amount)]
        for item in explained.items
    ]
    rows.append(["", "margin", "", figure(explained.margin)])
    headings = ["Underlying", "Item", "", "Amount"]
    yield table(headings, wrapped(headings, rows, 2), labels=3)


def _losses(explained: Explanation) -> Iterator[RenderableType]:
    """Yield the losses by scenario, in as many tables as it takes to fit a terminal."""
    columns = [[f"{number:>2} {name}" for number, name in enumerate(explained.scenarios, 1)]]
    for losses in explained.losses.values():
        columns.append(list(map(figure, losses)))
        if max(losses) > 0:
            worst = losses.index(max(losses))
            columns[-1][worst] = f"* {columns[-1][worst]}"
    yield from paged(["Loss by scenario (* worst)", *explained.losses], zip(*columns, strict=True))


def _what_if(changes: pl.DataFrame) -> RenderableType:
    rows = (
        [
            holder(row["member"], row["account"]),
            row["method"],
            *(figure(row[name]) for name in ("before", "after", "change")),
            _incomplete(row),
        ]
        for row in changes.iter_rows(named=True)
    )
    return table(["Account", "Method", "Before", "After", "Change", ""], rows, labels=2)


def show_skipped(skipped: Sequence[Mapping[str, Any]]) -> RenderableType:
    """List the positions that were left out."""
    rows = [
        [str(row["line"] or ""), row["account"], row["contract"] or "", row["cause"]]
        for row in skipped[:_MOST_ROWS]
    ]
    headings = ["Line", "Account", "Left out", "Cause"]
    layout = table(headings, wrapped(headings, rows, 3), labels=4)
    more = len(skipped) - len(rows)
    return Group(layout, Text(f"And {more:,} more; --json gives all.")) if more else layout
