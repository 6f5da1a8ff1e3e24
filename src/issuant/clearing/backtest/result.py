"""The result of a back test."""

import datetime
from dataclasses import dataclass
from typing import Any

import polars as pl

from issuant.clearing.choices import Level, MethodName

_WORST_KEPT = 20


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Backtest:
    """How well margins covered the next day's losses. An observation is an account on a day."""

    start: datetime.date
    end: datetime.date
    """The first and last days that were margined."""
    currency: str
    level: Level
    methods: tuple[MethodName, ...]
    expected_rate: float
    """The share of days that the accounts' tests expect to fail."""
    summary: pl.DataFrame
    """One row for each method."""
    days: pl.DataFrame
    """One row for each day and method."""
    members: pl.DataFrame
    """One row for each member and method."""
    accounts: pl.DataFrame
    """One row for each account and method, with its worst breach and its tests' p-values."""
    left_out: pl.DataFrame
    """Each day's contracts that kept accounts out of the test, with the cause."""
    warnings: tuple[str, ...]

    @property
    def worst(self) -> pl.DataFrame:
        """For each method, the 20 accounts with the largest single breaches, largest first."""
        breached = self.accounts.filter(pl.col("breaches") > 0).select(
            *("method", "member", "account", "breaches"),
            pl.col("^worst_.*$").name.map(lambda name: name.removeprefix("worst_")),
        )
        ranked = breached.sort("shortfall", descending=True, maintain_order=True)
        return pl.concat(ranked.filter(method=name).head(_WORST_KEPT) for name in self.methods)

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        names = ("summary", "days", "members", "accounts", "worst", "left_out")
        return {
            "start": self.start.isoformat(),
            "end": self.end.isoformat(),
            "currency": self.currency,
            "level": self.level,
            "expected_rate": self.expected_rate,
            **{name: getattr(self, name).cast({pl.Date: pl.String}).to_dicts() for name in names},
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        rows = self.summary.select("method", "breaches").rows()
        breaches = ", ".join(f"{name} {count:,}" for name, count in rows)
        count = self.summary["observations"][0]
        return f"Backtest({self.start} to {self.end}, {count:,} observations; breaches: {breaches})"
