import contextlib
import json
import shlex
from pathlib import Path

import polars as pl
import pytest
from typer.testing import CliRunner

import issuant
from issuant.cli.app import app
from tests.margin_support import METHODS

RULES = ["--clearing", "margin/clearing.toml", "--date", "2008-12-31"]
SMALL = ["margin", "small.csv", *RULES]
POSITIONS = """member,account,product,month,right,strike,quantity
M1,a,TX,200901,,,1
M1,b,TXO,200901,P,4300,-5
M2,b,TE,200902,,,-2
"""


def run(*arguments):
    return CliRunner().invoke(app, list(arguments), catch_exceptions=False)


def widest(done):
    return max(len(line.rstrip()) for line in done.stdout.splitlines())


@pytest.fixture(scope="module", autouse=True)
def example(tmp_path_factory):
    """Work beside the example, and return the command that it suggests."""
    with contextlib.chdir(tmp_path_factory.mktemp("example")):
        Path("small.csv").write_text(POSITIONS)
        Path("unknown.csv").write_text(POSITIONS + "M1,a,TXO,200901,C,4650,-1\n")
        yield shlex.split(run("example", "margin").stdout)[1:]


def test_the_example_runs_as_it_says(example):
    done = run(*example)
    assert done.exit_code == 0
    assert "warning" not in done.stderr
    assert "The largest 10 of 34,664 accounts" in done.stdout
    assert [line.split()[:2] for line in done.stdout.splitlines()[-4:]] == [
        [method, "34,664"] for method in METHODS
    ]
    assert widest(done) <= 80
    assert "made up" in Path("margin/clearing.toml").read_text()


def test_a_large_explanation_fits_a_terminal():
    positions = "margin/made_up_positions.csv"
    done = run("margin", positions, *RULES, "--explain", "A00001", "--method", ",".join(METHODS))
    assert [f"Account M01/A00001 under {method}" in done.stdout for method in METHODS] == [True] * 4
    assert widest(done) <= 80


def test_json_is_the_python_result():
    options = ["--level", "initial", "--explain", "M2/b", "--what-if", "small.csv"]
    done = run(
        *SMALL, *options, "--method", ",".join(METHODS), "--set", "clearing.rate=2%", "--json"
    )
    expected = issuant.margin(
        "small.csv",
        clearing="margin/clearing.toml",
        date="2008-12-31",
        method=METHODS,
        level="initial",
        explain="M2/b",
        what_if="small.csv",
        overrides={"clearing.rate": 0.02},
    )
    shown = json.loads(done.stdout)
    assert shown == json.loads(json.dumps(expected.to_dict()))
    assert [row["method"] for row in shown["accounts"]] == METHODS * 3
    assert (shown["parameters"]["rate"], shown["parameters"]["level_ratio"]) == (0.02, 1.35)


@pytest.mark.parametrize(
    ("name", "read"), [("out.csv", pl.read_csv), ("out.parquet", pl.read_parquet)]
)
def test_out_writes_the_account_table(name, read):
    done = run(*SMALL, "--method", "span,beta", "--out", name, "--json")
    assert read(name).to_dicts() == json.loads(done.stdout)["accounts"]


def test_an_explanation_and_a_what_if_show_the_margin():
    margin = json.loads(run(*SMALL, "--json").stdout)["accounts"][0]["margin"]
    explained = run(*SMALL, "--explain", "a").stdout.splitlines()
    assert explained[-1].split() == ["margin", f"{margin:,.2f}"]
    assert [line.split()[0] for line in explained if line.endswith(f"* {margin:,.2f}")] == ["13"]
    changes = run(*SMALL, "--what-if", "small.csv").stdout.splitlines()
    assert changes[-3].split() == ["M1/a", "span", *(f"{n * margin:,.2f}" for n in (1, 2, 1))]


def test_an_unknown_position_stops_the_run_unless_skipped():
    done = run("margin", "unknown.csv", *RULES, "--out", "never.csv")
    assert (done.exit_code, done.stdout, Path("never.csv").exists()) == (2, "", False)
    assert "line 5: TXO 200901 C 4650" in done.stderr
    skipped = run("margin", "unknown.csv", *RULES, "--skip-unknown")
    assert skipped.exit_code == 0
    assert "may be too low" in skipped.stderr
    assert skipped.stdout.count("incomplete") == 3
    explained = run("margin", "unknown.csv", *RULES, "--skip-unknown", "--explain", "a")
    assert "Account M1/a under span (incomplete)" in explained.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (SMALL[:2], "either a SPAN file (--span) or a rulebook (--clearing)"),
        (SMALL[:4], "--date: is needed with a rulebook"),
        ([*SMALL, "--date", "2008-12-30"], "the nearest date is 2008-12-31"),
        ([*SMALL, "--method", "spam"], 'did you mean "span"'),
        ([*SMALL, "--explain", "b"], "write M1/b"),
        ([*SMALL, "--currency", "USD"], "--currency: applies to SPAN files"),
        ([*SMALL, "--set", "clearing.underlyings.TAIEX.price_scan=7"], "TAIEX.price_scan"),
        ([*SMALL, "--out", "small.csv"], "small.csv"),
    ],
)
def test_a_mistake_is_one_plain_message(arguments, words):
    done = run(*arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr
    assert Path("small.csv").read_text() == POSITIONS
