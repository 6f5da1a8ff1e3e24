"""The result of margining positions."""

import dataclasses
import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from issuant.clearing.book import Book
from issuant.clearing.choices import Level, MethodName
from issuant.clearing.day import Day
from issuant.clearing.grouping import sum_by
from issuant.clearing.method import Item, Risks
from issuant.clearing.positions import Accounts
from issuant.numerics.arrays import Flags


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """One account's margin under one method, item by item."""

    member: str | None
    account: str
    method: str
    margin: float
    items: tuple[Item, ...]
    """Their amounts add up to `margin`."""
    scenarios: tuple[str, ...]
    losses: Mapping[str, Sequence[float]]
    """The loss in each of `scenarios`, by underlying."""


@dataclass(frozen=True)
class Run:
    """A book and its risks, as arrays."""

    day: Day
    accounts: Accounts
    book: Book
    risks: Mapping[MethodName, Risks]
    complete: Flags


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Margins:
    """Margins by account, by member and in total, as Polars frames that are built when read."""

    _run: Run
    explanations: tuple[Explanation, ...] = ()
    """One for each method, if an account was to be explained."""
    what_if: pl.DataFrame | None = None
    """Each trading account's margin `before` and `after` the trades, by method."""
    skipped: tuple[Mapping[str, Any], ...] = ()
    """What was left out, with its place and its cause."""
    warnings: tuple[str, ...] = ()

    @property
    def date(self) -> datetime.date:
        """The margin date."""
        return self._run.day.date

    @property
    def currency(self) -> str:
        """Of every amount."""
        return self._run.day.currency

    @property
    def level(self) -> Level:
        """The level that was asked for, or the default."""
        return self._run.day.level

    @property
    def methods(self) -> tuple[MethodName, ...]:
        """In the order asked for. Ratios are to the first."""
        return tuple(self._run.risks)

    @property
    def margin(self) -> float:
        """The total under the first method."""
        return float(self._run.risks[self.methods[0]].margin.sum())

    @cached_property
    def accounts(self) -> pl.DataFrame:
        """One row for each account and method."""
        count, risks = len(self._run.risks), self._run.risks.values()
        holders = self._run.accounts.frame()
        if count > 1:
            holders = holders[np.repeat(np.arange(holders.height), count)]
        figures = {
            name: np.column_stack([getattr(risk, name) for risk in risks])
            for name in ("risk", "net_option_value", "margin")
        }
        first = figures["margin"][:, :1]
        figures["ratio"] = figures["margin"] / np.where(first > 0, first, np.nan)
        return holders.with_columns(
            pl.col("member").replace("", None),
            pl.Series("method", self.methods).gather(np.tile(np.arange(count), len(first))),
            *(pl.Series(name, table.ravel(), nan_to_null=True) for name, table in figures.items()),
            pl.Series("complete", np.repeat(self._run.complete, count)),
        )

    @cached_property
    def members(self) -> pl.DataFrame:
        """One row for each member and method. Accounts never net."""
        return _summed(self.accounts.drop_nulls("member"), ["member", "method"])

    @cached_property
    def totals(self) -> pl.DataFrame:
        """One row for each method."""
        return _summed(self.accounts, ["method"])

    @cached_property
    def contracts(self) -> pl.DataFrame:
        """The contracts that are held, with what was used of each."""
        return self._run.day.contracts.frame[np.unique(self._run.book.contracts)]

    @cached_property
    def underlyings(self) -> pl.DataFrame:
        """The underlyings that are held, and any index, with what was used of each."""
        used = {*self.contracts["underlying"], self.parameters.get("index")}
        rows = [row for name, row in self._run.day.underlyings.items() if name in used]
        return pl.DataFrame(rows, infer_schema_length=None)

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The parameters that are not particular to an underlying or a contract."""
        return self._run.day.parameters

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        names = ["totals", "members", "accounts", "underlyings", "contracts"]
        names += ["what_if"] if self.what_if is not None else []
        frames: dict[str, pl.DataFrame] = {name: getattr(self, name) for name in names}
        explained = [dataclasses.asdict(explanation) for explanation in self.explanations]
        return {
            "date": self.date.isoformat(),
            "currency": self.currency,
            "level": self.level,
            **{name: frame.cast({pl.Date: pl.String}).to_dicts() for name, frame in frames.items()},
            "parameters": dict(self.parameters),
            **({"explanations": explained} if explained else {}),
            "skipped": list(self.skipped),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        totals = ", ".join(
            f"{name} {risk.margin.sum():,.2f}" for name, risk in self._run.risks.items()
        )
        count = len(self._run.accounts)
        return f"Margins({count:,} accounts on {self.date}, {self.currency}: {totals})"


def _summed(accounts: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    counted = accounts.with_columns(
        accounts=pl.repeat(1, pl.len(), dtype=pl.Int64),
        incomplete=(~pl.col("complete")).cast(pl.Int64),
    )
    sums = sum_by(counted, by, ["accounts", "risk", "net_option_value", "margin", "incomplete"])
    base = pl.first("margin").over(by[:-1]) if by[:-1] else pl.first("margin")
    return sums.with_columns(
        ratio=pl.when(base > 0).then(pl.col("margin") / base),
        margin_without_floor=pl.col("risk") - pl.col("net_option_value"),
    )
