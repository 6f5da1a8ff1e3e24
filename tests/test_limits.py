"""Input past a limit is refused before the memory is taken."""

import gzip
import io
import tracemalloc
import zipfile

import polars as pl
import pytest
import xlsxwriter

import issuant
from issuant.files import sizes
from issuant.files.output import replacing
from issuant.files.tables import read_table
from tests.saved_forms import zipped
from tests.span_support import error_of, futures, xml
from tests.support import market_of, option, short_note
from tests.test_any_input import TRADES

FEW_BYTES = 100 << 20


def assert_refused_cheaply(message, work):
    tracemalloc.start()
    try:
        with pytest.raises(issuant.InputError, match=message):
            work()
        assert tracemalloc.get_traced_memory()[1] < FEW_BYTES
    finally:
        tracemalloc.stop()


def table_of(folder, data):
    (folder / "table").write_bytes(data)
    return read_table(folder / "table", {"a": ()}, ["a"])


def workbook(cells):
    # In this mode, the writer does not walk through a sheet's million empty rows.
    with xlsxwriter.Workbook(file := io.BytesIO(), {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        for place, value in cells.items():
            sheet.write(place, value, book.add_format({"bold": True}))
    return file.getvalue()


def padded_workbook(padding):
    with zipfile.ZipFile(file := io.BytesIO(workbook({"A1": "a"})), "a") as archive:
        archive.writestr("xl/padding.xml", padding, zipfile.ZIP_DEFLATED)
    return file.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, zipped, padded_workbook])
def test_a_file_that_unpacks_out_of_proportion(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(sizes, "FREELY_PACKED_BYTES", 1 << 20)
    with pytest.raises(issuant.InputError, match="unpacks to over 200 times"):
        table_of(tmp_path, pack(b" " * (4 << 20)))


def test_a_huge_file_is_not_read(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(sizes.MOST_BYTES + 1)
    assert_refused_cheaply("4 GiB", lambda: read_table(tmp_path / "huge.csv", {}, []))


def test_a_value_in_a_sheets_last_cell_is_refused_but_a_format_is_not(tmp_path):
    cells = {"A1": "a", "A2": 1}
    assert len(table_of(tmp_path, workbook(cells | {"XFD1048576": None}))) == 1
    with pytest.raises(issuant.InputError, match="1,048,576 rows by 16,384 columns"):
        table_of(tmp_path, workbook(cells | {"XFD1048576": 1}))


@pytest.mark.parametrize(
    ("columns", "rows", "unit"), [(20_001, 1, "columns"), (10_000, 60_000, "cells")]
)
def test_a_table_too_wide(tmp_path, columns, rows, unit):
    with pytest.raises(issuant.InputError, match=f"{unit}, and the limit is"):
        table_of(tmp_path, b"a" + b"," * (columns - 1) + b"\n" * rows)


def test_too_many_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(sizes, "MOST_ROWS", 10)
    pl.DataFrame({"a": range(11)}).write_parquet(parquet := io.BytesIO())
    for data in (parquet.getvalue(), b"a\n" * 11):
        with pytest.raises(issuant.InputError, match="11 rows, and the limit is 10"):
            table_of(tmp_path, data)


def test_xml_resolves_no_entity(tmp_path):
    (secret := tmp_path / "secret").write_text("hidden")
    laughs = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    body = xml(futures("X")).rpartition("?>")[2]
    for entities in (f'<!ENTITY e9 SYSTEM "{secret.as_uri()}">', f'<!ENTITY e0 "ha">{laughs}'):
        text = f"<!DOCTYPE spanFile [{entities}]>{body.replace('>MU<', '>&e9;<')}"
        message = error_of(tmp_path, text)
        assert "DOCTYPE" in message or "not well-formed" in message
        assert "hidden" not in message


def test_xml_nested_too_deeply(tmp_path):
    assert "depth" in error_of(tmp_path, "<a>" * 300 + "</a>" * 300)


def stocks(count):
    names = [f"S{number}" for number in range(count)]
    market = market_of(volatility=0.2) | {"correlations": {"default": 0.3}}
    return names, market | {"underlyings": dict.fromkeys(names, market["underlyings"]["X"])}


@pytest.mark.parametrize(
    ("every", "watch", "message"),
    [
        ("1Y", "daily", "5,000,000 levels in all"),
        ("1M", "maturity", "would keep .* the limit is 40,000"),
    ],
)
def test_a_century_on_500_underlyings(every, watch, message):
    names, market = stocks(500)
    note = {
        "type": "autocallable",
        "underlyings": names,
        "notional": 100,
        "start": "2025-01-15",
        "maturity": "2125-01-15",
        "every": every,
        "autocall": {"trigger": 1},
        "coupon": {"rate": 0.1},
        "knock_in": {"barrier": 0.6, "watch": watch},
    }
    assert_refused_cheaply(message, lambda: issuant.price(note, market))


def test_the_lattice_refuses_years_of_unlike_days():
    cliquet = TRADES["cliquet"] | {"every": "1D", "maturity": "2045-01-15"}
    with pytest.raises(issuant.InputError, match="3,000 unlike periods"):
        issuant.price(cliquet, market_of({"1Y": 0.01, "20Y": 0.05}, volatility=0.2), method="exact")


def test_too_many_underlyings():
    names, market = stocks(501)
    with pytest.raises(issuant.InputError, match="501 underlyings, and the limit is 500"):
        issuant.price(short_note(ranges={name: {"low": 1} for name in names}), market)


@pytest.mark.parametrize("key", ["paths", "training_paths", "steps_per_year", "nodes", "steps"])
def test_an_absurd_size_of_run(key):
    with pytest.raises(issuant.InputError, match=f"^{key}: must be at most"):
        issuant.price(option(), market_of(volatility=0.2), **{key: 10**12})


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    def write():
        with replacing(path) as scratch:
            scratch.write_text("half")
            raise KeyboardInterrupt

    (path := tmp_path / "out.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write()
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]
