"""The combined commodities and spreads of SPAN's XML, at one level and account type."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import polars as pl

from issuant.clearing.span.parameters import Commodity, Leg, Spread, Tier
from issuant.errors import InputError
from issuant.files.span.common import NO_INITIAL_RATIO, NO_TARGET, Wanted, period
from issuant.files.span.xml_elements import Element, fault, flag, number, text

_ACCOUNT_TYPES = {"S": "speculator", "H": "hedger", "M": "member"}
_PRICE_RISKS: dict[str, Literal["normal", "capped", "range"]] = {
    "": "normal", "NORMAL": "normal", "CAPPED": "capped", "SCANRANGE": "range",
}  # fmt: skip
_KNOWN_METHODS = {
    "procMeth": ("", "NORMAL"),
    "spotMeth": ("", "NORMAL", "NONE"),
    "somMeth": ("", "GROSS", "MAX"),
    "wfprMeth": tuple(_PRICE_RISKS),
}
_TINY = 1e-9


class _UnsupportedError(Exception):
    """Names a feature that we lack."""


def links(organisation: Element) -> pl.DataFrame:
    """Return the combined commodity of each product family."""
    rows = [
        (
            text(link, "exch"),
            text(link, "pfId"),
            text(definition, "cc"),
            number(link, "sc", 1, least=0),
        )
        for definition in organisation.iterfind("ccDef")
        for link in definition.iterfind("pfLink")
    ]
    schema = dict.fromkeys(["exchange", "family", "underlying"], pl.String) | {
        "link_scaling": pl.Float64
    }
    frame = pl.DataFrame(rows, schema, orient="row").unique(maintain_order=True)
    return frame.group_by("exchange", "family").agg(pl.all().first(), links=pl.len())


class Rules:
    """Reads the rules of one clearing organisation."""

    def __init__(
        self, organisation: Element, wanted: Wanted, array_sets: Mapping[str, Sequence[int]]
    ) -> None:
        self._organisation = organisation
        self._definitions: dict[str, Element] = {}
        for definition in organisation.iterfind("ccDef"):
            if not text(definition, "cc"):
                raise fault(definition, "needs a code in <cc>")
            if self._definitions.setdefault(text(definition, "cc"), definition) is not definition:
                raise fault(definition, f"{text(definition, 'cc')} is defined twice")
        self.account_type, self._set, self._maintenance_set = _rate_sets(organisation, wanted)
        self._all_capped = flag(organisation, "capAnov")
        self._paired_otherwise = any(
            number(point, "pairedPoint") != _paired(int(number(point, "point")))
            for point in organisation.iterfind("pointDef/scanPointDef[pairedPoint]")
        )
        self.base_sets: dict[str, int] = {}
        """For each commodity, the set of rates and arrays that the wanted one is a multiple of."""
        self.commodities = {
            code: self._commodity(code, array_sets.get(code, ())) for code in self._definitions
        }

    def _commodity(self, code: str, array_sets: Sequence[int]) -> Commodity:
        definition, caution = self._definitions[code], None
        base, ratio = _base_of(definition, self._set)
        if base not in array_sets and self._set != self._maintenance_set:
            (base, ratio), caution = _base_of(definition, self._maintenance_set), NO_INITIAL_RATIO
        self.base_sets[code] = base
        commodity = Commodity(
            code=code,
            currency=text(definition, "currency"),
            minimum_on_larger_side=text(definition, "somMeth").upper() == "MAX",
            price_risk=_PRICE_RISKS.get(text(definition, "wfprMeth").upper(), "normal"),
            caps_option_value=self._all_capped or flag(definition, "capAnov"),
            ratio=ratio,
            caution=caution,
        )
        try:
            self._add_charges(commodity, definition, base)
        except _UnsupportedError as feature:
            commodity.unsupported = str(feature)
        return commodity

    def _add_charges(self, commodity: Commodity, definition: Element, base: int) -> None:
        for key, known in _KNOWN_METHODS.items():
            if text(definition, key).upper() not in known:
                raise _UnsupportedError(f"{key} {text(definition, key)}")
        commodity.scan_tiers = [
            _tier(t) for t in _narrowest(definition.findall("scanTiers/tier"))
        ] or None
        minimums = [
            tier for tier in definition.iterfind("somTiers/tier") if tier.find("rate") is not None
        ]
        # A narrower tier overrides the overall one.
        minimums.sort(key=lambda tier: _tier(tier) != Tier())
        commodity.minimums = [(_tier(tier), _rate(tier, base)) for tier in minimums]
        spot_rates = definition.findall("spotRate")
        commodity.delivery = [
            (_one_period(rate), number(rate, "sprd", 0, least=0), number(rate, "outr", 0, least=0))
            for rate in spot_rates
            if number(rate, "r", 1) == base
        ]
        if set(map(_one_period, spot_rates)) - {tier for tier, _, _ in commodity.delivery}:
            raise _UnsupportedError(f"delivery charges that have no rate in set {base}")
        for spread in filter(_has_content, definition.iterfind("dSpread")):
            if (method := text(spread, "chargeMeth").upper()) not in ("F", ""):
                raise _UnsupportedError(f"a calendar spread with chargeMeth {method}")
            legs = self._legs(spread, "intraTiers", commodity.code)
            if any(leg.commodity != commodity.code for leg in legs):
                raise _UnsupportedError("a calendar spread with a leg in another commodity")
            commodity.spreads.append(
                Spread(_priority(spread), "calendar", _rate(spread, base), legs)
            )

    def offsets(self) -> list[Spread]:
        """Return the spreads between commodities."""
        return [
            replace(self._offset(spread), early=section == "superSpreads")
            for section in ("superSpreads", "interSpreads")
            for spread in self._organisation.iterfind(f"{section}/*")
            if _has_content(spread)
        ]

    def _offset(self, spread: Element) -> Spread:
        codes = [text(leg, "cc") for leg in spread if str(leg.tag).endswith("Leg")]
        try:
            sets = [int(number(rate, "r", 1)) for rate in spread.iterfind("rate")]
            fallback = self.base_sets.get(codes[0], 1) if codes else 1
            rate = _rate(spread, self._set if self._set in sets else fallback)
            rate = rate / 100 if rate > 1 else rate
            if (method := text(spread, "chargeMeth").upper()) not in ("W", ""):
                raise _UnsupportedError(f"chargeMeth {method}")
            if rate > 1:
                raise _UnsupportedError("a credit above 100%")
            if spread.tag == "sSpread":
                return _scanning(spread, rate)
            if self._paired_otherwise:
                raise _UnsupportedError("scenarios that are paired in another way")
            return Spread(_priority(spread), "weighted", rate, self._legs(spread, "interTiers", ""))
        except _UnsupportedError as feature:
            if spread.tag == "sSpread":  # It could form without some of its legs.
                return replace(_scanning(spread, 0.0), unsupported=str(feature))
            legs = [Leg(code, 1, 1.0) for code in codes]
            return Spread(_priority(spread), "weighted", 0.0, legs, unsupported=str(feature))

    def _legs(self, spread: Element, tiers: str, own: str) -> list[Leg]:
        legs = []
        for leg in spread:
            if not str(leg.tag).endswith("Leg"):
                continue
            code, side = text(leg, "cc") or own, text(leg, "rs").upper()
            if leg.tag not in ("tLeg", "pLeg"):
                raise _UnsupportedError(f"a spread with legs of type {leg.tag}")
            if side not in ("A", "B"):
                raise fault(leg, f"<rs> must be A or B, not {side!r}")
            tier = _one_period(leg) if leg.tag == "pLeg" else self._numbered_tier(code, tiers, leg)
            legs.append(Leg(code, 1 if side == "A" else -1, number(leg, "i", least=_TINY), tier))
        if len(legs) < 2:
            raise fault(spread, "a spread needs two legs or more")
        return legs

    def _numbered_tier(self, code: str, tiers: str, leg: Element) -> Tier:
        wanted = number(leg, "tn", 0)
        if wanted == 0 or code not in self._definitions:
            return Tier()
        for tier in self._definitions[code].iterfind(f"{tiers}/tier"):
            if number(tier, "tn") == wanted:
                return _tier(tier)
        raise _UnsupportedError(f"a tier {wanted:g} that {code}'s {tiers} leave out")


def _rate_sets(organisation: Element, wanted: Wanted) -> tuple[str | None, int, int]:
    """Return the account type, its set of rates at the wanted level, and at maintenance."""
    sets: dict[tuple[str, bool], int] = {}
    definitions = organisation.findall("pbRateDef")
    for own in sorted(definitions, key=lambda own: text(own, "pbc").upper() not in ("CORE", "")):
        kind = _ACCOUNT_TYPES.get(text(own, "acctType").upper(), text(own, "acctType"))
        sets.setdefault((kind, flag(own, "isM", True)), int(number(own, "r")))
    kinds = list(dict.fromkeys(kind for kind, _ in sets))
    if not sets:
        kinds, sets = [wanted.account_type or ""], {(wanted.account_type or "", True): 1}
    kind = wanted.account_type or ("speculator" if "speculator" in kinds else kinds[0])
    if kind not in kinds:
        raise InputError(f"has no rates for a {kind}; it has them for: {', '.join(kinds)}")
    chosen = sets.get((kind, wanted.level != "initial"))
    if chosen is None:
        raise InputError(
            f"has no rates at the {wanted.level} level" + (f" for a {kind}" if kind else "")
        )
    return kind or None, chosen, sets.get((kind, True), chosen)


def _base_of(definition: Element, rate_set: int) -> tuple[int, float]:
    """Follow `adjRate` to a set that is given outright; return it and the ratio to it."""
    derived = {int(number(a, "r")): a for a in definition.iterfind("adjRate")}
    ratio = 1.0
    while (adjustment := derived.pop(rate_set, None)) is not None:
        rate_set, ratio = (
            int(number(adjustment, "baseR")),
            ratio * number(adjustment, "val", least=_TINY),
        )
    return rate_set, ratio


def _rate(holder: Element, rate_set: int) -> float:
    for rate in holder.iterfind("rate"):
        if number(rate, "r", 1) == rate_set:
            if (value := number(rate, "val")) < 0:
                raise _UnsupportedError("a negative rate")
            return value
    raise _UnsupportedError(f"a {holder.tag} that has no rate in set {rate_set}")


def _scanning(spread: Element, rate: float) -> Spread:
    legs, target = [], None
    for leg in spread.iterfind("sLeg"):
        ratio = number(leg, "i", 1, least=0) or 1.0
        legs.append(Leg(text(leg, "cc"), 1, ratio, required=flag(leg, "isRequired", True)))
        if flag(leg, "isTarget"):
            needed = flag(spread, "isTargetReq", legs[-1].required)
            target = legs[-1] = replace(legs[-1], required=needed)
    fewest = int(number(spread, "numLegsReq", 2, least=0)) or 2
    found = Spread(_priority(spread), "scanning", rate, legs, target=target, fewest_legs=fewest)
    return found if target else replace(found, unsupported=NO_TARGET)


def _has_content(spread: Element) -> bool:
    """Say whether a spread is more than an empty placeholder."""
    return any(text(leg, "cc") or text(leg, "rs") for leg in spread)


def _priority(spread: Element) -> int:
    return int(number(spread, "spread", 0))


def _paired(point: int) -> int:
    return point if point > 14 else point + (1 if point % 2 else -1)


def _tier(tier: Element) -> Tier:
    return Tier(period(text(tier, "sPe")), period(text(tier, "ePe")))


def _one_period(element: Element) -> Tier:
    if not (own := period(text(element, "pe"))):
        raise _UnsupportedError(f"a {element.tag} without a period")
    return Tier(own, own)


def _narrowest(tiers: list[Element]) -> list[Element]:
    """Drop the overall tier where there are others."""
    return [tier for tier in tiers if _tier(tier) != Tier()] or tiers
