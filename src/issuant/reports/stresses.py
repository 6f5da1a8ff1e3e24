"""Stress tests as a person reads them."""

from collections.abc import Iterator

import polars as pl
from rich.console import Group, RenderableType
from rich.text import Text

from issuant.clearing.stress.result import Stress
from issuant.reports.margins import show_skipped
from issuant.reports.terminal import printable, table
from issuant.reports.wide import count, money, paged, percent

_MOST_SCENARIOS, _MOST_MEMBERS = 5, 10


def show_stress(result: Stress) -> RenderableType:
    """Lay out each method's worst scenarios and members, and then the default funds."""
    title = f"Stress test of {result.date} at the {result.level} level"
    parts: list[RenderableType] = [
        Text(f"{title}, in {printable(result.currency)}"),
        Text(_what_ran(result)),
    ]
    for method in result.methods:
        for section in _worst(result, method):
            parts += ["", section]
    if result.skipped:
        parts += ["", show_skipped(result.skipped)]
    for section in _funds(result):
        parts += ["", section]
    return Group(*parts)


def _what_ran(result: Stress) -> str:
    names, number = result.scenarios["scenario"], result.summary["scenarios"][0]
    if result.horizon is None:
        return f"Scenarios: {number:,}"
    margins = "each day's own margins" if result.remargined else "today's margins"
    return (
        f"{result.horizon}-day moves from {names[0]} to {names[-1]}: {number:,}, against {margins}"
    )


def _worst(result: Stress, method: str) -> Iterator[RenderableType]:
    def ranked(frame: pl.DataFrame, kind: str, most: int) -> tuple[Text, pl.DataFrame]:
        own = frame.filter(method=method)
        own = own.sort("beyond_margin", "loss", descending=True, maintain_order=True)
        title = f"the worst {most} of {own.height:,} {kind}" if own.height > most else kind
        return Text(f"{method}: {title}", style="bold"), own.head(most)

    title, scenarios = ranked(result.scenarios, "scenarios", _MOST_SCENARIOS)
    rows = [
        [
            *(row["scenario"], percent(row["index_move"]), count(row["breaches"])),
            *(money(row["loss"]), money(row["beyond_margin"])),
        ]
        for row in scenarios.iter_rows(named=True)
    ]
    yield Group(title, table(["Scenario", "Index", "Breaches", "Loss", "Beyond margin"], rows))

    title, members = ranked(result.members, "members", _MOST_MEMBERS)
    rows = [
        [
            *(row["member"] + " (incomplete)" * bool(row["incomplete"]), row["scenario"]),
            *(money(row[name]) for name in ("margin", "loss", "beyond_margin")),
        ]
        for row in members.iter_rows(named=True)
    ]
    headings = ["Member", "Worst scenario", "Margin", "Loss", "Beyond margin"]
    yield Group(title, table(headings, rows, labels=2))


def _funds(result: Stress) -> Iterator[RenderableType]:
    lines = [
        ("Mean margin held" if result.remargined else "Margin held", "margin"),
        ("Fund for the largest member", "cover_1"),
        ("  scenario", "cover_1_scenario"),
        ("  member", "cover_1_member"),
        ("Fund for the largest two", "cover_2"),
        ("  scenario", "cover_2_scenario"),
        ("  largest", "cover_2_largest"),
        ("  second", "cover_2_second"),
    ]
    rows = [
        [label, *(money(c) if isinstance(c, float) else c or "" for c in result.summary[column])]
        for label, column in lines
    ]
    yield from paged(["Default fund", *result.methods], (row for row in rows if any(row[1:])))
