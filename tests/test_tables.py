"""Fixings, as people save them, through the one table reader."""

import gzip
import zipfile
from datetime import date

import pandas as pd
import polars as pl
import pytest
import xlsxwriter

import issuant
from issuant.files.closes import read_closes
from issuant.files.output import write_table
from issuant.files.tables import read_table
from tests.support import EXAMPLES, SHARED, market_of, needs_real_data

EXPECTED = {date(2024, 12, 3): 1234.5, date(2024, 12, 13): 999.25}
CLEAN = "date,X\n2024-12-03,1234.5\n2024-12-13,999.25\n"
CHINESE = "收盤行情\n日期,收盤價\n113/12/03,1234.5\n113/12/13,999.25\n說明: 單位為元\n"
FRAME = pl.DataFrame({"date": list(EXPECTED), "X": list(EXPECTED.values())})


def fixings(source):
    return issuant.read_market(market_of() | {"fixings": source}).fixings["X"]


def saved(tmp_path, contents):
    path = tmp_path / "closes.csv"
    path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
    return path


def full_width(text):
    return "".join(chr(ord(character) + 0xFEE0) for character in text)


def table_of(tmp_path, contents):
    return read_table(saved(tmp_path, contents), {"a": (), "b": ()}, ["a"])


@pytest.mark.parametrize(
    "contents",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\n"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CHINESE,
        CHINESE.encode("cp950"),
        ("Société Générale\n\n" + CLEAN).encode("cp1252"),
        'Date , x\n\n 2024/12/03 ,"1,234.50"\n2024/12/4,\n2024/12/13,999.25\n,\n',
        "DATE;X\n03.12.2024;1.234,5\n13.12.2024;999,25\n",
        "date\tX\n12/03/2024\t1234.5\n12/13/2024 00:00\t999.25\n",
        'date,X\n3-Dec-24,1234.5\n"December 13, 2024",999.25\n',
        "date,X\n45629,1234.5\n20241213,999.25\n",
        "underlying,close,date\nX,1234.5,2024-12-03\nY,oops,2024-12-03\nX,999.25,2024-12-13\n",
        "Date,Open,Close\n2024-12-03,1,1234.5\n2024-12-04,null,null\n2024-12-13,1,999.25\n",
        CLEAN + "2024-12-13,999.25\n",
        CLEAN.replace("1234.5", full_width("1234.5")).replace("2024", full_width("2024")),
        "date,underlying,close\n2024-12-03,\uff38,1234.5\n\ufeff2024-12-13,X\u200b,999.25\n",
        CLEAN + "Closes at 16:00; revised on 2024-12-16\n",
    ],
    ids=lambda contents: repr(contents[:24]),
)
def test_every_form_gives_the_clean_files_result(tmp_path, contents):
    assert fixings(saved(tmp_path, contents)) == EXPECTED


@pytest.mark.parametrize("ending", [".csv", ".parquet", ".xlsx"])
def test_what_is_written_reads_back(tmp_path, ending):
    write_table(FRAME, tmp_path / f"closes{ending}")
    assert fixings(tmp_path / f"closes{ending}") == EXPECTED


def test_a_zipped_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "closes.zip", "w") as archive:
        archive.writestr("closes.csv", CLEAN)
    assert fixings(tmp_path / "closes.zip") == EXPECTED


def test_frames():
    indexed = pd.DataFrame({"X": EXPECTED.values()}, index=pd.to_datetime(list(EXPECTED)))
    for frame in (FRAME, indexed, indexed.reset_index(names="date"), {"X": FRAME}):
        assert fixings(frame) == EXPECTED


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (CLEAN + "\n2024-12-16,abc\n", "line 5: column X: must be a number .found 'abc'"),
        (CLEAN + "2024-12-16,inf\n", "line 4: column X: must be a number"),
        (CLEAN + "2024-12-16,0\n", "line 4: column X: a close must be above 0"),
        (CLEAN + "2024-12-16,1,234.5\n", "line 4: has more cells than headings"),
        (CLEAN + "2024-13-16,5\n", "line 4: column date: must be a date"),
        (CLEAN + ",5\n", "line 4: column date: this cell is empty"),
        (CLEAN + "2024-12-13,5\n", "line 4: column X: X has two closes on 2024-12-13"),
        ('date,X,note\n2024-12-03,1,"a\nb"\n2024-12-04,x,\n', "line 4: column X"),
        ("date,X\n03/04/2024,5\n", "line 2: .*the day or the month"),
        ("date;X\n2024-12-03;1,234\n", "line 2: .*decimal mark"),
        ("date\tX\n2024-12-03\t1.234\n", "line 2: .*decimal mark"),
        ("date,X\n2024-12-03,\n2024-12-04,n/a\n", "has no closes of X: its cells are all empty"),
        ("when,X\n2024-12-03,5\n", 'needs a column "date"'),
        ("date,Y\n2024-12-03,5\n", "has no closes of X"),
        ("date,X,x\n2024-12-03,5,6\n", "two columns"),
        (CLEAN + "2024-12-16;5\n", "line 4: has a whole row in one cell"),
        (CLEAN + '"2024-12-16,5"\n', "line 4: has a whole row in one cell"),
        (CLEAN + "2024-12-16,10\u00b2\n", "line 4: column X: must be a number"),
        (CLEAN + "2024-12-16,-5-\n", "line 4: column X: must be a number"),
        (CLEAN + "2024-12-16,5\0\n", "line 4: .*NUL byte"),
        ('date,X,Y\n2024-12-03,1.200,"2,5"\n', "line 2: .*decimal mark"),
        (f"Société\n{CLEAN}".encode() + b"Zo\xebl\n", "line 5: .*one known encoding"),
        (f"Zoë\n{CLEAN}".encode() + b"Zo\xeb \xe9\n", "line 5: .*one known encoding"),
        (CHINESE.encode("cp950") + b"\xa4\n", "line 6: .*one known encoding"),
        (f"Котировки\n{CLEAN}".encode("cp1251"), "line 1: .*one known encoding"),
        ("", "is empty"),
        (b"\x1f\x8bbroken", "cannot be read"),
    ],
)
def test_a_bad_table_is_named_with_its_line(tmp_path, contents, message):
    with pytest.raises(issuant.InputError, match=rf"closes\.csv.*{message}"):
        fixings(saved(tmp_path, contents))


def test_names_that_look_alike_are_one_name(tmp_path):
    company = "甲\uff08股\uff09"
    names = ["Zo\u00eb", "Zoe\u0308", "Zo\u00eb\u200b", "A1", full_width("A1"), company]
    table = table_of(tmp_path, "a,b\n" + "".join(f"{name},1\n" for name in names))
    assert table.text("a").to_list() == ["Zo\u00eb"] * 3 + ["A1"] * 2 + [company]


@pytest.mark.parametrize(
    ("contents", "numbers"),
    [
        ("a,b\n5-,1\n(5),1\n\u22125,1\n", [-5] * 3),
        ("a\tb\n1.200\t162,5\n", [1200]),
        ("a\tb\n1.200\t162.5\n", [1.2]),
        ('a,b\n1.200,"Smith, J"\n', [1.2]),
        ("a\tb\n1,200\t162.5\n", [1200]),
        ("a;b\n1.200;162,5\n", [1200]),
        ('a,b\n"1,200",1\n', [1200]),
    ],
)
def test_signs_and_marks_in_numbers(tmp_path, contents, numbers):
    assert table_of(tmp_path, contents).numbers("a").to_list() == numbers


@pytest.mark.parametrize("second", [FRAME, FRAME.clear(), pl.DataFrame({"about": ["made up"]})])
def test_a_table_that_runs_over_two_sheets_is_refused(tmp_path, second):
    with xlsxwriter.Workbook(path := tmp_path / "closes.xlsx") as book:
        FRAME.write_excel(book, "one")
        second.write_excel(book, "two")
    if second is FRAME:
        with pytest.raises(issuant.InputError, match='sheets "one" and "two"'):
            fixings(path)
    else:
        assert fixings(path) == EXPECTED


def test_a_path_is_relative_to_the_file_that_holds_it(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert len(issuant.read_market(EXAMPLES / "running-note/market.toml").fixings["INDEX"]) == 13


def test_toml_saved_by_a_windows_editor(tmp_path):
    source = EXAMPLES / "note/note.toml"
    for encoding in ("utf-8-sig", "utf-16"):
        (tmp_path / "note.toml").write_text(source.read_text(), encoding, newline="\r\n")
        assert issuant.read_trade(tmp_path / "note.toml") == issuant.read_trade(source)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = saved(tmp_path, "old")
    with pytest.raises(pl.exceptions.PolarsError):
        write_table(pl.DataFrame({"nested": [[1]]}), path)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]


def test_text_is_not_written_as_a_formula(tmp_path):
    frame = pl.DataFrame({"name": ["=1+1"], "value": [-1]})
    write_table(frame, tmp_path / "out.csv")
    write_table(frame, tmp_path / "out.xlsx")
    assert (tmp_path / "out.csv").read_text() == "name,value\n'=1+1,-1\n"
    assert pl.read_excel(tmp_path / "out.xlsx")["name"][0] == "=1+1"


@needs_real_data
@pytest.mark.parametrize(
    ("file", "name", "day", "close"),
    [
        ("options/spx_eurusd_daily_2014-12-09_2015-12-09.csv", "SPX", date(2015, 12, 9), 2047.62),
        ("twse/closes_2008_2011.csv", "TAIEX", date(2008, 1, 2), 8323.05),
        ("twse/taiex_close_2000_2025.csv", "TAIEX", date(2008, 1, 2), 8323.05),
        ("twse/stocks/0050.csv.gz", "0050", date(2003, 6, 30), 37.08),
        ("twse/STOCK_DAY_2330_202003.csv", "2330", date(2020, 3, 19), 248),
    ],
)
def test_real_downloads(file, name, day, close):
    assert (
        read_closes([(None, SHARED / "data" / file)], [name, "other"], strict=True)[name][day]
        == close
    )
