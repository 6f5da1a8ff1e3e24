"""Workbooks: a sheet for each table, with text kept as text."""

import datetime
import json
import shlex
import zipfile

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from typer.testing import CliRunner

from issuant import InputError
from issuant.cli.app import app
from issuant.files import workbooks
from issuant.files.examples import write_example
from issuant.files.output import write_table, write_workbook

ACCOUNTS = "backtest/made_up_positions.csv --clearing backtest/clearing.toml"
CALL = "option/call.toml --market option/market.toml"
BOOK = "price calls.csv --market desk/market.toml"
SHEETS = {
    f"price {CALL} --greeks": "valuation greeks",
    "price running-note/note.toml --market running-note/market.toml --paths 2000": (
        "periods valuation"
    ),
    f"solve {CALL} --for trade.strike --target 5": "solution valuation",
    f"sweep {CALL} --vary trade.strike=90,100": "sweep bases",
    "calibrate note/market.toml": "quotes fits",
    BOOK: "trades totals",
    f"{BOOK} --hedge-with desk/clearing.toml": "positions trades totals greeks hedge",
    "hedge warrants/warrants.csv --prices warrants/made_up_closes.csv --rho 0": (
        "ledger errors summary pricing_errors"
    ),
    f"margin {ACCOUNTS} --date 2008-12-31 --explain A00001": (
        "accounts members totals underlyings contracts explanation scenario_losses"
    ),
    f"backtest {ACCOUNTS} --from 2008-12-09 --to 2008-12-09": "days summary members accounts worst",
    f"stress {ACCOUNTS} --date 2008-12-31 --shocks backtest/made_up_shocks.csv": (
        "members summary scenarios"
    ),
}


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    for name in ("option", "note", "running-note", "warrants", "backtest", "desk"):
        write_example(name, folder / name)
    (folder / "calls.csv").write_text(
        "id,quantity,type,underlying,right,strike,maturity\n"
        "calls,-4000,option,TAIEX,call,24000,2025-07-16\n"
    )
    return folder


def run(command):
    done = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return done.stdout


def part(path, name):
    with zipfile.ZipFile(path) as archive:
        return archive.read(f"xl/{name}.xml").decode()


@pytest.mark.parametrize("command", SHEETS, ids=lambda command: SHEETS[command].replace(" ", "-"))
def test_the_first_sheet_is_the_commands_table(command, examples, monkeypatch):
    monkeypatch.chdir(examples)
    run(f"{command} --out out.xlsx")
    run(f"{command} --out out.parquet")
    sheets, table = pl.read_excel("out.xlsx", sheet_id=0), pl.read_parquet("out.parquet")
    assert list(sheets) == [*SHEETS[command].split(), "about"]
    filled = [column.name for column in table if column.null_count() < table.height]
    first = pl.read_excel("out.xlsx", infer_schema_length=None).select(filled)
    assert_frame_equal(first, table.select(filled), check_dtypes=False, rel_tol=1e-14)
    assert {"Version", "Command", "File read"} <= set(sheets["about"]["about"])


def test_margin_reads_a_hedges_workbook(examples, monkeypatch):
    monkeypatch.chdir(examples)
    totals = []
    for file in ("hedge.xlsx", "hedge.csv"):
        run(f"{BOOK} --hedge-with desk/clearing.toml --out {file}")
        shown = run(f"margin {file} --clearing desk/clearing.toml --date 2025-01-15 --json")
        totals.append(json.loads(shown)["totals"][0]["margin"])
    assert totals[0] == totals[1] > 0


def test_text_stays_text(tmp_path):
    names = ["=1+1", "{=1+1}", "<r>a&b</r>", "<script>", "0050", "mailto:a", "台積電"]
    write_table(pl.DataFrame({"=2+2": names}), path := tmp_path / "out.xlsx")
    assert pl.read_excel(path).to_dict(as_series=False) == {"=2+2": names}
    assert "<f" not in part(path, "worksheets/sheet1")


def test_a_category_is_no_formula_in_csv(tmp_path):
    write_table(pl.DataFrame({"a": ["=1+1"]}, {"a": pl.Categorical}), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "a\n'=1+1\n"


def test_cells_are_formatted(tmp_path):
    frame = pl.DataFrame({"day": [datetime.date(2025, 1, 15)], "margin": [1e6], "tiny": [1e-7]})
    write_table(frame, path := tmp_path / "out.xlsx")
    assert all(code in part(path, "styles") for code in ("yyyy-mm-dd", "#,##0.00", "0.000E+00"))
    assert all(word in part(path, "worksheets/sheet1") for word in ("frozen", "autoFilter"))


def test_only_a_later_table_may_run_on_to_more_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "SHEET_ROWS", 2)
    long, path = pl.DataFrame({"n": [1, 2, 3]}), tmp_path / "out.xlsx"
    with pytest.raises(InputError, match="cannot hold 3 rows"):
        write_workbook({"long": long}, path)
    assert not path.exists()
    write_workbook({"short": long.head(1), "long": long}, path)
    sheets = {name: list(own["n"]) for name, own in pl.read_excel(path, sheet_id=0).items()}
    assert sheets == {"short": [1], "long": [1, 2], "long 2": [3]}
