"""The positional records that define combined commodities and spreads."""

import datetime
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from issuant.clearing.span.parameters import Commodity, Leg, Spread, Tier
from issuant.errors import InputError
from issuant.files.span.common import NO_INITIAL_RATIO, NO_TARGET, Wanted, business_date, period
from issuant.files.span.positional_contracts import Member
from issuant.files.span.positional_fields import Line

_ACCOUNT_TYPES = ("member", "hedger", "speculator")
_PRICE_RISKS: dict[str, Literal["normal", "capped", "range"]] = {
    "": "normal", "1": "normal", "2": "capped", "3": "range",
}  # fmt: skip
_SCAN_TIERS, _OFFSET_TIERS, _MINIMUM_TIERS = ("10", "21", "22"), ("20", "21", "23"), "30"


@dataclass(frozen=True)
class Header:
    """Record 0."""

    date: datetime.date
    caps_option_value: bool
    is_initial: bool
    is_gross: bool


class Rules:
    """Keeps each commodity's records until all are in, since one may continue on another."""

    def __init__(self) -> None:
        self.header: Header | None = None
        self.conversions: dict[tuple[str, str], float] = {}
        self.members: list[Member] = []
        self._records: defaultdict[tuple[str, str], list[Line]] = defaultdict(list)
        self._offsets: defaultdict[tuple[str, ...], list[Line]] = defaultdict(list)
        self.readers: dict[str, Callable[[Line], None]] = {
            "0": self._read_header,
            "T": self._read_conversion,
            "2": self._read_members,
            "6": self._read_offset,
            **dict.fromkeys(
                "3CE4S", lambda line: self._records[line.text(3, 8), line.text(1)].append(line)
            ),
        }

    def _read_header(self, line: Line) -> None:
        if line.text(36, 37) != "U2":
            cause = f"Issuant reads the layout U2, and this is {line.text(36, 37)!r}"
            raise line.fault(36, 37, cause)
        if self.header:
            raise line.fault(1, 2, "this is a second header; Issuant reads one file at a time")
        self.header = Header(
            business_date(line.text(9, 16)),
            caps_option_value=line.text(39) == "Y",
            is_initial=line.text(75) == "I",
            is_gross=line.text(38).upper() not in ("", "N", "Y"),  # CME's own files have Y.
        )

    def _read_conversion(self, line: Line) -> None:
        self.conversions[line.text(3, 5), line.text(7, 9)] = line.figure(11, 20, 6)

    def _read_offset(self, line: Line) -> None:
        key = line.text(3, 5), line.text(6, 9)
        early = self._offsets.get((*key, "S"))
        # A continuation need not repeat the flag, and must not pass for a spread of its own.
        continues = early and early[-1].number + 1 == line.number and early[-1].text(71, 88)
        self._offsets[*key, "S" if continues else line.text(110)].append(line)

    def _read_members(self, line: Line) -> None:
        if not (code := line.text(7, 12)):
            raise line.fault(7, 12, "needs a combined commodity's code")
        self._records[code, "2"].append(line)
        first = self._records[code, "2"][0]
        for slot in line.slots(23, 16, 6):
            kind, splits = slot.text(11, 13), first.text(20)
            split, locator = splits and kind in ("CMB", "OOC"), slot.power(14, 14, sign=15)
            self.members.append(
                Member(
                    exchange=line.text(3, 5),
                    product=slot.text(1, 10),
                    kind=kind,
                    underlying=code,
                    commodity_currency=first.text(14, 16),
                    array_scale=self._scale(code) / 10.0**locator,
                    has_locator=locator != 0,
                    all_futures_style=first.text(18) == "F",
                    problem=f"it uses combination method {splits}, which Issuant does not implement"
                    if split
                    else None,
                )
            )

    def _scale(self, code: str) -> float:
        return float(10 ** self._records[code, "2"][0].figure(13, 13, default=0))

    def commodities(self, wanted: Wanted) -> dict[str, Commodity]:
        """Return every combined commodity at the wanted level."""
        assert self.header
        if self.header.is_initial and wanted.level != "initial":
            raise InputError("holds initial rates only; ask for the initial level")
        codes = [code for code, kind in self._records if kind == "2"]
        found = {code: self._commodity(code, wanted, self.header) for code in codes}
        if found and all(commodity.caution for commodity in found.values()):
            raise InputError("has no rates at the initial level")
        return found

    def _commodity(self, code: str, wanted: Wanted, header: Header) -> Commodity:
        first = self._records[code, "2"][0]
        commodity = Commodity(
            code=code,
            currency=first.text(14, 16),
            caps_option_value=header.caps_option_value or first.text(19) == "Y",
        )
        self._add_tiers(commodity)
        self._add_calendar_spreads(commodity)
        self._add_delivery_and_minimum(commodity)
        column = _ACCOUNT_TYPES.index(wanted.account_type or "speculator")
        if wanted.level != "clearing":
            for line in self._records[code, "4"][:1]:
                commodity.ratio = line.figure(70 + 3 * column, 72 + 3 * column, 2, 0) or 1.0
        if wanted.level == "initial" and not header.is_initial:
            ratios = (
                line.figure(69 + 4 * column, 72 + 4 * column, 3, 0)
                for line in self._records[code, "3"]
            )
            initial = next(filter(None, ratios), None)
            commodity.ratio *= initial or 1.0
            commodity.caution = None if initial else NO_INITIAL_RATIO
        return commodity

    def _add_tiers(self, commodity: Commodity) -> None:
        for line in self._records[commodity.code, "S"]:
            method, tiers = line.text(9, 10), [tier for _, tier in _tiers(line, 13, 5, 84)]
            if line.text(83) not in _PRICE_RISKS:
                commodity.unsupported = f"price risk method {line.text(83)}"
            elif line.text(83):
                commodity.price_risk = _PRICE_RISKS[line.text(83)]
            if method == "02":
                commodity.scan_tiers = []
            elif method in _SCAN_TIERS:
                commodity.scan_tiers = [*(commodity.scan_tiers or ()), *tiers]
            elif method == _MINIMUM_TIERS:
                rates = (line.figure(104 + 7 * n, 110 + 7 * n) for n in range(len(tiers)))
                commodity.minimums += [
                    (t, r * self._scale(commodity.code)) for t, r in zip(tiers, rates, strict=True)
                ]
            elif method not in ("01", *_OFFSET_TIERS):
                commodity.unsupported = f"tier method {method}"
        _require_all(self._records[commodity.code, "S"], _MINIMUM_TIERS, len(commodity.minimums))

    def _add_calendar_spreads(self, commodity: Commodity) -> None:
        code, scale = commodity.code, self._scale(commodity.code)
        tiers = dict(pair for line in self._records[code, "3"] for pair in _tiers(line, 11, 4, 81))
        for line in self._records[code, "3"] + self._records[code, "C"]:
            if line.text(9, 10) not in ("01", "10"):
                commodity.unsupported = f"calendar spread method {line.text(9, 10)}"
                return
        for line in self._records[code, "C"]:
            slots = list(line.slots(22, 7, min(int(line.figure(13, 14)), 8)))
            if len(slots) != line.figure(13, 14) or len(slots) < 2:
                raise line.fault(13, 14, f"does not match the record's {len(slots)} legs")
            if lacking := {slot.figure(3, 4) for slot in slots} - tiers.keys():
                commodity.unsupported = f"a tier {min(lacking):g} that record 3 leaves out"
                return
            legs = [_leg(slot, code, (5, 6, 0), 7, tiers[slot.figure(3, 4)]) for slot in slots]
            commodity.spreads.append(
                Spread(int(line.figure(11, 12)), "calendar", line.figure(15, 21) * scale, legs)
            )
        for line in self._records[code, "E"]:
            legs = []
            for slot in line.slots(21, 14, 4):
                month = period(("19" if slot.figure(1, 2) > 79 else "20") + slot.text(1, 7))
                legs.append(_leg(slot, code, (8, 13, 4), 14, Tier(month, month)))
            if len(legs) < 2:
                raise line.fault(21, 76, "a spread needs two legs or more")
            commodity.spreads.append(
                Spread(int(line.figure(9, 13)), "calendar", line.figure(14, 20) * scale, legs)
            )

    def _add_delivery_and_minimum(self, commodity: Commodity) -> None:
        lines, scale = self._records[commodity.code, "4"], self._scale(commodity.code)
        for line in lines:
            if (method := line.text(9, 10)) not in ("01", "10", ""):
                commodity.unsupported = f"delivery charge method {method}"
            for slot in line.slots(13, 22, 2 if method == "10" else 0):
                month = f"{slot.figure(3, 8):06.0f}"
                commodity.delivery.append(
                    (Tier(month, month), slot.figure(9, 15) * scale, slot.figure(16, 22) * scale)
                )
        _require_all(lines, "10", len(commodity.delivery))
        if lines:
            commodity.minimums.insert(0, (Tier(), lines[0].figure(63, 69, default=0) * scale))
            commodity.minimum_on_larger_side = lines[0].text(79) == "1"

    def offsets(self) -> list[Spread]:
        """Return the spreads between commodities."""
        return [self._offset(lines) for lines in self._offsets.values()]

    def _offset(self, lines: list[Line]) -> Spread:
        first = lines[0]
        method, kind = first.text(89, 90) or "01", first.text(101) or "W"
        unsupported = None if method in ("01", "04", "20") else f"method {method}"
        unsupported = unsupported or (None if kind in "WF" else f"credit method {kind}")
        decimals = 2 if kind == "F" else 6  # Money, or a percentage with four decimals.
        legs = []
        for line in lines:
            for slot in line.slots(17, 18, 4):
                place, code = (slot.offset - 16) // 18, slot.text(5, 10)
                number = (
                    line.figure(102 + 2 * place, 103 + 2 * place, default=0)
                    if method in ("04", "20")
                    else 0
                )
                if number and method == "04":
                    unsupported = "a scanning-based spread between tiers"
                tier = self._offset_tiers(code).get(number)
                unsupported = unsupported or (
                    None if tier else f"a tier {number:g} that {code} lacks"
                )
                own_rate = (
                    line.figure(123 + 7 * place, 129 + 7 * place, decimals)
                    if line.text(122) == "Y"
                    else None
                )
                leg = _leg(slot, code, (11, 17, 4), 18, tier or Tier())
                legs.append(replace(leg, required=slot.text(4) != "N", rate=own_rate))
        rate = first.figure(10, 16, decimals)
        if kind != "F" and max([rate, *(leg.rate or 0 for leg in legs)]) > 1:
            unsupported = "a credit above 100%"
        if len(legs) < 2 - (method == "04"):
            raise first.fault(17, 88, "a spread needs two legs or more")
        spread = Spread(
            int(first.figure(6, 9)),
            "flat" if kind == "F" else "weighted",
            rate,
            legs,
            first.text(110) == "S",
        )
        spread = replace(spread, unsupported=unsupported)
        return _scanning(spread, first) if method == "04" else spread

    def _offset_tiers(self, code: str) -> dict[float, Tier]:
        lines = (
            line for line in self._records.get((code, "S"), ()) if line.text(9, 10) in _OFFSET_TIERS
        )
        return {0: Tier()} | dict(pair for line in lines for pair in _tiers(line, 13, 5, 84))


def _scanning(spread: Spread, line: Line) -> Spread:
    """Make a spread scanning-based, with the target that its first record names."""
    lacking = "a flat scanning-based spread" if spread.kind == "flat" else spread.unsupported
    fewest = int(line.figure(118, 121, default=0)) or 2
    spread = replace(spread, kind="scanning", fewest_legs=fewest, unsupported=lacking)
    if not (code := line.text(95, 100)):
        return replace(spread, unsupported=NO_TARGET)
    ratio = line.figure(111, 117, 4, 0) or 1.0
    return replace(spread, target=Leg(code, 1, ratio, required=line.text(94) == "Y"))


def _require_all(lines: list[Line], method: str, found: int) -> None:
    """Check that a table has as many entries as its records say, since each is a charge."""
    for line in lines:
        if line.text(9, 10) == method and line.figure(11, 12, default=0) > found:
            raise line.fault(11, 12, f"counts more than the {found} given; is a record missing?")


def _tiers(line: Line, first: int, count: int, day_codes: int) -> Iterator[tuple[float, Tier]]:
    """Yield a record's numbered tiers; each has four columns of day codes, from `day_codes` on."""
    for slot in line.slots(first, 14, count):
        days = day_codes + 4 * ((slot.offset - first + 1) // 14)
        start, end = (
            slot.text(3, 8) + line.text(days, days + 1),
            slot.text(9, 14) + line.text(days + 2, days + 3),
        )
        yield slot.figure(1, 2), Tier(period(start), period(end))


def _leg(slot: Line, code: str, ratio: tuple[int, int, int], side: int, tier: Tier) -> Leg:
    if slot.text(side) not in ("A", "B"):
        raise slot.fault(side, side, f"must be A or B, not {slot.text(side)!r}")
    if not slot.figure(*ratio):
        raise slot.fault(*ratio[:2], "a leg's ratio must be above 0")
    return Leg(code, 1 if slot.text(side) == "A" else -1, slot.figure(*ratio), tier)
