"""SPAN's parameters as the arrays that the kernel reads, with all money in one currency.

Each commodity's periods get consecutive slots, in order, so that a tier is a range of slots.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import polars as pl

from issuant.clearing.span.kernel import KINDS, PRICE_RISKS
from issuant.clearing.span.parameters import Leg, SpanParameters, Spread, Tier
from issuant.numerics.arrays import Floats, Integers, Records, record

_CONTRACT = record("slot right", "delta option_value minimum")
_SLOT = record("commodity period scan_tier minimum_tier", "in_spreads outright")
_COMMODITY = record(
    "first_slot end_slot first_spread end_spread first_offset end_offset "
    "larger_side price_risk caps_option_value",
    "scan_range ratio",
)
_SPREAD = record(
    "kind first_leg end_leg early target target_required fewest_legs",
    "rate target_ratio target_rate",
)
_LEG = record("commodity first_slot end_slot side required", "ratio rate")


class SpanTables(NamedTuple):
    """One day's SPAN parameters."""

    arrays: Floats
    contracts: Records
    slots: Records
    commodities: Records
    spreads: Records
    """The offsets in the order in which they form, then each commodity's calendar spreads."""
    legs: Records
    offsets: Integers
    """For each commodity in turn, the offsets that holding it may lead to."""


class TableBuilder:
    """Lays out parameters whose contracts are sorted by underlying and period."""

    def __init__(self, parameters: SpanParameters, currency: str) -> None:
        self._parameters, self._currency = parameters, currency
        self.codes = sorted(parameters.commodities)
        self._number = {code: number for number, code in enumerate(self.codes)}
        self._worth = {c: self._rate(parameters.commodities[c].currency) for c in self.codes}
        offsets = sorted(parameters.offsets, key=lambda spread: (not spread.early, spread.priority))
        self.spreads = [spread for spread in offsets if self._can_form(spread)]
        self._offset_count = len(self.spreads)
        self._periods = self._list_periods()
        self.slot_periods = [period for code in self.codes for period in self._periods[code]]
        self._first_slot = np.cumsum([0, *(len(self._periods[code]) for code in self.codes)])
        self.spreads = [replace(s, unsupported=self.lacking(s)) for s in self.spreads]

    def build(self) -> SpanTables:
        """Return the tables. `spreads` then lists what each row of theirs stands for."""
        slots, minimums = self._slots()
        contracts, arrays = self._contracts(minimums)
        commodities, offsets = self._commodities()
        _find_scan_ranges(commodities, slots, contracts, arrays)
        return SpanTables(arrays, contracts, slots, commodities, *self._spreads(), offsets)

    def lacking(self, spread: Spread) -> str | None:
        """Name what a spread needs and we lack."""
        if spread.unsupported:
            return spread.unsupported
        legs = [leg for leg in spread.legs if leg.commodity in self._number]
        currencies = {self._parameters.commodities[leg.commodity].currency for leg in legs}
        if spread.kind == "flat" and len(currencies) > 1:
            return "a flat credit between currencies"
        for one, other in combinations(legs if spread.kind != "scanning" else (), 2):
            if (one.commodity, one.side) == (other.commodity, other.side):
                first, second = (self._range(leg.commodity, leg.tier) for leg in (one, other))
                if max(first.start, second.start) < min(first.stop, second.stop):
                    return "a spread with one month in two legs of a side"
        return None

    def _rate(self, currency: str) -> float:
        return self._parameters.exchange_rate(currency, self._currency) or 0.0

    def _can_form(self, spread: Spread) -> bool:
        needed = [leg for leg in spread.legs if leg.required or spread.kind != "scanning"]
        needed += [spread.target] if spread.target else []
        return bool(spread.legs) and all(leg.commodity in self._number for leg in needed)

    def _list_periods(self) -> dict[str, list[str]]:
        periods: defaultdict[str, set[str]] = defaultdict(set)
        for code, period in (
            self._parameters.contracts.select("underlying", "period").unique().rows()
        ):
            periods[code].add(period)
        # A target takes over its legs' deltas, period by period, and may be a leg in its turn.
        moves = [
            (leg.commodity, spread.target.commodity)
            for spread in self.spreads
            if spread.target
            for leg in spread.legs
        ]
        while due := [(leg, target) for leg, target in moves if periods[leg] - periods[target]]:
            for leg, target in due:
                periods[target] |= periods[leg]
        return {code: sorted(periods[code]) for code in self.codes}

    def _range(self, code: str, tier: Tier) -> slice:
        periods, first = self._periods[code], self._first_slot[self._number[code]]
        low, high = bisect_left(periods, tier.first), bisect_right(periods, tier.last + "\x7f")
        return slice(first + low, first + high)

    def _slots(self) -> tuple[Records, Floats]:
        names = self.slot_periods
        slots, minimums = np.zeros(len(names), _SLOT), np.zeros(len(names))
        slots["period"] = np.unique(names, return_inverse=True)[1]
        slots["scan_tier"] = slots["minimum_tier"] = np.arange(len(names))
        for code, number in self._number.items():
            commodity, worth = self._parameters.commodities[code], self._worth[code]
            slots["commodity"][self._range(code, Tier())] = number
            # Tiers get negative numbers; a period in none keeps a number of its own.
            scan_tiers = [Tier()] if commodity.scan_tiers is None else commodity.scan_tiers
            for place, tier in enumerate(scan_tiers, 1):
                slots["scan_tier"][self._range(code, tier)] = -place
            for place, (tier, rate) in enumerate(commodity.minimums or [(Tier(), 0.0)], 1):
                where = self._range(code, tier)
                slots["minimum_tier"][where], minimums[where] = -place, rate * worth
            for tier, in_spreads, outright in commodity.delivery:
                slots["in_spreads"][self._range(code, tier)] = in_spreads * worth
                slots["outright"][self._range(code, tier)] = outright * worth
        return slots, minimums

    def _contracts(self, minimums: Floats) -> tuple[Records, Floats]:
        frame = self._parameters.contracts
        places = pl.DataFrame(
            [(code, period) for code in self.codes for period in self._periods[code]],
            schema={"underlying": pl.String, "period": pl.String},
            orient="row",
        ).with_row_index("slot")
        placed = frame.join(places, on=["underlying", "period"], how="left", maintain_order="left")

        def by_value(column: str, values: dict[str, float]) -> Floats:
            return (
                frame[column].replace_strict(values, default=0, return_dtype=pl.Float64).to_numpy()
            )

        contracts = np.zeros(frame.height, _CONTRACT)
        contracts["slot"] = placed["slot"].fill_null(0).to_numpy()
        contracts["right"] = by_value("right", {"C": 1, "P": -1})
        contracts["delta"] = frame["delta"].to_numpy()
        rates = {currency: self._rate(currency) for currency in frame["currency"].unique()}
        contracts["option_value"] = frame["option_value"].to_numpy() * by_value("currency", rates)
        if "short_minimum" in frame.columns:
            contracts["minimum"] = frame["short_minimum"].to_numpy()
        elif minimums.size:
            contracts["minimum"] = minimums[contracts["slot"]]
        worth = by_value("underlying", self._worth)
        return contracts, np.ascontiguousarray(self._parameters.arrays * worth[:, None])

    def _commodities(self) -> tuple[Records, Integers]:
        leads_to = self._offsets_by_commodity()
        rows, offsets = [], list[int]()
        for code, number in self._number.items():
            commodity = self._parameters.commodities[code]
            first_spread, first_offset = len(self.spreads), len(offsets)
            self.spreads += sorted(commodity.spreads, key=lambda spread: spread.priority)
            offsets += sorted(leads_to[code])
            rows.append(
                (
                    *self._first_slot[number : number + 2],
                    *(first_spread, len(self.spreads), first_offset, len(offsets)),
                    commodity.minimum_on_larger_side,
                    PRICE_RISKS.index(commodity.price_risk),
                    commodity.caps_option_value,
                    *(np.inf, commodity.ratio),
                )
            )
        return np.array(rows, _COMMODITY), np.array(offsets, dtype=np.int64)

    def _offsets_by_commodity(self) -> defaultdict[str, set[int]]:
        """File a spread that needs all its legs under the first alone, to keep the lists short."""
        leads_to: defaultdict[str, set[int]] = defaultdict(set)
        for number in reversed(range(self._offset_count)):
            spread = self.spreads[number]
            later = set(leads_to[spread.target.commodity]) if spread.target else set()
            for leg in spread.legs if spread.kind == "scanning" else spread.legs[:1]:
                leads_to[leg.commodity] |= {number} | later
        return leads_to

    def _spreads(self) -> tuple[Records, Records]:
        spreads, legs = [], list[tuple[float, ...]]()
        for spread in self.spreads:
            first_leg, target = len(legs), spread.target or Leg("", 1, 1.0)
            known = [leg for leg in spread.legs if leg.commodity in self._number]
            legs += [self._leg(leg, spread, known) for leg in known]
            money = self._worth[known[0].commodity] if spread.kind == "calendar" else 1.0
            own = (leg.rate for leg in known if leg.commodity == target.commodity)
            target_rate = next((rate for rate in own if rate is not None), spread.rate)
            spreads.append(
                (
                    KINDS.index("unsupported" if spread.unsupported else spread.kind),
                    *(first_leg, len(legs), spread.early),
                    *(self._number.get(target.commodity, -1), target.required, spread.fewest_legs),
                    *(spread.rate * money, target.ratio, target_rate),
                )
            )
        return np.array(spreads, _SPREAD), np.array(legs, _LEG)

    def _leg(self, leg: Leg, spread: Spread, legs: Sequence[Leg]) -> tuple[float, ...]:
        rate = spread.rate if leg.rate is None else leg.rate
        if spread.kind == "flat":  # The legs share a flat credit equally.
            rate *= self._worth[leg.commodity] / len(legs)
        where = self._range(leg.commodity, leg.tier)
        required = leg.required or spread.kind != "scanning"
        number = self._number[leg.commodity]
        return number, where.start, where.stop, leg.side, required, leg.ratio, rate


def _find_scan_ranges(
    commodities: Records, slots: Records, contracts: Records, arrays: Floats
) -> None:
    """Take each commodity's scan range per delta as the least that a future of it loses."""
    futures = (contracts["right"] == 0) & (contracts["delta"] > 0) & (arrays[:, 12] > 0)
    if slots.size:
        ranges = arrays[futures, 12] / contracts["delta"][futures]
        np.minimum.at(
            commodities["scan_range"], slots["commodity"][contracts["slot"][futures]], ranges
        )
