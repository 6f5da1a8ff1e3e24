"""Back tests as a person reads them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import polars as pl
from rich.console import Group, RenderableType
from rich.text import Text

from issuant.clearing.backtest.result import Backtest
from issuant.clearing.backtest.statistics import SIGNIFICANCE
from issuant.reports.terminal import figure, printable, table
from issuant.reports.wide import count, holder, money, paged, percent, wrapped

_MOST_DAYS, _WORST_DAYS, _MOST_ACCOUNTS, _MOST_LEFT_OUT = 25, 5, 3, 10
_LINES: Sequence[tuple[str, str, Callable[[Any], str]]] = (
    ("Breaches", "breaches", count),
    ("Coverage", "coverage", lambda share: percent(share, 3)),
    ("Losses above the risk alone", "losses_above_risk", count),
    ("  as a share of observations", "above_risk_rate", lambda share: percent(share, 3)),
    ("Efficiency", "efficiency", percent),
    ("Shortfall", "shortfall", money),
    ("Excess", "excess", money),
    ("Margin over the first method's", "ratio", lambda share: percent(share, 0)),
    ("Margin, peak over trough", "peak_to_trough", figure),
    ("Its largest rise in a day", "largest_rise_1_day", lambda share: percent(share, 1)),
    ("Its largest rise in five days", "largest_rise_5_days", lambda share: percent(share, 1)),
    ("Accounts breached too often", "accounts_too_often", count),
    ("  or above the risk too often", "accounts_risk_too_often", count),
    ("Accounts breached in clusters", "accounts_clustered", count),
)


def show_backtest(result: Backtest) -> RenderableType:
    """Lay out the days, the worst breaches, what was left out, and the totals."""
    first = result.summary.row(0, named=True)
    title = f"Back test from {result.start} to {result.end} at the {result.level} level"
    parts: list[RenderableType] = [
        Text(f"{title}, in {printable(result.currency)}"),
        Text(
            f"Accounts: {first['accounts']:,}; days: {first['days']:,}; observations: "
            f"{first['observations']:,}; left out: {first['left_out']:,}"
        ),
    ]
    for section in (*_days(result), *_worst(result), *_left_out(result), *_totals(result)):
        parts += ["", section]
    return Group(*parts)


def _days(result: Backtest) -> Iterator[RenderableType]:
    """Show every day of a short test of one method; otherwise each method's worst."""
    whole = len(result.methods) == 1 and result.days.height <= _MOST_DAYS
    for method in result.methods:
        days, title = result.days.filter(method=method), f"{method}, by day"
        if not whole:
            days = days.filter(pl.col("breaches") > 0)
            title = f"{method}: days with a breach: {days.height:,}"
            title += f"; the worst {_WORST_DAYS} follow" * (days.height > _WORST_DAYS)
            days = days.sort("shortfall", descending=True, maintain_order=True)
            days = days.head(_WORST_DAYS).sort("date")
        rows = [
            [
                str(row["date"]),
                percent(row["index_move"]),
                count(row["breaches"]),
                percent(row["coverage"]),
                percent(row["efficiency"], 1),
                money(row["shortfall"]),
                money(row["excess"]),
            ]
            for row in days.iter_rows(named=True)
        ]
        headings = ["Date", "Index", "Breaches", "Coverage", "Efficiency", "Shortfall", "Excess"]
        yield Group(Text(title, style="bold"), *(paged(headings, rows) if rows else ()))


def _worst(result: Backtest) -> Iterator[RenderableType]:
    worst = result.worst.filter(pl.int_range(pl.len()).over("method") < _MOST_ACCOUNTS)
    rows = [
        [
            row["method"],
            holder(row["member"], row["account"]),
            str(row["date"]),
            *(money(row[name]) for name in ("loss", "shortfall")),
        ]
        for row in worst.iter_rows(named=True)
    ]
    if rows:
        yield table(["Worst breaches", "Account", "Date", "Loss", "Shortfall"], rows, labels=3)


def _left_out(result: Backtest) -> Iterator[RenderableType]:
    rows = [
        [str(day), contract, cause, count(accounts)]
        for day, contract, cause, accounts in result.left_out.head(_MOST_LEFT_OUT).rows()
    ]
    if rows:
        headings = ["Left out on", "Contract", "Cause", "Accounts"]
        more = result.left_out.height - len(rows)
        note = [Text(f"And {more:,} more; --json gives all.")] if more else []
        yield Group(table(headings, wrapped(headings, rows, 2), labels=3), *note)


def _totals(result: Backtest) -> Iterator[RenderableType]:
    rows = [
        [label, *("" if value is None else shown(value) for value in result.summary[column])]
        for label, column, shown in _LINES
        if column != "ratio" or len(result.methods) > 1
    ]
    yield from paged(["Total", *result.methods], rows)
    yield Text(
        f"Too often: above {result.expected_rate * 100:g}% of days by Kupiec's test. In clusters: "
        f"by Christoffersen's.\nBoth are at the {SIGNIFICANCE:.0%} level. --out writes every day, "
        "and --json every account."
    )
