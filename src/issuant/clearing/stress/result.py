"""The result of a stress test."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from issuant.clearing.choices import Level, MethodName


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Stress:
    """What members would lose beyond their margins, and the default fund that would cover it."""

    date: datetime.date
    currency: str
    level: Level
    methods: tuple[MethodName, ...]
    horizon: int | None
    """The trading days that a replayed move spans; None for shocks."""
    remargined: bool
    """Whether each scenario has the margins of its own day."""
    summary: pl.DataFrame
    """One row for each method, with the funds `cover_1` and `cover_2`."""
    members: pl.DataFrame
    """One row for each member and method, in that member's worst scenario."""
    scenarios: pl.DataFrame
    """One row for each scenario and method."""
    skipped: tuple[Mapping[str, Any], ...]
    """What was left out, with its place and its cause."""
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        settings = ("currency", "level", "horizon", "remargined")
        return {
            "date": self.date.isoformat(),
            **{name: getattr(self, name) for name in settings},
            **{
                name: getattr(self, name).to_dicts() for name in ("summary", "members", "scenarios")
            },
            "skipped": list(self.skipped),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        rows = self.summary.select("method", "cover_2").rows()
        funds = ", ".join(f"{name} {fund:,.2f}" for name, fund in rows)
        return f"Stress({self.date}, {self.currency} to cover two members: {funds})"
