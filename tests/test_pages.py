"""Pages, opened in a real browser, and results in a notebook."""

import csv
import hashlib
import html
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import sync_playwright
from scipy.stats import norm
from typer.testing import CliRunner

import issuant
from issuant.api.inputs import Inputs
from issuant.api.reporting import report
from issuant.cli.app import app
from issuant.files.examples import write_example
from issuant.pricing.fans import PERCENTILES, fans_of
from issuant.pricing.settings import Settings
from tests import history_support, margin_support
from tests.support import heston, market_of, option, short_note

NAMES = ["<script>", "</script><!--&amp;", "=1+1", "[red]x", "<b>x</b>", "台積電"]
QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
QUIET += "--disable-component-update --disable-sync"
ACCOUNTS = "backtest/made_up_positions.csv --clearing backtest/clearing.toml --method span,beta"
WARRANT = "warrant/warrant.toml --market warrant/market.toml"
CLOSES = "--prices warrants/made_up_closes.csv"
COMMANDS = {
    "price note/note.toml --market note/market.toml --paths 500 --training-paths 2000": [
        "Paths under heston",
        "Levels on 2027-12-08, by model",
        "By payment date",
    ],
    f"price {WARRANT}": ["Value and Greeks over spot, for each rho"],
    "solve option/call.toml --market option/market.toml --for trade.strike --target 5": ["Paths"],
    f"sweep {WARRANT} --vary market.underlyings.2344.illiquidity.rho=0,0.1": [
        "Value against",
        "Value and Greeks over spot",
    ],
    "calibrate note/market.toml": ["EURUSD: market against fitted smiles"],
    f"backtest {ACCOUNTS} --from 2008-12-08 --to 2008-12-10": ["Margin against", "Breaches by day"],
    f"stress {ACCOUNTS} --date 2008-12-31 --shocks backtest/made_up_shocks.csv": [
        "Default fund",
        "by scenario",
    ],
}


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    for name in ("note", "warrant", "warrants", "option", "backtest", "desk"):
        write_example(name, folder / name)
    return folder


@pytest.fixture(autouse=True)
def _among_the_examples(examples, monkeypatch):
    monkeypatch.chdir(examples)


@pytest.fixture(scope="module")
def tab():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on PATH, so no page can be opened")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET.split()).new_page()


@pytest.fixture
def opened(tab):
    """Open page.html, and check that it draws every chart with no error and no request."""
    faults, requests = [], []
    tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
    tab.on("pageerror", lambda error: faults.append(str(error)))
    tab.on("request", lambda request: requests.append(request.url))

    def open_page(wanted):
        tab.goto(address := Path("page.html").resolve().as_uri())
        tab.wait_for_selector("body[data-drawn]")
        marks = tab.eval_on_selector_all(
            ".plot", "plots => plots.map(p => p.querySelectorAll('.trace path[d]').length)"
        )
        assert min(marks) > 0
        assert (faults, requests) == ([], [address])
        titles = "\n".join(tab.locator("figure h2").all_inner_texts())
        assert [title for title in wanted if title not in titles] == []
        assert "Not drawn" not in titles
        return tab

    return open_page


def run(command):
    done = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return done.stdout


def page_text():
    """Return the page without its scripts."""
    return html.unescape(Path("page.html").read_text("utf-8").partition("</main>")[0])


def panels():
    """Return each panel's traces."""
    text = re.search("^const figures = (.*);$", Path("page.html").read_text("utf-8"), re.MULTILINE)
    return [figure["data"] for figure in json.loads(text[1])]


def named(traces, name):
    return [trace for trace in traces if trace["name"] == name]


def write_rows(name, headings, rows):
    with Path(name).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([headings, *rows])


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: "-".join(command.split()[:2]))
def test_each_kind_of_page_draws_its_charts(command, opened):
    run(f"{command} --report page.html")
    assert opened(COMMANDS[command]).locator("#tables td").count() >= 2


def accounts_command():
    rows = [(name, "TX", "202502", number) for number, name in enumerate(NAMES, 1)]
    write_rows("named.csv", ["account", "product", "month", "quantity"], rows)
    return "margin named.csv --clearing desk/clearing.toml --date 2025-01-15 --method span,tims"


def trades_command():
    rows = [(name, -900, "option", "TAIEX", "call", 24000, "2025-07-16") for name in NAMES]
    headings = ["id", "quantity", "type", "underlying", "right", "strike", "maturity"]
    write_rows("named.csv", headings, rows)
    return "price named.csv --market desk/market.toml"


def warrants_command():
    warrants = pl.read_csv("warrants/warrants.csv", infer_schema=False).head(len(NAMES))
    warrants.with_columns(id=pl.Series(NAMES)).write_csv("named.csv")
    return f"hedge named.csv {CLOSES} --rho 0"


NAMING = {
    accounts_command: ("", ["The methods compared", "Scenario losses of 台積電"]),
    trades_command: ("--hedge-with desk/clearing.toml", ["Value by trade", "after the hedge"]),
    warrants_command: ("", ["Tracking errors", *(f"Ledger of {name}" for name in NAMES)]),
}


@pytest.mark.parametrize("command", NAMING)
class TestNamesStayText:
    def test_in_a_page(self, command, opened):
        options, titles = NAMING[command]
        run(f"{command()} {options} --report page.html")
        tab = opened(titles)
        assert set(NAMES) <= set(tab.locator("#tables td").all_inner_texts())
        assert set(NAMES) <= set(tab.locator(".ytick text").all_text_contents())
        assert tab.locator("script").count() == 2

    def test_in_the_terminal_a_workbook_and_csv(self, command):
        shown = run(f"{command()} --out out.xlsx")
        assert [name for name in NAMES if f"\n{name} " not in shown] == []
        column = pl.selectors.by_name("account", "id", require_all=False)
        assert set(pl.read_excel("out.xlsx").select(column).to_series()) == set(NAMES)
        run(f"{command()} --out out.csv")
        saved = set(pl.read_csv("out.csv").select(column).to_series())
        assert saved == {*NAMES, "'=1+1"} - {"=1+1"}


def test_the_hedge_ledger_is_drawn():
    run(f"{warrants_command()} --out out.csv --report page.html")
    first = pl.read_csv("out.csv").filter(id=NAMES[0])
    assert panels()[2][0]["y"] == pytest.approx(list(first["shares"]))


def test_a_page_holds_what_reproduces_it():
    run(f"price {WARRANT} --set 'trade.strike=41' --seed 7 --greeks --report page.html")
    first, text = Path("page.html").read_bytes(), page_text()
    for file in map(Path, ["warrant/warrant.toml", "warrant/market.toml"]):
        assert file.read_text("utf-8") in text
        assert hashlib.sha256(file.read_bytes()).hexdigest() in text
    assert f"issuant {issuant.__version__}" in text
    assert "<th>Seed</th><td><code>7<" in text
    Path("page.html").unlink()
    run(re.search("<th>Command</th><td><code>issuant (.*)</code>", text)[1])
    assert Path("page.html").read_bytes() == first


def test_a_market_that_its_fit_replaces_is_listed_as_it_was_read():
    shutil.copytree("note", "refitted")
    before = hashlib.sha256(Path("refitted/market.toml").read_bytes()).hexdigest()
    run("calibrate refitted/market.toml --out refitted/market.toml --report page.html")
    assert before in page_text()


def test_a_note_has_its_ranges_and_each_model():
    trade, market = short_note(), market_of(volatility=0.2, heston=heston())
    result = issuant.price(trade, market, model="heston", paths=2000, training_paths=2000)
    report(result, "page.html", trade=trade, market=market)
    fan, finals, calls, coupons = panels()
    assert [trace["y"] for trace in named(fan, "Range")] == [[85, 85], [120, 120]]
    assert [trace["name"] for trace in finals[:2]] == ["heston", "black-scholes"]
    assert calls[0]["y"] == pytest.approx([p.call_probability for p in result.periods])
    assert coupons[0]["y"] == pytest.approx([p.expected_coupon for p in result.periods])


def test_a_fan_has_the_lognormal_percentiles():
    inputs = Inputs.open(option(), market_of(volatility=0.2), None)
    (fan,) = fans_of(inputs.prepare(Settings()).scenario, seed=0)
    expected = 100 * np.exp(0.05 - 0.2**2 / 2 + 0.2 * norm.ppf(np.array(PERCENTILES) / 100))
    assert fan.percentiles[:, 0] == pytest.approx(100)
    assert fan.percentiles[:, -1] == pytest.approx(expected, rel=0.015)


def test_an_illiquid_value_rises_with_rho():
    run(f"price {WARRANT} --report page.html")
    values = panels()[0]
    assert [trace["name"] for trace in values[::2]] == ["rho 0", "rho 0.125", "rho 0.25"]
    assert (np.diff([trace["y"] for trace in values], axis=0) > 0).all()


def test_a_grid_has_a_line_for_each_value_of_its_second_field():
    vary = {"trade.strike": [110, 90], "market.underlyings.X.volatility": [0.1, 0.2]}
    report(issuant.sweep(option(), market_of(volatility=0.2), vary=vary, grid=True), "page.html")
    lines = [(trace["name"], trace["x"]) for trace in panels()[0]]
    assert lines == [("volatility 0.1", [90, 110]), ("volatility 0.2", [90, 110])]


def test_breaches_are_marked_on_their_days():
    held = margin_support.positions_of({history_support.CONTRACTS[0]: 1})
    days = {"start": history_support.LISTED[0], "end": history_support.LISTED[4]}
    rules = history_support.rulebook()
    result = margin_support.quietly(issuant.backtest, held, clearing=rules, **days)
    report(result, "page.html")
    (marks,) = named(panels()[0], "Day with breaches")
    assert marks["x"] == ["2025-03-11"]  # The eve of the crash.


@pytest.mark.parametrize(
    ("explain", "account"), [("", NAMES[-1]), ("--explain '[red]x'", "[red]x")]
)
def test_scenario_losses_are_of_the_explained_account_or_the_largest(explain, account):
    run(f"{accounts_command()} {explain} --out out.csv --report page.html")
    assert f"Scenario losses of {account} " in page_text()
    risk = pl.read_csv("out.csv").filter(account=account)["risk"][0]
    assert max(panels()[-2][0]["x"]) == pytest.approx(risk)


def test_a_page_does_not_grow_with_the_accounts():
    day, sizes = issuant.MarginDay(clearing="desk/clearing.toml", date="2025-01-15"), []
    for count in (1000, 50_000):
        numbers = pl.int_range(1, count + 1)
        held = pl.select(account=numbers.cast(str), product=pl.lit("TX"), month=pl.lit("202502"))
        report(day.margin(held.with_columns(quantity=numbers)), "page.html")
        sizes.append(Path("page.html").stat().st_size)
    assert sizes[1] < sizes[0] + 1000 < 10e6
    assert "The largest 10 of 50,000 accounts" in page_text()


def test_a_trade_that_is_over_has_its_warning_and_no_paths():
    trade, market = option(maturity="2024-01-15"), market_of(volatility=0.2)
    with pytest.warns(issuant.IssuantWarning):
        result = issuant.price(trade, market)
    report(result, "page.html", trade=trade, market=market)
    assert "last payment was on 2024-01-15" in page_text()
    assert panels() == []


def test_without_its_inputs_a_page_says_what_it_lacks():
    report(issuant.price(option(), market_of(volatility=0.2)), "page.html")
    assert "need the trade and the market" in page_text()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"path": "page.pdf"}, "must end in .html"),
        ({"path": "nowhere/page.html"}, "no such folder"),
        ({"result": 3}, "result: must be what one of Issuant's functions returned"),
        ({"trade": option()}, "both the trade and the market"),
        ({"trade": option(), "market": market_of(volatility=0.2, spot=90)}, "other spots"),
    ],
)
def test_refusals(changes, message):
    given = {"result": issuant.price(option(), market_of(volatility=0.2)), "path": "refused.html"}
    with pytest.raises(issuant.InputError, match=message):
        report(**given | changes)
    assert not Path("refused.html").exists()


def test_a_notebook_gets_light_escaped_tables():
    accounts_command()
    result = issuant.margin("named.csv", clearing="desk/clearing.toml", date="2025-01-15")
    shown = result._repr_html_()
    assert [name for name in NAMES if f">{html.escape(name)}</td>" not in shown] == []
    assert f"{result.margin:,.2f}" in shown
    assert "<script" not in shown
    assert len(shown) < 5000


def test_every_kind_of_result_displays_in_a_notebook():
    kinds = "Valuation Solution Sweep Calibration Hedges Margins Backtest Stress BookValuation"
    assert all(hasattr(getattr(issuant, kind), "_repr_html_") for kind in kinds.split())


def test_a_run_without_a_page_imports_nothing_for_one():
    arguments = shlex.split(f"{accounts_command()} --out out.xlsx")
    code = (
        f"import sys; from issuant.cli.app import app; app({arguments}, standalone_mode=False); "
        "print(sorted({'jinja2', 'plotly'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", code], capture_output=True, check=True
    )
    assert done.stdout.splitlines()[-1] == b"[]"
