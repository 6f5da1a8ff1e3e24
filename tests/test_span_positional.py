"""What is particular to SPAN's positional layout."""

from dataclasses import replace

import numpy as np
import pytest

from issuant.clearing.span.parameters import Tier
from issuant.errors import IssuantWarning
from issuant.files.span.common import Wanted
from issuant.files.span.reader import read_span_file
from tests.span_support import (
    APR,
    FEB,
    JAN,
    MAR,
    Combined,
    File,
    Leg,
    Spread,
    array_records,
    calendar,
    call,
    edit,
    error_of,
    future,
    futures,
    offset,
    positional,
    put,
    swap,
    worthless,
)
from tests.support import SHARED, needs_real_data

X = futures(
    "X",
    more=[call("XO"), worthless("XO", "P")],
    calendars=[calendar("X", 1, 40, JAN, FEB)],
    delivery={APR: (0, 5)},
    minimum=3,
)
TEXT = positional(X, futures("Y"), futures("Z"), offsets=[offset(1, 0.5, "X", "Y")])
SHORT_CALL, CALENDAR = {"XO 202603 C 100": -1}, {"X 202601": 1, "X 202602": -1}
OFFSET = {"X 202601": 1, "Y 202601": -1}
PRICES, FIRST_HALF, SECOND_HALF = "P MU XO", "81MU XO", "82MU XO"


def test_records_come_in_any_order_and_may_repeat(tmp_path):
    lines = [*TEXT.splitlines(), *array_records(call("XO")), "V unknown", "", "91 unknown"]
    file = File(tmp_path, "\n".join(np.random.default_rng(0).permutation(lines)))
    assert [file.risk(book) for book in (SHORT_CALL, CALENDAR, OFFSET)] == [260, 40, 300]


def test_records_continue(tmp_path):
    months = [f"2026{month:02}" for month in range(1, 8)]
    own = Combined(
        "X",
        [future(f"X{n}", month) for n, month in enumerate(months)],
        scan_tiers=[(month, month) for month in months[:5]] + [tuple(months[5:])],
        calendars=[calendar("X", n + 1, 10 + n, *months[n : n + 2]) for n in range(6)],
    )
    assert File(tmp_path, positional(own)).risk({"X5 202606": 1, "X6 202607": -1}) == 15


def test_a_continuation_need_not_repeat_the_early_flag(tmp_path):
    spread = Spread(1, 0.5, list(map(Leg, "PQRSTU", "ABABAB")), early=True)
    text = edit(
        positional(*map(futures, "PQRSTU"), offsets=[spread]), "6 ALL00010500000MU YT", {110: " "}
    )
    assert File(tmp_path, text).risk({"T 202601": 1, "U 202601": -1}) == 600


def test_the_risk_exponent_scales_arrays_and_charges_but_not_prices(tmp_path):
    file = File(tmp_path, edit(TEXT, "2 MU  X", {13: "2"}))
    assert file.margin(SHORT_CALL).margin == 26_000 + 70
    assert file.risk(CALENDAR | {"X 202604": 1}) == 100 * (300 + 40 + 5)
    assert file.risk({"XO 202603 P 900": -1}) == 300


@pytest.mark.parametrize(("locator", "risk"), [("1+", 26), ("1-", 2600)])
def test_wide_arrays_have_a_decimal_locator(tmp_path, locator, risk):
    text = edit(edit(edit(TEXT, FIRST_HALF), SECOND_HALF), "2 MU  X", {52: locator})
    file = File(tmp_path, text + "\n".join(array_records(call("XO"), wide=True)))
    assert file.risk(SHORT_CALL) == risk
    assert file.option_value(SHORT_CALL) == -70


@pytest.mark.parametrize(
    ("decimals", "alignment", "digits", "price"),
    [
        ("002", " ", 1234, 12.34),
        ("-02", " ", 12, 1200),
        ("003", "C", 122060, 122 + 6 / 32),
        ("003", "C", 1165, 1 + 16.5 / 32),
        ("002", "K", 133, 1 + 33 / 64),
        ("001", "0", 3757, 375.75),
    ],
)
def test_price_formats(tmp_path, decimals, alignment, digits, price):
    text = positional(futures("X", more=[call("XO", price=digits)]))
    file = File(tmp_path, edit(text, PRICES, {34: decimals, 40: alignment}))
    assert file.option_value(SHORT_CALL) == -10 * price


@pytest.mark.parametrize(
    ("start", "fields", "value"),
    [
        (FIRST_HALF, {109: "00000012345678Y"}, 123_456_780),
        (SECOND_HALF, {138: "00000250000000"}, 7 * 25),
        (PRICES, {73: "+02"}, 7000),
        ("2 MU  X", {18: "F"}, 0),
    ],
)
def test_what_overrides_a_price_or_its_factor(tmp_path, start, fields, value):
    assert File(tmp_path, edit(TEXT, start, fields)).option_value(SHORT_CALL) == -value


def test_strikes_have_their_own_decimals_and_a_sign(tmp_path):
    more = [call("XO", strike=115), replace(worthless("XO", "C"), strike=-115)]
    file = File(tmp_path, edit(positional(futures("X", more=more)), PRICES, {37: "002"}))
    assert file.margin({"XO 202603 C 1.15": -1}).margin == 260 + 70
    assert file.margin({"XO 202603 C -1.15": -1}).margin == 0


def test_day_and_week_codes_are_part_of_the_month(tmp_path):
    more = [call("XO", "202603W1", future=MAR), call("XO", "20260313", future=MAR, price=9)]
    file = File(tmp_path, positional(futures("X", more=more)))
    assert file.option_value({"XO 202603W1 C 100": 1, "XO 20260313 C 100": -1}) == -20


def test_tiers_take_day_codes(tmp_path):
    own = Combined(
        "X", [future("X", f"{JAN}{day}") for day in (10, 15, 20)], scan_tiers=[(JAN, JAN)]
    )
    file = File(tmp_path, edit(positional(own), "S X     22", {84: "0115"}))
    assert file.risk({"X 20260110": 1, "X 20260115": -1}) == 0
    assert file.risk({"X 20260110": 1, "X 20260120": -1}) == 600


def test_each_month_as_its_own_scan_tier(tmp_path):
    assert File(tmp_path, edit(TEXT, "S X", {9: "02"})).risk(CALENDAR) == 640


def test_flat_credits_and_rates_by_leg(tmp_path):
    flat = edit(TEXT, "6", {10: "0012050", 101: "F"})
    assert File(tmp_path, flat).risk(OFFSET) == 600 - 120.5
    mixed = File(tmp_path, edit(flat, "2 MU  Y", {14: "EUR"}) + "T EUR USD 0001250000")
    assert "a flat credit between currencies" in mixed.refusal(OFFSET)
    by_leg = edit(TEXT, "6", {122: "Y02000000700000"})
    assert File(tmp_path, by_leg).risk(OFFSET) == 600 - 0.2 * 300 - 0.7 * 300


def test_a_target_with_a_rate_of_its_own(tmp_path):
    text = positional(futures("X"), futures("Y"), offsets=[offset(1, 0.9, "X", "Y", target="X")])
    assert File(tmp_path, edit(text, "6", {122: "Y02000000700000"})).risk(OFFSET) == 300 - 60


@pytest.mark.parametrize(
    ("level", "ratio"), [("clearing", 1), ("maintenance", 1.2), ("initial", 1.2 * 1.1)]
)
def test_an_account_types_adjustment(tmp_path, level, ratio):
    file = File(tmp_path, edit(TEXT, "4 X", {70: "110120130"}), level=level, account_type="hedger")
    assert file.risk(SHORT_CALL) == 260 * ratio


def test_a_file_of_one_level(tmp_path):
    initial = edit(TEXT, "0", {75: "I"})
    assert File(tmp_path, initial, level="initial").risk(SHORT_CALL) == 260
    assert "initial rates only" in error_of(tmp_path, initial)
    assert "no rates at the initial level" in error_of(tmp_path, edit(TEXT, "3"), level="initial")


@pytest.mark.parametrize(("start", "caution"), [("B", "no record B"), ("3 Y", "no initial level")])
def test_a_missing_record_brings_a_caution(tmp_path, start, caution):
    file = File(tmp_path, edit(TEXT, start), level="initial", account_type="member")
    with pytest.warns(IssuantWarning, match=caution):
        assert file.risk({"Y 202601": 1}) == 300


REFUSALS = [
    ("3 X", {9: "03"}, CALENDAR, "X uses calendar spread method 03"),
    ("C X", {24: "07"}, CALENDAR, "a tier 7 that record 3 leaves out"),
    ("4 X", {9: "11"}, CALENDAR, "X uses delivery charge method 11"),
    ("S X", {9: "40"}, CALENDAR, "X uses tier method 40"),
    ("S X", {83: "4"}, CALENDAR, "X uses price risk method 4"),
    ("6", {89: "03"}, OFFSET, "1 X and 1 Y uses method 03"),
    ("6", {101: "Q"}, OFFSET, "credit method Q"),
    ("6", {10: "1500000"}, OFFSET, "a credit above 100%"),
    ("6", {89: "20", 102: "03"}, OFFSET, "a tier 3 that X lacks"),
    ("6", {89: "04"}, OFFSET, "a scanning-based spread without a target"),
    ("6", {89: "04MU YX", 101: "F"}, OFFSET, "a flat scanning-based spread"),
    ("6", {89: "04MU YX", 102: "01"}, OFFSET, "a scanning-based spread between tiers"),
    (PRICES, {40: "Q"}, SHORT_CALL, "its price has an alignment"),
    (PRICES, {41: "Q"}, SHORT_CALL, "its strike has an alignment"),
    (PRICES, {42: "0" * 14}, SHORT_CALL, "no value factor"),
    (PRICES, {117: "CLLT"}, SHORT_CALL, "valuation method other than"),
    (PRICES, None, SHORT_CALL, "no record P"),
    (FIRST_HALF, None, SHORT_CALL, "only half of its risk array"),
    (SECOND_HALF, None, SHORT_CALL, "only half of its risk array"),
    ("2 MU  X", {52: "2"}, SHORT_CALL, "decimal locator"),
    ("2 MU  X", {39: "OTHER"}, SHORT_CALL, "in no combined commodity"),
]


@pytest.mark.parametrize(
    ("start", "fields", "book", "name"), REFUSALS, ids=[r[3] for r in REFUSALS]
)
def test_what_we_lack_is_refused_by_name_and_only_where_held(tmp_path, start, fields, book, name):
    file = File(tmp_path, edit(TEXT, start, fields))
    assert name in file.refusal(book)
    assert file.risk({"Z 202601": 1}) == 300


def test_a_combination_method_is_refused(tmp_path):
    text = edit(swap(TEXT, "OOF", "OOC"), "2 MU  X", {20: "S"})
    assert "combination method S" in File(tmp_path, text).refusal(SHORT_CALL)


def test_a_scanning_based_spread_is_refused_on_some_of_its_legs(tmp_path):
    spread = Spread(1, 0.9, [Leg(code, required=False) for code in "ZXY"], target="Z")
    file = File(tmp_path, edit(positional(*map(futures, "XYZ"), offsets=[spread]), "6", {95: " "}))
    assert "without a target" in file.refusal(OFFSET)


def test_two_different_arrays_for_one_contract_are_refused(tmp_path):
    text = TEXT + "\n".join(array_records(future("X", JAN, 30)))
    assert "several contracts have this name" in File(tmp_path, text).refusal(CALENDAR)


BROKEN = {
    "is not a SPAN file": "",
    "no header record": edit(TEXT, "0"),
    "a second header": TEXT + TEXT,
    "line 1: record 0, columns 36-37: Issuant reads the layout U2": edit(TEXT, "0", {36: "UP"}),
    "the business date must be like": edit(TEXT, "0", {9: "20260230"}),
    "has no contracts": edit(TEXT, "8"),
    "record 82: this risk array is cut short": TEXT[:-40],
    "record 81: this risk array": edit(TEXT, FIRST_HALF, {56: "x"}),
    "where digits and signs belong": edit(TEXT, FIRST_HALF, {60: " "}),
    "line 4: record C, columns 15-21: must be 7 digits": edit(TEXT, "C", {16: "x"}),
    "does not match the record's 2 legs": edit(TEXT, "C", {13: "03"}),
    "must be A or B": edit(TEXT, "C", {28: "C"}),
    "ratio must be above 0": edit(TEXT, "6", {27: "0000000"}),
    "two legs or more": edit(TEXT, "6", {35: " " * 18}),
    "is a record missing?": edit(TEXT, "4 X", {11: "03"}),
    "needs a combined commodity's code": edit(TEXT, "2 MU  X", {7: " "}),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_gives_one_clear_error(tmp_path, cause):
    assert cause in error_of(tmp_path, BROKEN[cause])


@needs_real_data
def test_real_lines_of_each_record_type(tmp_path):
    """The lines are of different products, so made-up records give each what it refers to."""
    lines = (SHARED / "data/cme/records_20250620.txt").read_text("latin-1").splitlines()
    real = {line[:2].strip(): line for line in lines}
    lines += [put("2", {3: "CBT", 7: code, 13: "0USD"}) for code in ("YM", "07", "17")]
    lines += [put("2", {3: "CBT", 7: "06", 13: "0USD", 23: "06        FUT   06        OOF"})]
    lines += [
        put(
            "3",
            {
                3: "06",
                9: "10" + "".join(f"{n}2027{n - 10:02}2027{n - 10:02}" for n in (14, 15, 16)),
            },
        )
    ]
    lines += [real["82"][:2] + real["81"][2:54] + real["82"][54:]]
    lines += [real["81"][:2] + real["82"][2:54] + real["81"][54:]]
    path = tmp_path / "lines.pa2"
    path.write_text("\n".join(lines), "latin-1")
    read = read_span_file(path, Wanted("initial", None))

    assert str(read.date) == "2025-06-20"
    assert read.conversions == {("CLP", "USD"): 0.001063}
    meal, dow = read.commodities["06"], read.commodities["YM"]
    assert meal.ratio == 1.1
    assert [(leg.side, leg.ratio) for leg in meal.spreads[0].legs] == [(1, 1), (-1, 2), (1, 1)]
    assert (meal.spreads[0].rate, meal.spreads[0].legs[0].tier.first) == (100, "202704")
    assert dow.delivery == [(Tier("202506", "202506"), 1, 0)]
    assert (dow.minimums, dow.minimum_on_larger_side) == ([(Tier(), 170)], True)
    assert read.commodities["07"].price_risk == "capped"
    (series,) = read.commodities["17"].spreads
    assert (series.rate, [leg.tier.first for leg in series.legs]) == (
        250,
        ["202509", "202512", "202603"],
    )
    (gas,) = read.offsets
    assert (gas.kind, gas.rate, gas.early, gas.unsupported) == ("scanning", 0.98, True, None)
    assert (gas.target.commodity, gas.target.required, gas.fewest_legs) == ("NY-NG", False, 1)
    rights = read.contracts["right"].to_list()
    assert read.arrays[rights.index(""), :9].tolist() == [
        0,
        0,
        -567,
        -567,
        567,
        567,
        -1133,
        -1133,
        1133,
    ]
    option = read.contracts.row(rights.index("C"), named=True)
    assert (option["strike"], option["settlement"], option["problem"]) == (145, 139.1, None)
    assert option["option_value"] == pytest.approx(13_910)


def test_gross_margining_brings_a_caution(tmp_path):
    assert File(tmp_path, edit(TEXT, "0 ", {38: "N"})).margin(OFFSET).warnings == ()
    with pytest.warns(IssuantWarning, match="marked for gross margining"):
        File(tmp_path, edit(TEXT, "0 ", {38: "G"})).margin(OFFSET)
