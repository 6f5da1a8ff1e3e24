"""What is particular to SPAN's XML layout."""

import re

import pytest

from issuant.errors import IssuantWarning
from tests.span_support import (
    FEB,
    JAN,
    MAR,
    Combined,
    File,
    Leg,
    Spread,
    calendar,
    call,
    error_of,
    future,
    futures,
    offset,
    swap,
    table,
    tag,
    xml,
)

X = futures(
    "X", more=[call("XO")], calendars=[calendar("X", 1, 40, JAN, FEB)], delivery={JAN: (0, 0)}
)
TEXT = xml(X, futures("Y"), futures("Z"), offsets=[offset(1, 0.5, "X", "Y")])
SHORT_CALL, CALENDAR = {"XO 202603 C 100": -1}, {"X 202601": 1, "X 202602": -1}
OFFSET = {"X 202601": 1, "Y 202601": -1}
LINK = "<pfId>XFUT</pfId><sc>1</sc>"


def first(old, new, text=TEXT):
    assert old in text
    return text.replace(old, new, 1)


def without(name, text=TEXT):
    return re.sub(f"<{name}>.*?</{name}>", "", text)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (TEXT, 70),
        (first("<series>", "<series><cvf>20</cvf>"), 140),
        (first("<opt>", "<opt><cvf>30</cvf>", first("<series>", "<series><cvf>20</cvf>")), 210),
    ],
    ids=["family", "series", "option"],
)
def test_the_nearest_value_factor_holds(tmp_path, text, value):
    file = File(tmp_path, text)
    assert file.option_value(SHORT_CALL) == -value
    assert file.risk(SHORT_CALL) == 260


def test_a_links_delta_scaling_counts_once(tmp_path):
    linked = first(LINK, "<pfId>XFUT</pfId><sc>0.5</sc>")
    both = swap(linked, "<p>100</p><sc>1</sc>", "<p>100</p><sc>0.5</sc>")
    other = swap(linked, "<p>100</p><sc>1</sc>", "<p>100</p><sc>0.2</sc>")
    assert File(tmp_path, linked).risk(CALENDAR) == 20
    assert File(tmp_path, both).risk(CALENDAR) == 20
    assert "scaling differs from its family's" in File(tmp_path, other).refusal(CALENDAR)


def test_a_credit_above_one_is_a_percentage(tmp_path):
    assert File(tmp_path, first("<val>0.5</val>", "<val>75</val>")).risk(OFFSET) == 150


def test_a_set_of_rates_with_arrays_of_its_own(tmp_path):
    text = xml(Combined("X", [future("X", JAN)]))
    (array,) = re.findall("<ra>.*?</ra>", text)
    larger = array.replace("<r>1</r>", "<r>6</r>").replace("300", "450")
    text = swap(swap(text, array, array + larger), tag("adjRate", r=6, baseR=3, val=1.35), "")
    lacking = File(tmp_path, text, level="initial")
    assert "no rate in set 6" in lacking.refusal({"X 202601": 1})
    text = swap(text, "</tier></somTiers>", tag("rate", r=6, val=0) + "</tier></somTiers>")
    assert File(tmp_path, text, level="initial").risk({"X 202601": 1}) == 450
    assert File(tmp_path, text).risk({"X 202601": 1}) == 300


def test_a_missing_initial_ratio_brings_a_caution(tmp_path):
    file = File(tmp_path, first(tag("adjRate", r=6, baseR=3, val=1.35), ""), level="initial")
    with pytest.warns(IssuantWarning, match="no initial level"):
        assert file.risk({"X 202601": 1}) == 300


def test_levels_and_account_types_that_the_file_lacks(tmp_path):
    assert "no rates at the initial level" in error_of(
        tmp_path, without("pbRateDef"), level="initial"
    )
    text = swap(TEXT, "<acctType>S<", "<acctType>H<")
    assert "no rates for a speculator" in error_of(tmp_path, text, account_type="speculator")
    assert File(tmp_path, text).margin(OFFSET).parameters["account_type"] == "member"


def test_an_option_whose_future_is_not_listed_brings_a_caution(tmp_path):
    with pytest.warns(IssuantWarning, match="does not list its future"):
        assert File(tmp_path, without("undC")).risk(SHORT_CALL) == 260


def test_a_physical_has_no_month(tmp_path):
    text = xml(Combined("X", [future("X", "00000000")]))
    text = swap(swap(text, "futPf>", "phyPf>"), "fut>", "phy>")
    assert File(tmp_path, text).risk({"X": 2}) == 600


def test_an_exchange_tells_two_products_apart(tmp_path):
    (family,) = re.findall("<futPf>.*?</futPf>", text := xml(Combined("X", [future("X", MAR)])))
    other = tag("exchange", family.replace("300", "450"), exch="OTHER")
    text = swap(text, "</exchange>", "</exchange>" + other)
    file = File(
        tmp_path, first("<pfLink>", tag("pfLink", exch="OTHER", pfId="XFUT") + "<pfLink>", text)
    )
    assert "several contracts have this name" in file.refusal({"X 202603": 1})
    (row,) = table({"X 202603": 1}).to_dicts()
    assert file.day.margin([row | {"exchange": "OTHER"}]).margin == 450


def test_placeholders_comments_and_indents_are_skipped(tmp_path):
    empty = tag("dSpread", tag("rate", r="", val=""), tag("tLeg", cc="", rs=""), spread="")
    text = swap(TEXT, "<interSpreads>", "<interSpreads>" + empty)
    text = swap(text, "<a>", "\n  <!-- made up --><a> ")
    assert File(tmp_path, text).risk(OFFSET) == 300
    assert File(tmp_path, text.encode("utf-16")).risk(SHORT_CALL) == 260


PAIRED = tag("pointDef", tag("scanPointDef", point=1, pairedPoint=3))
REFUSALS = [
    ("<somMeth>GROSS", "<somMeth>OTHER", CALENDAR, "X uses somMeth OTHER"),
    ("<wfprMeth>NORMAL", "<wfprMeth>OTHER", CALENDAR, "X uses wfprMeth OTHER"),
    ("<ccDef>", "<ccDef><procMeth>OTHER</procMeth>", CALENDAR, "X uses procMeth OTHER"),
    ("<ccDef>", "<ccDef><spotMeth>BASIS</spotMeth>", CALENDAR, "X uses spotMeth BASIS"),
    ("<chargeMeth>F", "<chargeMeth>P", CALENDAR, "calendar spread with chargeMeth P"),
    ("</dSpread>", "<rpLeg><rs>A</rs></rpLeg></dSpread>", CALENDAR, "legs of type rpLeg"),
    ("<tn>2</tn><rs>", "<tn>7</tn><rs>", CALENDAR, "a tier 7 that X's intraTiers leave out"),
    ("<cc>X</cc><tn>2", "<cc>Y</cc><tn>0", CALENDAR, "a leg in another commodity"),
    ("<val>40", "<val>-40", CALENDAR, "a negative rate"),
    ("<spotRate><r>1", "<spotRate><r>9", CALENDAR, "delivery charges that have no rate"),
    ("<chargeMeth>W", "<chargeMeth>F", OFFSET, "1 X and 1 Y uses chargeMeth F"),
    ("<val>0.5", "<val>150", OFFSET, "a credit above 100%"),
    ("<exchange>", PAIRED + "<exchange>", OFFSET, "paired in another way"),
    ("<valueMeth>EQTY", "<valueMeth>CLLT", SHORT_CALL, "valuation method other than"),
    ("<a>-20</a>", "", SHORT_CALL, "has 15 scenarios"),
    ("<p>7</p>", "", SHORT_CALL, "no price"),
    ("<cvf>10</cvf><valueMeth>", "<valueMeth>", SHORT_CALL, "no cvf"),
    ("<ra><r>1", "<ra><r>9", CALENDAR, "no risk array at this level"),
    (LINK, "<pfId>none</pfId>", CALENDAR, "in no combined commodity"),
    ("<pfId>YFUT</pfId><sc>1</sc>", LINK, CALENDAR, "in several combined commodities"),
]


@pytest.mark.parametrize(("old", "new", "book", "name"), REFUSALS, ids=[r[-1] for r in REFUSALS])
def test_what_we_lack_is_refused_by_name_and_only_where_held(tmp_path, old, new, book, name):
    file = File(tmp_path, first(old, new))
    assert name in file.refusal(book)
    assert file.risk({"Z 202601": 1}) == 300


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [("<isTarget>1", "<isTarget>0", "without a target"), ("<val>0.9", "<val>900", "above 100%")],
)
def test_a_scanning_based_spread_is_refused_on_some_of_its_legs(tmp_path, old, new, name):
    spread = Spread(1, 0.9, [Leg(code, required=False) for code in "ZXY"], target="Z")
    file = File(tmp_path, first(old, new, xml(*map(futures, "XYZ"), offsets=[spread])))
    assert name in file.refusal(OFFSET)
    assert file.risk({"X 202601": 1}) == 300


BROKEN = {
    "is not well-formed XML": TEXT[: len(TEXT) // 2],
    "has 0 clearingOrg": "<html></html>",
    "has 2 clearingOrg": first("</pointInTime>", "<clearingOrg/></pointInTime>"),
    "has no contracts": xml(),
    "the business date must be like": first("20260115", "20261315"),
    "line 3: <ra>: <a> must be a number, not": first("<a>-20<", "<a>abc<"),
    "<a> must be a number": first("<a>-20<", "<a>NaN<"),
    "<d> must be a number": first("<d>0.5</d>", ""),
    "<k> must be a number": first("<k>100<", "<k>1e999<"),
    "<o> must be C or P": first("<o>C<", "<o>X<"),
    "<rs> must be A or B": first("<rs>B<", "<rs>C<"),
    "<i> must be a number from": first("<i>1<", "<i>0<"),
    "two legs or more": re.sub("<tLeg>.*?</tLeg>", "", TEXT, count=1),
    "X is defined twice": first("<ccDef><cc>Y<", "<ccDef><cc>X<"),
    "needs a code": first("<ccDef><cc>Y<", "<ccDef><cc><"),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_gives_one_clear_error(tmp_path, cause):
    assert cause in error_of(tmp_path, BROKEN[cause])


@pytest.mark.parametrize(
    "doctype",
    [
        '[<!ENTITY e "7">]',
        '[<!ENTITY e SYSTEM "{other}">]',
        '[<!ENTITY % p SYSTEM "{other}"> %p;]',
        'SYSTEM "{other}"',
    ],
)
def test_entities_are_never_resolved(tmp_path, doctype):
    """The other file is malformed, so reading it would give another error."""
    other = tmp_path / "other.txt"
    other.write_text("<unclosed <<")
    text = f"<!DOCTYPE spanFile {doctype.format(other=other.as_uri())}>" + first("<p>7<", "<p>&e;<")
    assert "has a DOCTYPE" in error_of(tmp_path, text)


def test_gross_margining_brings_a_caution(tmp_path):
    net, gross = (swap(TEXT, "<ec>", f"<isNetMargin>{n}</isNetMargin><ec>") for n in (1, 0))
    assert File(tmp_path, net).margin(OFFSET).warnings == ()
    with pytest.warns(IssuantWarning, match="marked for gross margining"):
        File(tmp_path, gross).margin(OFFSET)
