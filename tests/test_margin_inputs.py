from datetime import date

import polars as pl
import pytest

import issuant
from issuant.clearing.expiries import expiry_of
from issuant.clearing.positions import Positions
from issuant.errors import InputError
from issuant.files.closes import read_closes
from issuant.files.positions import read_positions
from issuant.market.calendars import Calendar
from tests import margin_support as twin
from tests.margin_support import DAY, KEY, QUOTES, SHARES, positions_of, prepared, quietly
from tests.support import SHARED, needs_real_data

DATA = SHARED / "data"
BIG, CALL = ("BIG", "202503", None, None), ("IO", "202503", "C", 20_000.0)
TX, TE = ("TX", "202601", None, None), ("TE", "202601", None, None)
SCANS = {name: {"price_scan": "5%"} for name in ("TAIEX", "ELECTRONICS", "MSCI_TAIWAN")}


def margin(*books, rules=None, day=DAY, **options):
    rules = rules or twin.rulebook()
    return quietly(issuant.margin, positions_of(*books), clearing=rules, date=day, **options)


def taifex(prices, day="2025-12-08", **fields):
    """The preset, with made-up prices."""
    rows = [(day, *key, float(price)) for key, price in prices.items()]
    table = pl.DataFrame(rows, ["date", *KEY, "settlement"], orient="row")
    rules = {"preset": "taifex", "settlements": table, "underlyings": SCANS} | fields
    return {"rules": rules, "day": day}


def written(path, *lines, encoding="utf-8"):
    path.write_text("\n".join(lines) + "\n", encoding)
    return path


@pytest.mark.parametrize(
    ("month", "expiry"),
    [
        ("200901", date(2009, 1, 21)),
        ("202310", date(2023, 10, 18)),
        ("202311", date(2023, 11, 15)),
        ("202302W1", date(2023, 2, 1)),
        ("202303W5", date(2023, 3, 29)),
        ("202507F4", date(2025, 7, 25)),
        ("202301", date(2023, 1, 30)),  # After the lunar new year.
        ("202304W1", date(2023, 4, 6)),  # After tomb-sweeping day.
        ("202313", None),
        ("MAR23", None),
    ],
)
def test_expiry_rules(month, expiry):
    assert expiry_of(month, Calendar.joint(["TAIFEX"], {})) == expiry


def test_the_preset_has_the_contracts_multipliers():
    sizes = {"TX": 200, "MTX": 50, "TMF": 10, "TE": 4000, "ZEF": 500}
    prices = {(code, "202601", None, None): 1000 for code in sizes}
    result = margin(*({key: 1} for key in prices), **taifex(prices))
    assert result.accounts["margin"].to_list() == pytest.approx([50 * n for n in sizes.values()])
    assert result.warnings == (
        "the parameters that the rulebook does not override are those of 2008-12-10",
    )


@pytest.mark.parametrize(("day", "multiplier"), [("2025-12-05", 1000), ("2025-12-08", 250)])
def test_a_multiplier_changes_on_its_date(day, multiplier):
    option = ("TEO", "202601", "C", 1000)
    result = margin({option: -1}, **taifex({TE: 1000, option: 30}, day))
    assert result.accounts["net_option_value"][0] == -30 * multiplier


def test_the_preset_offsets_sectors_and_a_rulebook_overrides_it():
    book, prices = {TX: 1, TE: -2}, {TX: 20_000, TE: 1000}
    assert margin(book, **taifex(prices)).margin == pytest.approx(600_000 - 100_000 * 2.32)
    assert margin(book, **taifex(prices, offsets=[])).margin == pytest.approx(600_000)
    overrides = {"clearing.products.TX.multiplier": 100, "clearing.levels.initial": 2}
    result = margin({TX: 1}, **taifex(prices), overrides=overrides, level="initial")
    assert result.margin == pytest.approx(200_000)


def test_another_currency_needs_a_rate_and_an_unverified_multiplier_warns():
    future = ("MSF", "202601", None, None)
    with pytest.raises(InputError, match=r"set clearing\.exchange_rates\.USD"):
        margin({future: 1}, **taifex({future: 400}))
    given = taifex({future: 400}, exchange_rates={"USD": 30})
    result = margin({future: 1}, **given)
    assert result.margin == pytest.approx(400 * 0.05 * 100 * 30)
    assert "unverified" in result.warnings[-1]
    confirmed = margin({future: 1}, **given, overrides={"clearing.products.MSF.multiplier": 100})
    assert "unverified" not in confirmed.warnings[-1]


def test_stock_products_come_from_a_table(tmp_path):
    table = written(
        tmp_path / "stocks.csv",
        "product,underlying,type,multiplier,price_scan,a",
        "AAF,0042,,,10%,13.5%",
        "ABF,0042,,100,,",
        "0042,0042,stock,,,",
    )
    big, small, shares = (
        ("AAF", "202601", None, None),
        ("ABF", "202601", None, None),
        ("0042", None, None, None),
    )
    closes = pl.DataFrame({"date": ["2025-12-08"], "0042": [49]})
    given = taifex({big: 50, small: 50}, stock_products=table, closes=closes)
    result = margin({big: 1}, {small: 1}, {shares: 1}, {big: -1, shares: 2}, **given)
    assert result.accounts["margin"].to_list() == pytest.approx([10_000, 500, 5000, 5000])
    assert (result.accounts["net_option_value"] == 0).all()
    assert margin({big: 1}, **given, method="strategy").margin == pytest.approx(13_500)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("AAF,X,", "listed twice"),
        ("AA1,X,", "does not end in F or O"),
        ("AAO,X,13.5", "must be a share"),
        ("AAO,X,5%", "differs from an earlier row"),
    ],
)
def test_a_bad_stock_product_is_named_by_line(tmp_path, row, cause):
    table = written(tmp_path / "stocks.csv", "product,underlying,price_scan", "AAF,X,10%", row)
    with pytest.raises(InputError, match=cause) as caught:
        margin({TX: 1}, **taifex({TX: 20_000}, stock_products=table))
    assert caught.value.line == 3


def test_on_expiry_day_the_next_future_is_the_reference_and_an_option_is_intrinsic():
    later, put = ("TX", "202602", None, None), ("TXO", "202601", "P", 20_500)
    closes = pl.DataFrame({"date": ["2026-01-21"], "TAIEX": [20_100]})
    given = taifex({TX: 20_050, later: 20_000, put: 0}, "2026-01-21", closes=closes)
    result = margin({put: -1}, **given)
    assert result.underlyings["reference_price"][0] == 20_000
    assert result.accounts.select("risk", "net_option_value").row(0) == pytest.approx(
        (1000 * 50, -400 * 50)
    )
    assert "margined as if held overnight" in result.warnings[-1]


def test_a_zero_settlement_is_a_price_only_out_of_the_money():
    inside, *_, outside = sorted(key for key in QUOTES if key[:3] == CALL[:3])
    rules = twin.rulebook(QUOTES | dict.fromkeys([inside, outside, BIG], (0.0, 0)))
    result = margin({outside: -1}, rules=rules, method="strategy")
    assert result.margin == 31_000
    assert "a settlement of 0 is taken as the price" in result.warnings[0]
    for key in (inside, BIG):
        with pytest.raises(InputError, match="no settlement price"):
            margin({key: -1}, rules=rules)


@pytest.mark.parametrize(
    ("changes", "key", "method", "cause"),
    [
        ({"underlyings": {}}, BIG, "span", "INDEX has no scan range"),
        ({"underlyings": {}}, CALL, "tims", "INDEX has no scan range"),
        ({"underlyings": {}}, BIG, "beta", r"underlyings\.INDEX\.volatility"),
        ({"underlyings": {"INDEX": {"volatility": 0.2}}}, SHARES, "beta", "STOCK has no beta"),
        ({"index": None}, BIG, "beta", "needs an index"),
        ({"closes": []}, SHARES, "span", "no close on 2025-03-03"),
        ({"closes": []}, CALL, "strategy", "needs the close of INDEX"),
        ({"underlyings": {"INDX": {}}}, BIG, "span", 'did you mean "INDEX"'),
        ({"ofsets": []}, BIG, "span", 'did you mean "offsets"'),
        ({"preset": "cme"}, BIG, "span", "there is no preset"),
    ],
)
def test_what_a_method_lacks_is_refused_by_name(changes, key, method, cause):
    with pytest.raises(InputError, match=cause):
        margin({key: -1}, rules=twin.rulebook(**changes), method=method)


@pytest.mark.parametrize(("expiry", "cause"), [(None, "no expiry"), ("2025-03-02", "it expired")])
def test_an_option_needs_an_expiry_that_has_not_passed(expiry, cause):
    rules = twin.rulebook()
    rules["settlements"] = rules["settlements"].with_columns(expiry=pl.lit(expiry, pl.String))
    with pytest.raises(InputError, match=cause):
        margin({CALL: -1}, rules=rules)


def test_two_prices_for_one_contract_are_refused():
    rules = twin.rulebook()
    rules["settlements"] = [rules["settlements"], rules["settlements"].head(1)]
    assert margin({BIG: 1}, rules=rules).margin == margin({BIG: 1}).margin
    rules["settlements"][1] = rules["settlements"][1].with_columns(settlement=1)
    with pytest.raises(InputError, match="BIG 202503 has two different settlement prices"):
        margin({BIG: 1}, rules=rules)


@pytest.fixture
def faulty(tmp_path):
    return written(
        tmp_path / "positions.csv",
        "account,product,month,right,strike,quantity",
        "sound,BIG,202503,,,1",
        "partly,BIG,202503,,,1",
        "",
        "partly,IO,202503,C,20001,-1",
        "product,BIGG,202503,,,1",
        "month,BIG,202505,,,1",
        "right,IO,202503,,,1",
    )


def test_every_unknown_position_is_named_with_its_line(faulty):
    with pytest.raises(InputError, match="4 positions cannot be margined") as caught:
        prepared().margin(faulty)
    for words in [
        "line 5: IO 202503 C 20001: no price at this strike; the nearest is 20000",
        'line 6: BIGG 202503: the rulebook has no such product; did you mean "BIG"',
        "line 7: BIG 202505: no price for this month",
        "line 8: IO 202503: an option needs its right and strike",
    ]:
        assert words in str(caught.value)


def test_skipping_marks_the_accounts_incomplete(faulty):
    result = quietly(prepared().margin, faulty, skip_unknown=True)
    assert result.accounts["complete"].to_list() == [True, False, False, False, False]
    assert result.accounts["margin"].to_list() == [margin({BIG: 1}).margin] * 2 + [0] * 3
    assert [row["line"] for row in result.skipped] == [5, 6, 7, 8]
    assert result.totals["incomplete"][0] == 4
    assert "may be too low" in result.warnings[-1]


def test_a_skipped_trade_or_position_marks_the_what_if_incomplete(faulty):
    trade = {"product": "BIG", "month": "202503", "quantity": 1}
    for account, change, complete in [
        ("sound", {}, True),
        ("partly", {}, False),
        ("sound", {"month": "202505"}, False),
    ]:
        trades = [trade | {"account": account} | change]
        result = quietly(prepared().margin, faulty, what_if=trades, skip_unknown=True)
        assert result.what_if["complete"].to_list() == [complete]


def test_a_brokers_export_in_big5_is_read(tmp_path):
    file = written(
        tmp_path / "export.csv",
        "帳號,商品,到期月份,買賣權,履約價,買賣別,口數",
        '甲,IO,2025/3,買權,"20,000",賣,2',
        "甲,BIG,2025-03,,,買,1",
        encoding="cp950",
    )
    assert prepared().margin(file).margin == margin({CALL: -2, BIG: 1}).margin


ROW = {"account": "A", "product": "BIG", "month": "202503", "quantity": 1}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([ROW | {"member": "M"}, ROW], "column member: this cell is empty"),
        ([ROW | {"member": "M"}, ROW | {"member": ""}], "column member: this cell is empty"),
        ([ROW, {key: ROW[key] for key in ROW if key != "account"}], "column account: this cell"),
        ([ROW | {"strike": [1]}], "column strike: must be a number"),
        ([ROW | {"right": ["C"]}], "column right: must be C or P"),
        ([ROW | {"product": ["BIG"]}], "no such product"),
        ([ROW | {"quantity": 10**400}], "column quantity: must be a number"),
        ([ROW | {"quantity": 10**16}], "column quantity: must be at most"),
        ([ROW | {"quantity": float("nan")}], "column quantity: this cell is empty|be a number"),
        ([ROW | {"quantity": True}], "column quantity: must be a number"),
    ],
)
def test_odd_rows_are_refused_as_a_file_would_be(rows, cause):
    with pytest.raises(InputError, match=cause):
        prepared().margin(rows)


def seeded_frame(seed):
    """Shuffled rows, in which one account's name recurs under several members."""
    frame = positions_of(*twin.random_books(seed, 80)).sample(fraction=1, shuffle=True, seed=seed)
    members = pl.format("會員{}", pl.int_range(pl.len()) % 3)
    return frame.with_columns(member=members) if seed % 2 else frame


@pytest.mark.parametrize("seed", range(6))
def test_the_fast_paths_equal_the_cleaning_reader(seed):
    frame, contracts = seeded_frame(seed), prepared()._day.contracts
    careful = Positions.of_table(*read_positions(frame)[:2], contracts)
    for fast in (
        Positions.of_plain_frame(frame, contracts),
        Positions.of_plain_rows(frame.to_dicts(), contracts),
    ):
        assert fast.accounts.frame().equals(careful.accounts.frame())
        for name in ("account", "contract", "quantity"):
            assert getattr(fast, name).tolist() == getattr(careful, name).tolist()


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        *(("account", a) for a in [None, "", " A1", '="A1"', "\uff211", "A1\u200b", "e\u0301"]),
        *(("member", member) for member in [None, "", "M "]),
        *(("quantity", size) for size in [None, float("nan"), float("inf"), 1e16]),
        ("product", None),
        ("product", "BIG "),
        ("month", "2025-03"),
        ("right", "call"),
        ("strike", 0.123),
        ("strike", float("nan")),
        ("side", "sell"),
    ],
)
def test_the_fast_paths_decline_an_odd_cell(column, cell):
    rows, contracts = seeded_frame(1).to_dicts(), prepared()._day.contracts
    rows[7][column] = cell
    assert Positions.of_plain_rows(rows, contracts) is None
    assert Positions.of_plain_frame(pl.DataFrame(rows), contracts) is None


def test_a_column_that_is_not_read_draws_a_warning():
    positions = positions_of({BIG: 1}).with_columns(sold=pl.lit("yes"))
    assert "not read: sold" in quietly(prepared().margin, positions).warnings[0]


@pytest.mark.parametrize(
    ("name", "title", "owner"),
    [
        ("STOCK_DAY.csv", '"2020/03 Daily Trading Value/Volume of 2330"', "2330"),
        ("STOCK_DAY.csv", '"2020/03 Daily Trading Value/Volume of 2020"', "2020"),
        ("STOCK_DAY.csv", '"2020/03 Daily Trading Value/Volume of 1101"', None),
        ("2330_2020.csv", "", "2330"),
        ("1101_2020.csv", "", None),
        ("2020.csv", "", "2020"),
        ("non_finance_non_electronics.csv", "", "NON_FINANCE_NON_ELECTRONICS"),
    ],
)
def test_a_download_is_given_to_the_underlying_that_it_names(tmp_path, name, title, owner):
    file = written(tmp_path / name, title, "Date,Closing Price", "2020/03/02,311")
    names = ["2020", "2330", "FINANCE", "ELECTRONICS", "NON_FINANCE_NON_ELECTRONICS"]
    assert list(read_closes([(None, file)], names, strict=False)) == [owner] * bool(owner)


@needs_real_data
@pytest.mark.parametrize("file", ["closes_2008_2011.csv", "taiex_close_2000_2025.csv"])
def test_the_index_has_the_papers_volatility(file):
    future = ("TX", "200901", None, None)
    given = taifex({future: 4500}, "2008-12-31", closes=DATA / "twse" / file, underlyings={})
    result = margin({future: 1}, **given)
    assert result.underlyings["volatility"][0] == pytest.approx(0.4165, abs=5e-5)


@needs_real_data
def test_twses_monthly_download_is_read_as_it_comes():
    file = DATA / "twse/STOCK_DAY_2330_202003.csv"
    closes = read_closes([(None, file)], ["2020", "2330"], strict=False)
    assert (len(closes["2330"]), closes["2330"][date(2020, 3, 3)]) == (22, 317.5)


@needs_real_data
def test_taifexs_daily_reports_are_read_as_they_come():
    files = ["fut_20230130.csv", "opt_20230130.csv", "fut_no_data.csv"]
    rules = {"preset": "taifex", "settlements": [DATA / "taifex" / file for file in files]}
    given = {
        "rules": rules | {"underlyings": {"TAIEX": {"price_scan": "4.5%"}}},
        "day": "2023-01-30",
    }
    future, weekly = ("TX", "202302", None, None), ("TXO", "202302W1", "P", 15_400)
    result = margin({future: 1}, {future: 1, ("MTX", *future[1:]): -4}, {weekly: -1}, **given)
    assert result.accounts["margin"].to_list()[:2] == pytest.approx([15_457 * 0.045 * 200, 0])
    option = result.contracts.filter(product="TXO").row(0, named=True)
    assert option["expiry"] == date(2023, 2, 1)
    assert option["forward"] == pytest.approx(15_457, rel=0.003)
    with pytest.raises(InputError, match="expires on 2023-01-30, and has no settlement price"):
        margin({("TX", "202301", None, None): 1}, **given)


@needs_real_data
@pytest.mark.parametrize(
    ("file", "day"),
    [("2003_opt.csv.gz", date(2003, 4, 24)), ("2020_opt_03.csv.gz", date(2020, 3, 19))],
)
def test_every_option_of_a_crash_day_has_a_risk(file, day):
    listed = pl.read_csv(DATA / "taifex" / file, infer_schema=False)
    dates = listed["交易日期" if "交易日期" in listed else ""].str.to_date("%Y/%m/%d")
    listed = listed.filter(dates == day, pl.col("結算價").cast(pl.Float64, strict=False) > 0)
    keys = listed.select("契約", "到期月份(週別)", "買賣權", "履約價").rows()
    closes = DATA / "twse/taiex_close_2000_2025.csv"
    rules = {"preset": "taifex", "settlements": DATA / "taifex" / file, "closes": closes}
    result = margin(*({key: -1} for key in keys), rules=rules, day=day)
    points = result.underlyings["scan_range"][0]
    assert result.accounts.height == len(keys) > 0
    assert result.accounts["risk"].is_between(5, 1.5 * points * 50).all()
    premiums = -50 * listed["結算價"].cast(pl.Float64)
    assert result.accounts["net_option_value"].to_list() == premiums.to_list()


def test_a_settlements_product_may_be_in_another_case():
    rules = twin.rulebook()
    lower = pl.when(pl.col("right") == "P").then(pl.col("product").str.to_lowercase())
    mixed = rules["settlements"].with_columns(product=lower.otherwise("product"))
    book = {CALL: -1, ("IO", "202503", "P", 20_000.0): -1}
    assert margin(book, rules=rules | {"settlements": mixed}).margin == margin(book).margin


def test_python_errors_name_the_keyword_that_skips():
    with pytest.raises(InputError, match="With skip_unknown=True") as caught:
        margin({("NONE", None, None, None): 1})
    assert "--" not in str(caught.value)


def test_stock_products_may_name_sectors(tmp_path):
    table = written(
        tmp_path / "s.csv", "product,underlying,price_scan,sector", "AAF,A,10%,S", "BBF,B,10%,S"
    )
    one, other = ("AAF", "202601", None, None), ("BBF", "202601", None, None)
    given = taifex({one: 50, other: 40}, stock_products=table)
    assert margin({one: 1, other: -1}, **given, method="sector").margin == pytest.approx(2000)
