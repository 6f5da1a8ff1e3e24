"""What the user says of dates, decimals and encodings settles only what a file leaves open."""

from datetime import date

import pytest

import issuant
from issuant.files.closes import read_closes
from issuant.files.positions import read_positions
from issuant.files.rows import read_rows
from issuant.files.shocks import read_shocks
from issuant.files.tables import read_table
from issuant.products.annuity import Decrement
from issuant.products.dividends import Dividend


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return path

    return save


def first(path, kind):
    return getattr(read_table(path, {"a": ()}, ["a"]), kind)("a")[0]


@pytest.mark.parametrize(
    ("text", "encoding", "kind", "option", "value", "expected"),
    [
        ("a\n03/04/2025", "ascii", "dates", "dates", "day-first", date(2025, 4, 3)),
        ("a\n03/04/2025", "ascii", "dates", "dates", "month-first", date(2025, 3, 4)),
        ("a\n1/15/25", "ascii", "dates", "dates", "month-first", date(2025, 1, 15)),
        ("a;b\n1,234;1", "ascii", "numbers", "decimal", "comma", 1.234),
        ("a;b\n1,234;1", "ascii", "numbers", "decimal", "point", 1234),
        ("a\tb\n1.234\t1", "ascii", "numbers", "decimal", "comma", 1234),
        ('a,b\n"1,234","2,5"', "ascii", "numbers", "decimal", "comma", 1.234),
        ("a\n李明", "gbk", "text", "encoding", "gbk", "李明"),
        ("a\n测试", "gbk", "text", "encoding", "gbk", "测试"),
        ("a\n张三", "gbk", "text", "encoding", "gbk", "张三"),
        ("a\n測試", "big5", "text", "encoding", "big5", "測試"),
        ("a\n" + "Шмидт", "cp1251", "text", "encoding", "cp1251", "Шмидт"),
        ("a\nたなか", "shift_jis", "text", "encoding", "shift_jis", "たなか"),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(
    saved, text, encoding, kind, option, value, expected
):
    path = saved(text, encoding)
    with pytest.raises(issuant.InputError, match=f"table.csv, line 2: .*--{option}"):
        first(path, kind)
    with issuant.reading(**{option: value}):
        assert first(path, kind) == expected


REPORT = "交易日期契約到期月份開盤價最高價最低價收盤價結算價"


@pytest.mark.parametrize(
    ("text", "encoding", "kind", "expected"),
    [
        ("a\n03/04/2025\n03/14/2025", "ascii", "dates", date(2025, 3, 4)),
        ("a\n97/12/03", "ascii", "dates", date(2008, 12, 3)),
        ("a;b\n1.234;0.5", "ascii", "numbers", 1.234),
        ("a,b\n1.234,1", "ascii", "numbers", 1.234),
        ("a\n李明", "utf-8", "text", "李明"),
        ("a\n李明", "utf-16", "text", "李明"),
        (f"a\n{REPORT}", "cp950", "text", REPORT),
    ],
)
def test_a_file_that_speaks_for_itself_is_believed(saved, text, encoding, kind, expected):
    with issuant.reading(dates="day-first", decimal="comma", encoding="gbk"):
        assert first(saved(text, encoding), kind) == expected


@pytest.mark.parametrize("name", ["klingon", "hex", "a\0"])
def test_an_unknown_encoding(name):
    with (
        pytest.raises(issuant.InputError, match=r"^encoding: there is no text encoding"),
        issuant.reading(encoding=name),
    ):
        pass


def test_text_that_is_not_in_the_named_encoding(saved):
    with issuant.reading(encoding="gbk"), pytest.raises(issuant.InputError, match=r"line 2: .*gbk"):
        first(saved("a\nZoë\n", "cp1252"), "text")


def test_one_underlyings_rows_show_how_anothers_are_written(saved):
    path = saved("date;underlying;close\n03/04/2025;X;1,234\n13/04/2025;Y;2,5")
    assert read_closes([(None, path)], ["X"], strict=True) == {"X": {date(2025, 4, 3): 1.234}}


@pytest.mark.parametrize("month", ["200,901", "200.901", "200 901", "200,901.00", "200901,0"])
def test_a_month_formatted_as_a_number(saved, month):
    _, rows, _ = read_positions(saved(f"account;product;month;quantity\nA;TX;{month};1"))
    assert rows["month"].to_list() == ["200901"]


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("date,cash\n2025-03-04,n/a", lambda path: read_rows(path, Dividend)),
        ("year,death_rate\n1,#N/A", lambda path: read_rows(path, Decrement)),
        ("scenario,underlying,price,volatility\na,*,0,NaN", lambda path: read_shocks(path, [])),
    ],
)
def test_an_unknown_figure_does_not_count_as_0(saved, text, read):
    with pytest.raises(issuant.InputError, match=r"line 2: .*must be a number, or empty for 0"):
        read(saved(text))


def test_a_dividend_without_an_amount(saved):
    with pytest.raises(issuant.InputError, match="line 3: column cash: this row has no figures"):
        read_rows(saved("date,cash,stock\n2025-03-04,1,\n2025-06-04,,"), Dividend)


def test_a_dash_is_no_dividend(saved):
    (dividend,), _ = read_rows(saved("date,cash,stock\n2025-03-04,-,0.1"), Dividend)
    assert (dividend.cash, dividend.stock) == (0, 0.1)


def test_dates_without_any_closes_are_refused_even_among_other_files(saved):
    with pytest.raises(issuant.InputError, match="has no closes of X"):
        read_closes([(None, saved("date\n2025-03-04"))], ["X"], strict=False)
