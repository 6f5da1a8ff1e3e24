import json
import os
import shlex
import signal
import subprocess
import sys

import polars as pl
import pytest
from typer.testing import CliRunner

import issuant
from issuant.cli.app import app
from issuant.files.examples import EXAMPLES
from tests import support

OPTION = [
    "price",
    f"{support.EXAMPLES}/option/call.toml",
    "--market",
    f"{support.EXAMPLES}/option/market.toml",
]
NOTE = ["price", str(support.NOTE), "--market", str(support.NOTE_MARKET)]
QUICK = ["--paths", "2000", "--training-paths", "2000"]
COMMAND = [sys.executable, "-m", "issuant"]


def run(*arguments):
    return CliRunner().invoke(
        app, [str(argument) for argument in arguments], catch_exceptions=False
    )


def test_json_is_the_python_result():
    done = run(*NOTE, *QUICK, "--json", "--greeks", "--seed", 3, "--set", "trade.coupon.rate=7%")
    expected = issuant.price(
        support.NOTE,
        support.NOTE_MARKET,
        paths=2000,
        training_paths=2000,
        greeks=True,
        seed=3,
        overrides={"trade.coupon.rate": 0.07},
    )
    assert json.loads(done.stdout) == expected.to_dict()
    assert expected.to_dict()["periods"][1]["notice_date"] == "2016-06-06"


def test_tables_show_greeks_in_desk_units():
    greeks = json.loads(run(*OPTION, "--greeks", "--json").stdout)
    rows = {line.split()[0]: line for line in run(*OPTION, "--greeks").stdout.splitlines() if line}
    assert "16.07015" in rows["Value"]
    for label, unit, value in [
        ("Delta", "1% of spot", greeks["delta"]["INDEX"]),
        ("Vega", "volatility point", greeks["vega"]["INDEX"] / 100),
        ("Rate", "basis point", greeks["rate_sensitivity"]["USD"] / 10_000),
    ]:
        assert unit in rows[label]
        assert float(rows[label].split()[-1]) == pytest.approx(value, rel=1e-6)


def test_periods_are_listed_and_saved(tmp_path):
    done = run(*NOTE, *QUICK, "--periods", "--out", tmp_path / "periods.csv")
    assert "2016-06-13  2016-06-06" in done.stdout
    assert pl.read_csv(tmp_path / "periods.csv")["observations"].sum() == 2990
    run(*OPTION, "--greeks", "--out", tmp_path / "option.parquet")
    assert pl.read_parquet(tmp_path / "option.parquet")["delta.INDEX"][0] == pytest.approx(
        0.6, abs=1e-3
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (
            ["--set", "trade.ranges.SPX.low=3000"],
            "note.toml (overridden): trade.ranges.SPX.low: low",
        ),
        (["--set", "trade.notional"], "--set: needs PATH=VALUE"),
        (["--steps-per-year", "0"], "--steps-per-year: must be at least 1"),
        (["--market", "absent.toml"], "absent.toml: there is no such file"),
        (["--market", support.NOTE], "is this a term sheet?"),
        (["--out", "result.txt"], "must end in .csv"),
        (["--set", "trade.\x1b[2J=1"], "trade.\\x1b[2J: unknown key"),
    ],
)
def test_bad_input_exits_2_with_one_line(arguments, words):
    done = run(*NOTE, *arguments)
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert words in done.stderr


def test_none_removes_a_key():
    done = run(*NOTE, "--set", "trade.call=none", "--model", "black-scholes", "--json")
    assert json.loads(done.stdout)["value"] == pytest.approx(11052.0981, abs=0.02)


def test_an_input_is_never_overwritten(tmp_path):
    _, *arguments = shlex.split(run("example", "running-note", tmp_path).stdout)
    before = (tmp_path / "made_up_fixings.csv").read_text()
    assert "is an input" in run(*arguments, "--out", tmp_path / "made_up_fixings.csv").stderr
    assert (tmp_path / "made_up_fixings.csv").read_text() == before


def test_a_warning_goes_to_standard_error():
    done = run(*NOTE, *QUICK, "--exercise", "hindsight", "--json")
    assert "warning: the hindsight rule uses each path's future" in done.stderr
    assert "future" in json.loads(done.stdout)["warnings"][0]


def test_a_name_with_dots_and_markup_stays_text():
    table = '{ currency = "USD", spot = 100, volatility = 0.2 }'
    sets = [
        "--set",
        "trade.underlying=[red]2330.TW",
        "--set",
        f'market.underlyings."[red]2330.TW"={table}',
    ]
    assert "[red]2330.TW" in run(*OPTION, *sets, "--model", "black-scholes", "--greeks").stdout


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_prints_a_command_that_runs(name, tmp_path):
    assert name in run("example").stdout
    for command in run("example", name, tmp_path / "a folder").stdout.split(" && "):
        program, *arguments = shlex.split(command)
        done = run(*arguments, "--json", *(QUICK if arguments[0] == "price" else []))
        assert (program, done.exit_code) == ("issuant", 0)
        assert json.loads(done.stdout)


def test_an_example_never_overwrites_an_edit(tmp_path):
    assert (
        run("example", "note", tmp_path).exit_code
        == run("example", "note", tmp_path).exit_code
        == 0
    )
    (tmp_path / "note.toml").write_text("mine")
    assert run("example", "note", tmp_path).exit_code == 2
    assert (tmp_path / "note.toml").read_text() == "mine"


@pytest.mark.parametrize("arguments", [["--help"], ["price", "--help"], OPTION])
def test_help_and_formulas_import_nothing_slow(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "scipy", "polars"}


def test_only_the_first_run_speaks_of_compiling(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    arguments = [*COMMAND, *OPTION, "--method", "monte-carlo", "--model", "black-scholes"]
    first, second = (
        subprocess.run(arguments, env=environment, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert first.stderr.count("Compiling") == 1
    assert (second.stderr, second.stdout) == ("", first.stdout)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_long_run_shows_a_bar_and_ends_cleanly_on_ctrl_c():
    ours, theirs = os.openpty()
    with subprocess.Popen(
        [*COMMAND, *NOTE, "--paths", "3000000"],
        stdout=subprocess.PIPE,
        stderr=theirs,
        env={k: v for k, v in os.environ.items() if not k.startswith("TTY_")} | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(theirs)
        seen = b""
        while b"%" not in seen:
            seen += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        while b"interrupted" not in seen:
            seen += os.read(ours, 4096)
        assert (process.wait(), process.stdout.read()) == (130, b"")
    os.close(ours)
    assert b"training" in seen
    assert b"Traceback" not in seen
