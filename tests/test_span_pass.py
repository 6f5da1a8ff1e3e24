"""SPAN's rules in both layouts: figures worked out on paper, a plain twin, and marginism."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field, replace

import marginism
import numpy as np
import pytest

import issuant
from benchmarks import made_up_span
from issuant.errors import InputError, IssuantWarning
from tests.span_support import (
    ACCOUNT_TYPES,
    APR,
    FEB,
    JAN,
    MAR,
    MONTHS,
    Combined,
    Contract,
    File,
    Leg,
    Spread,
    calendar,
    call,
    error_of,
    future,
    futures,
    offset,
    positional,
    table,
    worthless,
    xml,
)

NEAR, FAR, ALL = (JAN, FEB), (MAR, APR), (JAN, APR)


@pytest.fixture(params=[xml, positional])
def layout(request):
    return request.param


@pytest.fixture
def load(layout, tmp_path):
    def prepared(*commodities, offsets=(), rates=(), **settings):
        return File(tmp_path, layout(*commodities, offsets=offsets, rates=rates), **settings)

    return prepared


def test_scan_and_option_value(load):
    file = load(futures("X", more=[call("XO")]))
    assert file.risk({"X 202601": 2, "X 202603": -5}) == 3 * 300
    covered = file.margin({"X 202603": 1, "XO 202603 C 100": -1})
    assert covered.margin == (300 - 40) + 7 * 10
    assert covered.explanations[0].items[0].detail.startswith("scenario 16")
    assert file.risk({"XO 202603 C 100": 1}) == 110
    assert file.margin({"XO 202603 C 100": 1}).margin == 110 - 70


def test_a_futures_style_option_has_no_value(load):
    file = load(futures("X", more=[call("XO")], futures_style=True))
    assert file.margin({"XO 202603 C 100": 1}).margin == 110


@pytest.mark.parametrize(("capped", "margin"), [(False, 110 + 300 - 200), (True, 300)])
def test_capped_option_value_covers_its_own_commodity_only(load, capped, margin):
    file = load(futures("X", more=[call("XO", price=20)], capped=capped), futures("Y"))
    assert file.margin({"XO 202603 C 100": 1, "Y 202601": 1}).margin == margin


def test_scan_tiers_do_not_net(load):
    file = load(futures("X", scan_tiers=[NEAR]))
    assert file.risk({"X 202601": 1, "X 202602": -1}) == 0
    assert file.risk({"X 202601": 1, "X 202603": -1}) == 600
    assert file.risk({"X 202603": 1, "X 202604": -1}) == 600


def test_calendar_spreads_form_by_priority_either_way_round(load):
    spreads = [calendar("X", 2, 50, NEAR, FAR), calendar("X", 1, 20, NEAR, NEAR)]
    file = load(futures("X", calendars=spreads))
    for way in (1, -1):
        book = {"X 202601": 5 * way, "X 202602": -2 * way, "X 202603": -4 * way}
        assert file.risk(book) == 300 + 2 * 20 + 3 * 50
    assert file.risk({"X 202601": 1, "X 202603": 1}) == 600


def test_series_spreads_take_ratios_and_fractions(load):
    legs = [Leg("X", "AB"[n % 2], 1 + n % 2, (month, month)) for n, month in enumerate(MONTHS[:3])]
    spreads = [
        Spread(1, 10, legs, series=True),
        calendar("X", 2, 40, JAN, FEB, (1, 2.5), series=True),
    ]
    file = load(futures("X", calendars=spreads))
    assert file.risk({"X 202601": 3, "X 202602": -4, "X 202603": 1}) == 10 + 0.8 * 40


def test_an_options_delta_counts_in_its_futures_month(load):
    more, spreads = [call("XO", FEB, future=MAR)], [calendar("X", 1, 40, ALL, ALL)]
    file = load(futures("X", more=more, calendars=spreads))
    assert file.risk({"XO 202602 C 100": -1, "X 202603": 1}) == 260
    assert file.risk({"XO 202602 C 100": -1, "X 202602": 1}) == 260 + 0.5 * 40


def test_delivery_charges(load):
    delivery = {JAN: (7, 30), FEB: (0, 11), APR: (1, 2)}
    file = load(futures("X", delivery=delivery, calendars=[calendar("X", 1, 40, ALL, ALL)]))
    assert file.risk({"X 202601": -5, "X 202603": 2}) == 900 + 2 * 40 + 2 * 7 + 3 * 30
    assert file.risk({"X 202604": 1}) == 302


def test_delta_scaling(load):
    more = [future("MINI", FEB, 60, scaling=0.2), replace(worthless("XO", "C"), scaling=0.2)]
    file = load(futures("X", more=more, calendars=[calendar("X", 1, 40, ALL, ALL)], minimum=9))
    assert file.risk({"X 202601": 2, "MINI 202602": -5}) == 300 + 40
    assert file.risk({"XO 202603 C 900": -5}) == 5 * 9


def test_an_option_that_is_scaled_up_brings_a_caution(load):
    file = load(futures("X", more=[call("XO", scaling=5)], minimum=9))
    with pytest.warns(IssuantWarning, match="minimum is not scaled"):
        file.margin({"XO 202603 C 100": -1})


@pytest.mark.parametrize(("larger_side", "count"), [(False, 5), (True, 3)])
def test_minimum_methods(load, larger_side, count):
    more = [worthless("XO", "C"), worthless("XO", "P"), worthless("XO", "C", APR)]
    file = load(futures("X", more=more, minimum=25, larger_side=larger_side))
    book = {"XO 202603 C 900": -3, "XO 202603 P 900": -2, "XO 202604 C 900": 9}
    assert file.risk(book) == 25 * count
    assert file.risk(book | {"X 202601": 1}) == 300


def test_minimum_tiers(load):
    more = [worthless("XO", "C", JAN), worthless("XO", "P")]
    file = load(futures("X", more=more, minimum=25, minimum_tiers={NEAR: 40}, larger_side=True))
    assert file.risk({"XO 202601 C 900": -3, "XO 202603 P 900": -2}) == 3 * 40 + 2 * 25


def test_offsets_use_up_delta_by_priority(load):
    offsets = [offset(2, 0.8, "X", "Z"), offset(1, 0.5, "X", "Y", (2, 1))]
    file = load(futures("X"), futures("Y", 600), futures("Z", 900), offsets=offsets)
    credits = 0.5 * (2 * 300 + 600) + 0.8 * (300 + 900)
    assert file.risk({"X 202601": 3, "Y 202602": -1, "Z 202603": -4}) == 5100 - credits
    assert file.risk({"X 202601": 3, "Y 202602": 1}) == 1500


@pytest.mark.parametrize(
    ("method", "scan", "per_delta"),
    [("NORMAL", 300, 480), ("CAPPED", 300, 300), ("CAPPED", 600, 480), ("SCANRANGE", 600, 600)],
)
def test_price_risk_methods(load, method, scan, per_delta):
    own = futures("X", scan, [call("XO")], price_risk=method)
    file = load(own, futures("Y"), offsets=[offset(1, 0.5, "X", "Y")])
    assert file.risk({"XO 202603 C 100": -2, "Y 202601": 1}) == 820 - 0.5 * (per_delta + 300)


def test_a_tiered_offset_leaves_other_months_out(load):
    spread = Spread(1, 0.5, [Leg("X", tier=NEAR), Leg("Y", "B")])
    file = load(futures("X"), futures("Y"), offsets=[spread])
    assert file.risk({"X 202602": 1, "X 202603": 2, "Y 202604": -3}) == 1800 - 300


@pytest.mark.parametrize(("early", "risk"), [(False, 600 + 40), (True, 600 - 300)])
def test_an_early_offset_comes_before_calendar_spreads(load, early, risk):
    own = futures("X", calendars=[calendar("X", 1, 40, NEAR, FAR)])
    spread = Spread(1, 0.5, [Leg("X", tier=NEAR), Leg("Y", "B")], early=early)
    file = load(own, futures("Y"), offsets=[spread])
    book = {"X 202601": 1, "X 202603": -2, "Y 202601": -1}
    assert file.risk(book) == risk


def test_offsets_never_use_more_than_the_whole_net_delta(load):
    """The calendar spread leaves 3 of X, whose net delta is 1."""
    own = futures("X", calendars=[calendar("X", 1, 0, NEAR, FAR, (1, 3))])
    offsets = [offset(1, 0.4, "X", "Y"), offset(2, 0.4, "X", "Z")]
    file = load(own, futures("Y"), futures("Z"), offsets=offsets)
    book = {"X 202601": 4, "X 202603": -3, "Y 202601": -1, "Z 202601": -1}
    assert file.risk(book) == 900 - 0.4 * 600


def test_an_offset_of_six_legs(load):
    spread = Spread(1, 0.5, list(map(Leg, "PQRSTU", "ABABAB")), early=True)
    file = load(*map(futures, "PQRSTU"), offsets=[spread])
    book = {f"{code} 202601": (-1) ** n for n, code in enumerate("PQRSTU")}
    assert file.risk(book) == 900
    assert file.risk(book | {"U 202601": 0}) == 1500


def test_a_scanning_based_spread(load):
    target = futures("X", calendars=[calendar("X", 1, 40, ALL, ALL)])
    file = load(target, futures("Y", 150), offsets=[offset(1, 0.8, "X", "Y", (1, 2), target="X")])
    assert file.risk({"X 202601": 1, "Y 202601": -2}) == 300 - 0.8 * 300
    assert file.risk({"X 202601": 3, "Y 202602": -2}) == 900 - 0.8 * 300 + 40
    assert file.risk({"Y 202601": -2}) == 300


def test_a_scanning_based_spread_keeps_its_legs_charges_and_minimums(load):
    leg = futures("Y", more=[worthless("YO", "C")], delivery={JAN: (0, 30)}, minimum=100)
    file = load(futures("X"), leg, offsets=[offset(1, 0.8, "X", "Y", target="X")])
    assert file.risk({"X 202601": 1, "Y 202601": -1}) == 60 + 30
    assert file.risk({"X 202601": 1, "Y 202601": -1, "YO 202603 C 900": -2}) == 200


def test_a_target_that_is_not_held_passes_its_legs_on(load):
    legs = [Leg(code, required=False) for code in "XYT"]
    offsets = [Spread(1, 0.9, legs, target="T"), offset(2, 0.5, "T", "Z")]
    file = load(*map(futures, "XYTZ"), offsets=offsets)
    joined = 600 - 0.9 * 300
    book = {"X 202601": 2, "Y 202601": -1, "Z 202601": -1}
    assert file.risk(book) == (joined + 300) / 2


def test_a_credited_commodity_is_not_scanned_with_others(load):
    offsets = [offset(1, 0.5, "X", "Z"), offset(2, 1, "X", "Y", target="X")]
    file = load(*map(futures, "XYZ"), offsets=offsets)
    assert file.risk({"X 202601": 1, "Y 202601": -1, "Z 202601": -1}) == 900 - 300


def test_a_scanning_based_spread_across_tiers_is_refused(load):
    own = futures("X", scan_tiers=[NEAR, FAR])
    file = load(own, futures("Y"), offsets=[offset(1, 0.8, "X", "Y", target="X")])
    book = {"X 202601": 1, "Y 202603": -1}
    assert "a scanning-based spread across scan tiers" in file.refusal(book)
    with pytest.warns(IssuantWarning, match="incomplete"):
        result = file.day.margin(table(book, {"X 202601": 1}), skip_unknown=True)
    assert result.accounts["complete"].to_list() == [False, True]


def test_a_month_in_two_legs_of_a_side_is_refused(load):
    legs = [Leg("X", tier=NEAR), Leg("X", tier=ALL), Leg("X", "B", tier=FAR)]
    file = load(futures("X", calendars=[Spread(1, 10, legs)]), futures("Y"))
    assert "one month in two legs of a side" in file.refusal({"X 202601": 1, "X 202603": -1})
    assert file.risk({"Y 202601": 1}) == 300


def test_a_scan_range_needs_a_future(load):
    own = Combined("X", [call("XO")], price_risk="CAPPED")
    assert "without a future" in load(own).refusal({"XO 202603 C 100": -1})


def test_a_scaling_of_zero_and_a_missing_price_are_refused(load):
    more = [future("ZERO", JAN, scaling=0), call("XO", price=9_999_999)]
    file = load(futures("X", more=more))
    assert "scales its delta by 0" in file.refusal({"ZERO 202601": 1})
    assert "no price" in file.refusal({"XO 202603 C 100": -1})


@pytest.mark.parametrize(
    ("account_type", "ratio"), [*zip(ACCOUNT_TYPES, (1, 1.1, 1.35), strict=True), (None, 1.35)]
)
def test_the_initial_ratio_multiplies_the_risk_alone(load, account_type, ratio):
    own, book = futures("X", more=[call("XO")]), {"XO 202603 C 100": -1}
    assert load(own, account_type=account_type).margin(book).margin == 260 + 70
    result = load(own, account_type=account_type, level="initial").margin(book)
    assert result.margin == pytest.approx(260 * ratio + 70)
    assert result.parameters["account_type"] == (account_type or "speculator")


def test_currencies(load):
    euro = futures("E", more=[call("EO")], currency="EUR", delivery={MAR: (0, 8)})
    own = futures("X"), futures("Y"), euro, futures("J", currency="JPY")
    book, rates = {"X 202601": 1, "EO 202603 C 100": -1}, [("EUR", "USD", 1.25)]
    file = load(*own, rates=rates)
    assert (file.margin(book).currency, file.margin(book).margin) == ("USD", 300 + 1.25 * 334)
    assert "no rate from JPY to USD" in file.refusal({"J 202601": 1})
    assert load(*own, rates=rates, currency="EUR").margin(book).margin == pytest.approx(240 + 334)
    with pytest.raises(InputError, match="no GBP"):
        load(*own, currency="GBP")


def test_a_target_that_cannot_be_margined_refuses_its_legs(load):
    spread = Spread(1, 0.9, [Leg(code, required=False) for code in "XYT"], target="T")
    file = load(futures("X"), futures("Y"), futures("T", currency="JPY"), offsets=[spread])
    assert "scanned in T, and the file has no rate" in file.refusal({"X 202601": 1, "Y 202601": -1})


def zipped(data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("made_up", data)
    return packed.getvalue()


def from_windows(data):
    return b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n")


@pytest.mark.parametrize("pack", [zipped, gzip.compress, bz2.compress, lzma.compress, from_windows])
def test_packed_files(layout, tmp_path, pack):
    assert File(tmp_path, pack(layout(futures("X")).encode())).risk({"X 202601": 1}) == 300


@pytest.mark.parametrize("pack", [zipped, gzip.compress])
def test_half_an_archive(layout, tmp_path, pack):
    assert "cannot be read" in error_of(tmp_path, pack(layout(futures("X")).encode())[:-40])


@dataclass
class Held:
    """What the twin knows of one commodity in one account. The dicts are by month."""

    rules: Combined
    worth: float
    ratio: float
    capped: bool
    losses: dict = field(default_factory=lambda: defaultdict(lambda: np.zeros(16)))
    delta: dict = field(default_factory=lambda: defaultdict(float))
    taken: dict = field(default_factory=lambda: defaultdict(float))
    taken_early: dict = field(default_factory=lambda: defaultdict(float))
    minimum: float = 0
    value: float = 0
    credit: float = 0
    least_charges: float = 0

    def months(self, tier):
        return [m for m in sorted(self.delta) if not tier or tier[0] <= m <= tier[1]]

    def summed(self, tier=()):
        return sum((self.losses[month] for month in self.months(tier)), np.zeros(16))

    def charges(self):
        """Return the calendar and delivery charges, and the deltas that stay outright."""
        left, total = {m: delta - self.taken_early[m] for m, delta in self.delta.items()}, 0
        for spread in sorted(self.rules.calendars, key=lambda spread: spread.priority):
            for way in "AB":
                legs = [(x, 1 if x.side == way else -1, self.months(x.tier)) for x in spread.legs]
                count = min(sum(max(s * left[m], 0) for m in ms) / x.ratio for x, s, ms in legs)
                total += count * spread.rate
                for leg, sign, months in legs:
                    for month, amount in nearest_first(left, months, sign, count * leg.ratio):
                        left[month] -= amount
        for month in left.keys() & self.rules.delivery:
            outright = abs(left[month])
            total += np.dot(
                self.rules.delivery[month], [abs(self.delta[month]) - outright, outright]
            )
        return total * self.worth, left

    def unused(self, early):
        start = self.delta if early else self.charges()[1]
        return {m: start[m] - self.taken[m] + (0 if early else self.taken_early[m]) for m in start}

    def price_risk(self, tier):
        losses, delta = self.summed(tier), sum(self.delta[m] for m in self.months(tier))
        worst = losses.argmax()
        pair = losses[worst] if worst > 13 else losses.reshape(8, 2)[worst // 2].mean()
        found = max(pair - losses[:2].mean(), 0) / abs(delta)
        scan = self.worth * min(
            c.losses[12] / c.scaling for c in self.rules.contracts if not c.right
        )
        return {"NORMAL": found, "CAPPED": min(found, scan), "SCANRANGE": scan}[
            self.rules.price_risk
        ]

    def risk(self):
        scan = sum(max(*self.summed(tier), 0) for tier in self.rules.scan_tiers or [()])
        charges = max(self.charges()[0], self.least_charges)
        return self.ratio * max(scan + charges - self.credit, self.minimum)


def nearest_first(deltas, months, sign, wanted):
    reached = np.minimum(np.cumsum([max(sign * deltas[month], 0) for month in months]), wanted)
    return zip(months, sign * np.diff(reached, prepend=0), strict=True)


def nothing_of(rules):
    return Held(rules, 1.25 if rules.currency == "EUR" else 1, rules.initial[2], rules.capped)


def twin_gather(rules, book):
    own, shorts = nothing_of(rules), defaultdict(lambda: {"C": 0, "P": 0})
    for c in rules.contracts:
        if size := book.get(c.name):
            own.losses[c.month] += size * own.worth * np.array(c.losses)
            own.delta[c.month] += size * c.delta * c.scaling
            if c.right:
                own.value += size * c.price * rules.factor * own.worth
                tier = next((t for t in rules.minimum_tiers if t[0] <= c.month <= t[1]), None)
                shorts[tier][c.right] += max(-size, 0) * rules.minimum_tiers.get(
                    tier, rules.minimum
                )
    count = max if rules.larger_side else sum
    own.minimum = own.worth * sum(count(sides.values()) for sides in shorts.values())
    return own


def twin_offset(spread, held):
    for way in "AB":
        legs, counts = [(x, held[x.code], 1 if x.side == way else -1) for x in spread.legs], []
        for leg, own, sign in legs:
            unused, whole, taken = (
                sign * sum(deltas[month] for month in own.months(leg.tier))
                for deltas in (own.unused(spread.early), own.delta, own.taken)
            )
            counts.append(min(unused, whole, whole - taken) / leg.ratio)
        if min(counts) > 1e-9:
            for leg, own, sign in legs:
                used, months = min(counts) * leg.ratio, own.months(leg.tier)
                own.credit += used * spread.rate * own.price_risk(leg.tier)
                for month, amount in nearest_first(own.unused(spread.early), months, sign, used):
                    own.taken[month] += amount
                    own.taken_early[month] += amount * spread.early
            return


def twin_scanning(spread, held, rules):
    legs = [leg for leg in spread.legs if leg.code in held]
    if len(legs) < spread.fewest or any(any(held[leg.code].taken.values()) for leg in legs):
        return
    (target,) = (leg for leg in spread.legs if leg.code == spread.target)
    new = nothing_of(rules)
    for leg in legs:
        old = held.pop(leg.code)
        for month, delta in old.delta.items():
            new.delta[month] += delta * target.ratio / leg.ratio
            new.losses[month] += old.losses[month] * np.where(old.summed() < 0, spread.rate, 1)
        new.minimum, new.value = new.minimum + old.minimum, new.value + old.value
        new.least_charges += max(old.charges()[0], old.least_charges)
        new.ratio, new.capped = max(new.ratio, old.ratio), new.capped or old.capped
    held[spread.target] = new


def twin(commodities, offsets, book):
    """Return an account's risk and option value, at a speculator's initial level."""
    held = {code: own for code, r in commodities.items() if (own := twin_gather(r, book)).delta}
    for spread in sorted(offsets, key=lambda spread: (not spread.early, spread.priority)):
        if all(leg.code in held for leg in spread.legs if leg.required):
            if spread.target:
                twin_scanning(spread, held, commodities[spread.target])
            else:
                twin_offset(spread, held)
    values = (min(own.value, own.risk()) if own.capped else own.value for own in held.values())
    return sum(own.risk() for own in held.values()), sum(values)


def random_file(random):
    """Return five commodities and offsets between them. Only X has scan tiers."""

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def whole(low, high):
        return int(random.integers(low, high))

    def option(code, month, right):
        losses, delta = tuple(random.integers(-400, 400, 16)), whole(-9999, 9999) / 10_000
        return Contract(f"{code}O", month, losses, delta, right, 100, whole(0, 60))

    commodities = {}
    for code in "PQRSX":
        contracts = [future(code, month, 3 * whole(50, 200)) for month in MONTHS]
        contracts += [future(f"{code}M", FEB, 90, scaling=0.2)]
        contracts += [option(code, month, right) for month in (JAN, MAR) for right in "CP"]
        spreads = [
            calendar(code, 3, whole(1, 90), pick(NEAR, ALL), pick(NEAR, FAR), (1, pick(1, 2))),
            calendar(code, 1, whole(1, 90), JAN, pick(FEB, APR), (pick(1, 1.5), 1), series=True),
            calendar(code, 2, whole(1, 90), FAR, FAR),
        ]
        commodities[code] = Combined(
            code,
            contracts,
            currency="EUR" if code == "Q" else "USD",
            scan_tiers=[NEAR, FAR] if code == "X" else [],
            calendars=spreads[: whole(0, 4)],
            delivery=pick({}, {JAN: (whole(0, 50), whole(0, 90))}),
            minimum=whole(0, 400),
            minimum_tiers=pick({}, {NEAR: whole(0, 400)}),
            larger_side=pick(False, True),
            price_risk=pick("NORMAL", "NORMAL", "CAPPED", "SCANRANGE"),
            capped=pick(False, True),
            initial=(1, 1, pick(1, 1.1, 1.35)),
        )
    offsets = []
    for priority in random.permutation(10).tolist():
        scanning = len(offsets) < 2
        codes = random.permutation(list("PQRS" if scanning else "PQRSX"))[: pick(2, 2, 3)].tolist()
        legs = [
            Leg(code, "A", pick(1, 2), required=pick(False, True))
            if scanning
            else Leg(code, "AB"[n % 2], pick(1, 2, 0.5), pick((), (), NEAR, FAR))
            for n, code in enumerate(codes)
        ]
        terms = {"early": pick(False, False, True), "target": pick(*codes) if scanning else ""}
        offsets.append(Spread(priority + 1, whole(30, 99) / 100, legs, **terms))
    return commodities, offsets


@pytest.mark.parametrize("seed", range(4))
def test_the_pass_agrees_with_its_twin(load, seed):
    random = np.random.default_rng(seed)
    commodities, offsets = random_file(random)
    names = [contract.name for own in commodities.values() for contract in own.contracts]
    books = [
        {str(name): random.integers(1, 9) * random.choice([-1, 1]) for name in chosen}
        for chosen in (random.choice(names, count) for count in random.integers(1, 20, 100))
    ]
    rates = [("EUR", "USD", 1.25)]
    file = load(*commodities.values(), offsets=offsets, rates=rates, level="initial")
    found = file.day.margin(table(*books)).accounts.select("risk", "net_option_value").to_numpy()
    expected = np.array([twin(commodities, offsets, book) for book in books])
    assert found == pytest.approx(expected, abs=1e-7)
    for book, (risk, _) in zip(books[:15], expected, strict=False):
        assert file.risk(book) == risk


def test_scan_calendar_charge_and_option_value_agree_with_marginism(tmp_path):
    path = tmp_path / "made_up.spn"
    made_up_span.write_span_file(path, 3, 9)
    positions = made_up_span.positions(60, 3, 9)
    day, calculator = issuant.MarginDay(span=path), marginism.SpanCalculator.from_file(str(path))
    charged = 0
    for number, held in enumerate(made_up_span.for_marginism(positions)):
        theirs, ours = calculator.calculate(held), defaultdict(float)
        result = day.margin(positions.slice(5 * number, 5), explain=f"A{number}")
        for item in result.explanations[0].items:
            ours[item.item, item.underlying] += item.amount
        assert not theirs.unmatched
        for code, own in theirs.by_commodity.items():
            assert ours["scan risk", code] == pytest.approx(own.scan_risk, abs=1e-7)
            assert ours["calendar charge", code] == pytest.approx(
                own.calendar_spread_charge, abs=1e-7
            )
            charged += own.calendar_spread_charge > 0
        assert -ours["net option value", None] == pytest.approx(theirs.net_option_value, abs=1e-7)
    assert charged > 20
