"""SPAN's parameters, the same whether they come from a file or a rulebook."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import polars as pl

from issuant.numerics.arrays import Floats

SCENARIOS = 16


@dataclass(frozen=True)
class Tier:
    """A run of periods, both ends included. A month takes in its days and weeks."""

    first: str = ""
    last: str = ""


@dataclass(frozen=True)
class Leg:
    """One side of a spread."""

    commodity: str
    side: int
    """+1 or -1. Legs on opposite sides need deltas of opposite signs, either way round."""
    ratio: float
    """The delta that one spread uses."""
    tier: Tier = Tier()
    required: bool = True
    """Whether a scanning-based spread cannot form without it."""
    rate: float | None = None
    """Its own credit rate, in place of the spread's."""


@dataclass(frozen=True)
class Spread:
    """A calendar spread, or an offset between commodities."""

    priority: int
    kind: Literal["calendar", "weighted", "flat", "scanning"]
    rate: float
    """Money per spread if `calendar` or `flat`; else a share of price risk, or of gains."""
    legs: Sequence[Leg]
    early: bool = False
    """Whether it forms before the calendar spreads."""
    target: Leg | None = None
    """The commodity that a scanning-based spread's legs are added into."""
    fewest_legs: int = 2
    unsupported: str | None = None
    """The feature that it needs and we lack."""


@dataclass(kw_only=True)
class Commodity:
    """A combined commodity: all contracts on one underlying."""

    code: str
    currency: str
    scan_tiers: list[Tier] | None = None
    """The runs of periods that are scanned apart. A period in none of them is scanned alone."""
    spreads: list[Spread] = field(default_factory=list)
    delivery: list[tuple[Tier, float, float]] = field(default_factory=list)
    """The charge per delta used in calendar spreads, and per delta left outright."""
    minimums: list[tuple[Tier, float]] = field(default_factory=list)
    """The least risk per short option."""
    minimum_on_larger_side: bool = False
    """Whether only the short calls or the short puts count, whichever are more."""
    price_risk: Literal["normal", "capped", "range"] = "normal"
    """Whether the price risk per delta is as found, at most the scan range, or the scan range."""
    caps_option_value: bool = False
    """Whether long option value can cover this commodity's risk only."""
    ratio: float = 1.0
    """What the level and the account type multiply its risk by."""
    caution: str | None = None
    unsupported: str | None = None


@dataclass(frozen=True, kw_only=True)
class SpanParameters:
    """One day's parameters, at one level and for one type of account."""

    date: datetime.date
    contracts: pl.DataFrame
    """These columns, and from a file also the contract's key, `exchange` and `settlement`:

    `underlying`, its commodity; `right`; `period`, the month that its delta counts in; `delta`,
    composite and scaled; `option_value` of one contract, in `currency`. A file adds `problem` and
    `caution`; a rulebook adds `short_minimum`, in place of its commodity's.
    """
    arrays: Floats
    """`[contract, scenario]`: the loss of one long contract, in its commodity's currency."""
    commodities: Mapping[str, Commodity]
    offsets: Sequence[Spread]
    conversions: Mapping[tuple[str, str], float] = field(default_factory=dict)
    """What one unit of the first currency is worth in the second."""
    account_type: str | None = None
    is_gross: bool = False
    """Whether the clearing house margins long and short positions without netting them."""

    def sorted(self) -> "SpanParameters":
        """Put the contracts in the order that the kernel needs."""
        order = self.contracts.select(pl.arg_sort_by("underlying", "period", maintain_order=True))
        rows = order.to_series().to_numpy()
        return replace(self, contracts=self.contracts[rows], arrays=self.arrays[rows])

    def exchange_rate(self, source: str, target: str) -> float | None:
        """Return a stated rate, or the inverse of one."""
        if source == target:
            return 1.0
        inverse = self.conversions.get((target, source))
        return self.conversions.get((source, target)) or (1 / inverse if inverse else None)
