"""Small made-up SPAN files: one description, written out in either layout."""

from dataclasses import dataclass, field
from itertools import groupby

import polars as pl
import pytest

import issuant
from issuant.errors import InputError

JAN, FEB, MAR, APR = MONTHS = ("202601", "202602", "202603", "202604")
MOVES = (0, 0, 1, 1, -1, -1, 2, 2, -2, -2, 3, 3, -3, -3, 3, -3)
"""Each scenario's price move in thirds of the range. The extreme ones are already weighted."""
SHORT_CALL_LOSSES = (20, -20, 90, 50, -30, -70, 170, 130, -60, -100, 260, 220, -80, -110, 230, -40)
ACCOUNT_TYPES = ("member", "hedger", "speculator")


@dataclass(frozen=True)
class Contract:
    product: str
    month: str
    losses: tuple
    delta: float = 1
    right: str = ""
    strike: int = 0
    price: int = 100
    scaling: float = 1
    future: str = ""
    """The month of an option's future, if it is not the option's own."""

    @property
    def name(self):
        return f"{self.product} {self.month}" + f" {self.right} {self.strike}" * bool(self.right)


@dataclass(frozen=True)
class Leg:
    code: str
    side: str = "A"
    ratio: float = 1
    tier: tuple = ()
    """The first and the last month; by default all of them."""
    required: bool = True


@dataclass(frozen=True)
class Spread:
    priority: int
    rate: float
    legs: list
    series: bool = False
    early: bool = False
    target: str = ""
    fewest: int = 2


@dataclass(frozen=True)
class Combined:
    code: str
    contracts: list
    currency: str = "USD"
    factor: int = 10
    futures_style: bool = False
    scan_tiers: tuple = ()
    calendars: tuple = ()
    delivery: dict = field(default_factory=dict)
    minimum: int = 0
    minimum_tiers: dict = field(default_factory=dict)
    larger_side: bool = False
    price_risk: str = "NORMAL"
    capped: bool = False
    initial: tuple = (1, 1.1, 1.35)
    """The initial level over maintenance, for each of `ACCOUNT_TYPES`."""


def future(product, month, scan=300, **terms):
    return Contract(product, month, tuple(-move * scan // 3 for move in MOVES), **terms)


def futures(code, scan=300, more=(), **terms):
    """A commodity with one future in each month, named after it."""
    return Combined(code, [*(future(code, month, scan) for month in MONTHS), *more], **terms)


def call(product, month=MAR, strike=100, **terms):
    """A short one loses 260 at worst, of which 240 is price risk. A long one loses 110."""
    losses = tuple(-loss for loss in SHORT_CALL_LOSSES)
    return Contract(product, month, losses, 0.5, "C", strike, **{"price": 7} | terms)


def worthless(product, right, month=MAR):
    return Contract(product, month, (0,) * 16, 0, right, 900, price=0)


def calendar(code, priority, charge, first, second, ratios=(1, 1), **terms):
    """A spread between two tiers, or two single months."""
    tiers = [(tier, tier) if isinstance(tier, str) else tier for tier in (first, second)]
    return Spread(priority, charge, list(map(Leg, [code] * 2, "AB", ratios, tiers)), **terms)


def offset(priority, rate, first, second, ratios=(1, 1), **terms):
    return Spread(priority, rate, list(map(Leg, (first, second), "AB", ratios)), **terms)


def _numbered(code, spreads):
    tiers = {leg.tier for s in spreads if not s.series for leg in s.legs if leg.code == code}
    return {tier: number for number, tier in enumerate(sorted(tiers - {()}), 1)}


def _batches(items, size):
    return [items[first : first + size] for first in range(0, len(items), size)]


def _runs(items, key):
    return [(value, list(run)) for value, run in groupby(sorted(items, key=key), key)]


def _families(commodity):
    return _runs(commodity.contracts, lambda c: (c.product, "OOF" if c.right else "FUT"))


def tag(name, *inner, **children):
    leaves = (f"<{key}>{value}</{key}>" for key, value in children.items())
    return f"<{name}>{''.join([*leaves, *inner])}</{name}>"


def _xml_array(contract):
    return tag("ra", *(f"<a>{loss}</a>" for loss in contract.losses), r=1, d=contract.delta)


def _xml_series(code, options):
    first = options[0]
    link = tag("undC", exch="MU", pfId=f"{code}FUT", cId=first.future or first.month)
    listed = (tag("opt", _xml_array(c), o=c.right, k=c.strike, p=c.price) for c in options)
    return tag("series", link, *listed, pe=first.month, sc=first.scaling)


def _xml_families(own):
    for (product, kind), contracts in _families(own):
        head = {"pfId": product + kind, "pfCode": product, "currency": own.currency}
        head["cvf"] = own.factor
        if kind == "FUT":
            listed = (
                tag("fut", _xml_array(c), cId=c.month, pe=c.month, p=c.price, sc=c.scaling)
                for c in contracts
            )
            yield tag("futPf", *listed, **head)
        else:
            series = (_xml_series(own.code, run) for _, run in _runs(contracts, lambda c: c.month))
            yield tag("oofPf", *series, **head, valueMeth="FUT" if own.futures_style else "EQTY")


def _xml_tiers(name, tiers):
    return tag(name, *(tag("tier", tn=n, sPe=t[0], ePe=t[1]) for n, t in enumerate(tiers, 1)))


def _xml_spread(spread, method, among):
    rate = tag("rate", r=1, val=spread.rate)
    if spread.target:
        legs = (
            tag(
                "sLeg",
                cc=leg.code,
                isTarget=int(leg.code == spread.target),
                isRequired=int(leg.required),
                i=leg.ratio,
            )
            for leg in spread.legs
        )
        return tag("sSpread", rate, *legs, spread=spread.priority, numLegsReq=spread.fewest)
    legs = (
        tag("pLeg", cc=leg.code, pe=leg.tier[0], rs=leg.side, i=leg.ratio)
        if spread.series
        else tag(
            "tLeg",
            cc=leg.code,
            tn=_numbered(leg.code, among).get(leg.tier, 0),
            rs=leg.side,
            i=leg.ratio,
        )
        for leg in spread.legs
    )
    return tag("dSpread", rate, *legs, spread=spread.priority, chargeMeth=method)


def _xml_commodity(own, offsets):
    minimums = {("", ""): own.minimum} | own.minimum_tiers
    return tag(
        "ccDef",
        *(tag("pfLink", exch="MU", pfId="".join(family), sc=1) for family, _ in _families(own)),
        *(tag("adjRate", r=2 + n, baseR=1, val=1) for n in range(2)),
        *(tag("adjRate", r=4 + n, baseR=1 + n, val=ratio) for n, ratio in enumerate(own.initial)),
        _xml_tiers("scanTiers", own.scan_tiers),
        _xml_tiers("intraTiers", _numbered(own.code, own.calendars)),
        _xml_tiers("interTiers", _numbered(own.code, offsets)),
        tag(
            "somTiers",
            *(
                tag("tier", tag("rate", r=1, val=v), sPe=t[0], ePe=t[1])
                for t, v in minimums.items()
            ),
        ),
        *(_xml_spread(spread, "F", own.calendars) for spread in own.calendars),
        *(tag("spotRate", r=1, pe=m, sprd=a, outr=b) for m, (a, b) in own.delivery.items()),
        cc=own.code,
        currency=own.currency,
        capAnov=int(own.capped),
        wfprMeth=own.price_risk,
        somMeth="MAX" if own.larger_side else "GROSS",
    )


def xml(*commodities, offsets=(), rates=()):
    """Return a .spn file. `rates` holds (from, to, factor)."""
    organisation = tag(
        "clearingOrg",
        *(tag("curConv", fromCur=one, toCur=other, factor=rate) for one, other, rate in rates),
        *(tag("pbRateDef", r=n + 1, acctType="MHS"[n % 3], isM=int(n < 3)) for n in range(6)),
        tag("exchange", *(f"\n{f}" for own in commodities for f in _xml_families(own)), exch="MU"),
        *(f"\n{_xml_commodity(own, offsets)}" for own in commodities),
        tag("superSpreads", *(_xml_spread(s, "W", offsets) for s in offsets if s.early)),
        tag("interSpreads", *(_xml_spread(s, "W", offsets) for s in offsets if not s.early)),
        ec="MU",
    )
    return tag("spanFile", tag("pointInTime", organisation, date=20260115), fileFormat="4.00")


def put(line, fields):
    """Write texts into a line, each from its column on."""
    for column, text in fields.items():
        line = line[: column - 1].ljust(column - 1) + text + line[column - 1 + len(text) :]
    return line.rstrip()


def digits(value, width, decimals=0):
    return f"{round(abs(value) * 10**decimals):0{width}}"


def signed(value, width, decimals=0):
    return digits(value, width, decimals) + "+-"[int(value < 0)]


def array_records(contract, wide=False):
    """Return records 81 and 82, or 83 and 84."""
    c, width = contract, 8 if wide else 5
    key = {3: "MU", 6: c.product, 26: ("OOF" if c.right else "FUT") + c.right}
    key |= {30: c.future or c.month, 39: c.month if c.right else "", 48: digits(c.strike, 7)}
    values = [signed(loss, width) for loss in c.losses]
    rest = f"{signed(c.delta, 5, 4)}00000000{signed(c.price, 7)}{'+-'[int(c.strike < 0)]}"
    return [
        put("83" if wide else "81", key | {55: f"{''.join(values[:9])}{digits(c.price, 14)}N"}),
        put("84" if wide else "82", key | {55: "".join(values[9:]) + rest}),
    ]


def _tier_slots(tiers, size):
    slots = [f"{number:02}{first}{last}" for number, (first, last) in enumerate(tiers, 1)]
    return ["".join(run) for run in _batches(slots, size)]


def _positional_contracts(own):
    for (product, kind), contracts in _families(own):
        key = {3: "MU", 6: product, 16: kind}
        style = "FUT" if own.futures_style or kind == "FUT" else "EQTY"
        yield put("P", key | {34: "000000", 42: digits(own.factor, 14, 7), 117: style})
        for c in contracts:
            months = {19: c.future or c.month, 28: c.month if c.right else ""}
            yield put("B", key | months | {86: digits(c.scaling, 6, 4)})
            yield from array_records(c)


def _positional_calendars(own):
    tiers = _numbered(own.code, own.calendars)
    ratios = "".join(digits(ratio, 4, 3) for ratio in own.initial)
    for slots in _tier_slots(tiers, 4) or [""]:
        yield put("3", {3: own.code, 9: "10" + slots, 69: ratios})
    for s in own.calendars:
        if s.series:
            legs = "".join(f"{x.tier[0][2:]:7}{digits(x.ratio, 6, 4)}{x.side}" for x in s.legs)
            yield f"E {own.code:6}{s.priority:05}{s.rate:07}{legs}"
        else:
            legs = "".join(
                f"{n:02}{tiers[x.tier]:02}{x.ratio:02}{x.side}" for n, x in enumerate(s.legs, 1)
            )
            yield f"C {own.code:6}10{s.priority:02}{len(s.legs):02}{s.rate:07}{legs}"


def _positional_commodity(own, offsets):
    for run in _batches(_families(own), 6):
        slots = "".join(f"{product:10}{kind:6}" for (product, kind), _ in run)
        yield put(
            "2", {3: "MU", 7: own.code, 13: f"0{own.currency} P{'NY'[own.capped]}", 23: slots}
        )
    yield from _positional_calendars(own)
    months = [f"{n:02}{m}{a:07}{b:07}" for n, (m, (a, b)) in enumerate(own.delivery.items(), 1)]
    minimum = f"{own.minimum:07}100100100{'21'[own.larger_side]}"
    for run in _batches(months, 2) or [()]:
        table = f"{'10' if run else '01'}{len(months):02}{''.join(run)}"
        yield put("4", {3: own.code, 9: table, 63: minimum})
    risk = str(("NORMAL", "CAPPED", "SCANRANGE").index(own.price_risk) + 1)
    yield put("S", {3: own.code, 9: "01", 83: risk})
    for method, tiers in (("22", own.scan_tiers), ("23", _numbered(own.code, offsets))):
        for slots in _tier_slots(tiers, 5):
            yield put("S", {3: own.code, 9: f"{method}{len(tiers):02}{slots}"})
    for slots in _tier_slots(own.minimum_tiers, 5):
        rates = "".join(f"{rate:07}" for rate in own.minimum_tiers.values())
        yield put("S", {3: own.code, 9: f"30{len(own.minimum_tiers):02}{slots}", 104: rates})


def _positional_offset(spread, offsets):
    fields = {3: f"ALL{spread.priority:04}{digits(spread.rate, 7, 6)}", 110: "S" * spread.early}
    fields[89] = "20" if any(leg.tier for leg in spread.legs) else "01"
    if spread.target:
        (target,) = (leg for leg in spread.legs if leg.code == spread.target)
        fields[89] = f"04MU {'NY'[target.required]}{target.code}"
        fields[111] = f"{digits(target.ratio, 7, 4)}{spread.fewest:04}"
    for run in _batches(spread.legs, 4):
        legs = (f"MU {'NY'[x.required]}{x.code:6}{digits(x.ratio, 7, 4)}{x.side}" for x in run)
        tiers = (f"{_numbered(x.code, offsets).get(x.tier, 0):02}" for x in run)
        yield put("6", fields | {17: "".join(legs), 102: "".join(tiers)})


def positional(*commodities, offsets=(), rates=()):
    """Return a .pa2 file. `rates` holds (from, to, factor)."""
    lines = [
        put("0", {3: "MU", 9: "20260115SF", 36: "U2YN", 75: "M"}),
        *(f"T {one} {other} {digits(rate, 10, 6)}" for one, other, rate in rates),
        *(line for own in commodities for line in _positional_commodity(own, offsets)),
        *(line for spread in offsets for line in _positional_offset(spread, offsets)),
        *(line for own in commodities for line in _positional_contracts(own)),
    ]
    return "\n".join(lines) + "\n"


def swap(text, old, new):
    assert old in text
    return text.replace(old, new)


def edit(text, start, fields=None):
    """Write into the lines that begin with `start`; without fields, drop them."""
    lines = text.splitlines()
    assert any(line.startswith(start) for line in lines)
    kept = (line for line in lines if fields or not line.startswith(start))
    return "".join(f"{put(line, fields) if line.startswith(start) else line}\n" for line in kept)


def table(*books):
    """Return positions from accounts like {"X 202603 C 100": -2}."""
    rows = [
        (f"A{number}", *[*name.split(), None, None, None][:4], float(size))
        for number, book in enumerate(books)
        for name, size in book.items()
    ]
    names = ["account", "product", "month", "right", "strike"]
    schema = dict.fromkeys(names, pl.String) | {"quantity": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row").cast({"strike": pl.Float64})


class File:
    """A file's text, written to a folder and prepared."""

    def __init__(self, folder, text, **settings):
        self.path = folder / "made_up.span"
        self.path.write_bytes(text.encode() if isinstance(text, str) else text)
        self.day = issuant.MarginDay(span=self.path, **settings)

    def margin(self, book):
        """Margin one account, and check that its explanation adds up."""
        result = self.day.margin(table(book), explain="A0")
        (explanation,) = result.explanations
        total = sum(item.amount for item in explanation.items)
        assert [total, explanation.margin] == pytest.approx([result.margin] * 2, abs=1e-7)
        return result

    def risk(self, book):
        """Return an account's risk, to compare with a figure."""
        return pytest.approx(self.margin(book).accounts["risk"][0], abs=1e-7)

    def option_value(self, book):
        return pytest.approx(self.margin(book).accounts["net_option_value"][0], abs=1e-7)

    def refusal(self, book):
        with pytest.raises(InputError, match="cannot be margined") as caught:
            self.day.margin(table(book))
        return str(caught.value)


def error_of(folder, text, **settings):
    """Return the error of a file that cannot be read: one line, which names the file."""
    with pytest.raises(InputError) as caught:
        File(folder, text, **settings)
    message = str(caught.value)
    assert message.startswith(str(folder / "made_up.span"))
    assert "\n" not in message
    return message
