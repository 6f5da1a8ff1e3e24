import datetime
import json
from itertools import pairwise
from math import log

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import issuant
from issuant.cli.app import app
from issuant.errors import InputError
from issuant.files import made_up_history
from tests import history_support as market
from tests.history_support import CRASH, EXPIRIES, LISTED, SHARE_A, SHARE_B, closes, rulebook
from tests.margin_support import SCANNING, black, positions_of, quietly, random_books
from tests.support import EXAMPLES, SHARED, needs_real_data

TODAY, EVE = LISTED[-1], CRASH - datetime.timedelta(1)
FUTURE, PUT = ("F", "202504", None, None), ("O", "202504", "P", 950.0)


def run(books, date=TODAY, clearing=None, **options):
    positions = books if isinstance(books, pl.DataFrame) else positions_of(*books)
    return quietly(issuant.stress, positions, clearing=clearing or rulebook(), date=date, **options)


def margins(books, date=TODAY, **options):
    positions = books if isinstance(books, pl.DataFrame) else positions_of(*books)
    return quietly(issuant.margin, positions, clearing=rulebook(), date=date, **options).accounts


def shocks(*rows):
    return pl.DataFrame(rows, ["scenario", "underlying", "price", "volatility"], orient="row")


@pytest.mark.parametrize("horizon", [1, 3])
def test_members_and_funds_equal_plain_sums(horizon):
    books = random_books(5, 30, most=2, keys=[SHARE_A, SHARE_B])
    positions = positions_of(*books).with_columns(member=pl.col("account").str.tail(1))
    held = margins(positions)["margin"]
    days = LISTED[: 8 + horizon]
    beyond = np.zeros((8, 10))
    for row, (day, after) in enumerate(zip(days, days[horizon:], strict=False)):
        for number, book in enumerate(books):
            loss = sum(
                n * market.value(k, TODAY) * (1 - market.value(k, after) / market.value(k, day))
                for k, n in book.items()
            )
            beyond[row, number % 10] += max(loss - held[number], 0)
    result = run(positions, replay=(days[0], days[7]), horizon=horizon)
    np.testing.assert_allclose(result.members["beyond_margin"], beyond.max(axis=0))
    np.testing.assert_allclose(result.scenarios["beyond_margin"], beyond.sum(axis=1))
    (summary,), pairs = result.summary.to_dicts(), np.sort(beyond)[:, -2:].sum(axis=1)
    assert [summary["cover_1"], summary["cover_2"]] == pytest.approx([beyond.max(), pairs.max()])
    assert summary["cover_2"] > summary["cover_1"] > 0
    assert summary["cover_2_scenario"] == str(days[pairs.argmax()])
    assert summary["cover_1_member"] == str(beyond.max(axis=0).argmax())


def test_two_members_must_fail_in_the_same_scenario():
    table = shocks(("up", "*", 0.3, 0.0), ("down", "*", -0.3, 0.0))
    result = run([{FUTURE: 1}, {FUTURE: -1}], shocks=table)
    expected = 0.3 * market.value(FUTURE, TODAY) - margins([{FUTURE: 1}])["margin"][0]
    assert result.members["scenario"].to_list() == ["down", "up"]
    assert result.summary.select("cover_1", "cover_2").row(0) == pytest.approx([expected] * 2)


def test_a_shock_revalues_options_and_the_premium_owed_covers_nothing():
    time, forward = (EXPIRIES["202504"] - TODAY).days / 365, market.quotes()[TODAY, FUTURE]
    volatility = market.implied(TODAY, "202504", 950) + 0.1
    later = 50 * black("P", 0.8 * forward, 950, volatility, time - 1 / 365)[0]
    result = run([{PUT: -1}], shocks=shocks(("crash", "INDEX", -0.2, 0.1)))
    (row,) = result.members.to_dicts()
    assert row["loss"] == pytest.approx(later - market.value(PUT, TODAY))
    assert row["beyond_margin"] == pytest.approx(later - margins([{PUT: -1}])["margin"][0])


def test_a_long_option_loses_no_more_than_its_premium():
    settled = market.quotes() | {(TODAY, PUT): market.quotes()[TODAY, PUT] / 2}
    result = run([{PUT: 1}], clearing=rulebook(settled), shocks=shocks(("up", "*", 0.9, 0.0)))
    assert result.members["loss"][0] == pytest.approx(market.value(PUT, TODAY) / 2)
    assert result.summary.select("cover_2", "cover_2_scenario").row(0) == (0, None)


def test_what_a_scenario_leaves_out_follows_the_index_or_stays():
    beta = {"underlyings": {"A": {"beta": 1.5}}}
    table = shocks(("index", "INDEX", -0.1, 0.0), ("other", "B", -0.1, 0.0))
    result = run([{SHARE_A: 1}], clearing=rulebook(**beta), shocks=table)
    assert result.scenarios["loss"].to_list() == pytest.approx(
        [0.15 * market.value(SHARE_A, TODAY), 0]
    )
    assert "first index: what a scenario does not name follows the index" in result.warnings[0]
    assert "first other: " in result.warnings[1]


@pytest.mark.parametrize("remargin", [False, True])
def test_replaying_the_margin_date_itself_gives_the_losses_that_followed(remargin):
    keys = [key for key in market.CONTRACTS if key[1] != "202503" or key[3] != 900]
    books = random_books(7, 40, most=3, keys=keys)
    result = run(books, EVE, replay=(EVE, EVE), remargin=remargin, method="beta-plus")
    losses = [
        sum(n * (market.value(k, EVE) - market.value(k, CRASH)) for k, n in book.items())
        for book in books
    ]
    np.testing.assert_allclose(result.members["loss"], np.maximum(losses, 0), atol=1e-4)
    held = margins(books, EVE, method="beta-plus")["margin"]
    np.testing.assert_allclose(result.members["margin"], held, atol=1e-4)


@pytest.mark.parametrize("remargin", [False, True])
def test_an_option_keeps_its_moneyness_and_its_time_left(remargin):
    left, forward = (EXPIRIES["202504"] - TODAY).days, market.quotes()[TODAY, FUTURE]
    lives, moves, levels, growths = [], [], [], []
    for month, expiry in EXPIRIES.items():
        then, after = (market.quotes()[day, ("F", month, None, None)] for day in (EVE, CRASH))
        smiles = np.array(
            [[market.implied(d, month, k) for k in market.STRIKES] for d in (EVE, CRASH)]
        )
        place = log(950 / forward), np.log(np.array(market.STRIKES) / then)
        lives.append((expiry - EVE).days)
        moves.append(after / then)
        levels.append(np.interp(*place, smiles[0]))
        growths.append(np.interp(*place, smiles[1] / smiles[0]))
    assert lives[0] < left < lives[1]
    move, level, growth = (np.interp(left, lives, each) for each in (moves, levels, growths))
    level = level if remargin else market.implied(TODAY, "202504", 950)
    before = black("P", forward, 950, level, left / 365)[0]
    after = black("P", forward * move, 950, level * growth, (left - 1) / 365)[0]
    result = run([{PUT: -1}], replay=(EVE, EVE), remargin=remargin)
    assert result.members["loss"][0] == pytest.approx(50 * (after - before))


def test_remargining_uses_each_past_days_estimates_on_todays_prices():
    days = market.DAYS[100:104]
    result = run([{SHARE_A: 1}], replay=(days[0], days[-1]), remargin=True, method="beta-plus")
    expected = [
        margins([{SHARE_A: 1}], day, method="beta-plus")["margin"][0]
        * (closes()["A"][TODAY] / closes()["A"][day])
        for day in days
    ]
    assert result.scenarios["margin"].to_list() == pytest.approx(expected)


def test_closes_alone_move_futures_and_options_with_a_warning():
    days = market.DAYS[100:106]
    result = run([{FUTURE: 1}, {PUT: 1}], replay=f"{days[0]}:{days[-2]}")
    falls = [1 - closes()["INDEX"][b] / closes()["INDEX"][a] for a, b in pairwise(days)]
    assert result.members["loss"][0] == pytest.approx(max(falls) * market.value(FUTURE, TODAY))
    assert result.warnings == (
        "without options' prices, implied volatility is left as it is (O 202504 P 950)",
    )


def test_an_underlying_without_a_past_follows_the_index_or_is_refused():
    closed = closes() | {"A": {day: c for day, c in closes()["A"].items() if day > CRASH}}
    rules = {"A": {"beta": 2, "price_scan": 0.05}}
    result = run(
        [{SHARE_A: 1}], clearing=rulebook(None, closed, underlyings=rules), replay=(EVE, EVE)
    )
    assert result.members["loss"][0] == pytest.approx(0.12 * market.value(SHARE_A, TODAY))
    assert "follows the index by its beta alone (A)" in result.warnings[-1]

    rules = {"A": {"in_index": False, "price_scan": 0.05}}
    options = {"clearing": rulebook(None, closed, underlyings=rules), "replay": (EVE, EVE)}
    with pytest.raises(InputError, match=r"on 2025-03-11: 1 position(.|\n)*A has no prices"):
        run([{SHARE_A: 1}], **options)
    result = run([{SHARE_A: 1, FUTURE: 1}], skip_unknown=True, **options)
    assert result.members["margin"][0] == pytest.approx(margins([{FUTURE: 1}])["margin"][0])
    assert (result.members["incomplete"][0], result.skipped[0]["contract"]) == (1, "A")
    assert "the default fund may be too low" in result.warnings[-1]


def test_an_option_that_cannot_be_revalued_is_refused_even_under_strategy():
    clearing = rulebook({(TODAY, PUT): 5000.0}, {"INDEX": {TODAY: 1000.0}})
    options = {"shocks": shocks(("s", "*", -0.1, 0.0)), "method": "strategy"}
    with pytest.raises(InputError, match="no option on INDEX admits a volatility"):
        run([{PUT: -1}], clearing=clearing, **options)


def test_a_move_across_a_suspension_is_not_lost():
    closed = closes() | {"A": market.without(closes()["A"], EVE)}
    result = run([{SHARE_A: 1}], clearing=rulebook(None, closed), replay=(EVE, EVE))
    fall = 1 - closes()["A"][CRASH] / closes()["A"][EVE - datetime.timedelta(1)]
    assert result.members["loss"][0] == pytest.approx(fall * market.value(SHARE_A, TODAY))


def test_a_window_that_the_prices_cover_in_part_draws_a_warning():
    warnings = run([{SHARE_A: 1}], replay="2023-12-01:2024-01-03").warnings
    assert warnings == ("the prices give moves only for the days from 2024-01-01 to 2024-01-03",)


def test_workers_change_nothing():
    books = random_books(8, 20, keys=[key for key in market.CONTRACTS if key[1] != "202503"])
    options = {"replay": (LISTED[0], LISTED[2]), "remargin": True, "method": "span,simulation"}
    assert run(books, workers=1, **options).to_dict() == run(books, workers=3, **options).to_dict()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give either"),
        ({"replay": "sars"}, 'did you mean "sars-2003"'),
        ({"replay": "sars-2003"}, "hold no move from 2003-03-13 to 2003-07-04"),
        ({"replay": "2025-03-10:2025-03-07"}, "before it starts"),
        ({"replay": "2025-03-10:2025-03-11", "horizon": 0}, "horizon: must be at least 1"),
        ({"shocks": shocks(("s", "*", 0.1, 0.0)), "remargin": True}, "applies to a replay"),
        ({"shocks": shocks(("s", "INDX", 0.1, 0.0))}, 'line 2: .*did you mean "INDEX"'),
        ({"shocks": shocks(("s", "A", -20.0, 0.0))}, "must be a share"),
        ({"shocks": shocks(("s", "A", "-120%", ""))}, "cannot fall by more than 100%"),
        ({"shocks": shocks(*[("s", "A", 0.1, 0.0)] * 2)}, "already has a row for A"),
        ({"shocks": shocks(("s", "A", 0.1, 0.1)).rename({"volatility": "volatilty"})}, "not read"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(InputError, match=message):
        run([{SHARE_A: 1}], **options)


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {file.name: file.read_bytes() for file in (EXAMPLES / "backtest").iterdir()}
    for name, contents in (files | made_up_history.tables(0.002)).items():
        (tmp_path / name).write_bytes(contents)
    common = ["made_up_positions.csv", "--clearing", "clearing.toml", "--date", "2008-12-31"]

    def command(*more):
        return CliRunner().invoke(app, ["stress", *common, *more]).stdout

    given = ["--shocks", "made_up_shocks.csv"]
    text = command(*given, "--method", ",".join(SCANNING[:6]), "--out", "members.csv")
    assert max(map(len, text.splitlines())) <= 80
    (summary,) = json.loads(command(*given, "--json"))["summary"]
    members = pl.read_csv("members.csv").filter(method="span")
    assert summary["cover_1"] == pytest.approx(members["beyond_margin"].max())
    assert f"{summary['cover_2']:,.0f}" in text
    assert "2008-12-09  -6.57%" in command("--replay", "2008-12-08:2008-12-09")


@needs_real_data
@pytest.mark.parametrize(
    ("crisis", "window", "printed"),
    [
        ("lehman-2008", ("2008-09-18", "2008-11-17"), {"2008-09-18": 5.82, "2008-09-26": -3.55}),
        ("sars-2003", ("2003-03-13", "2003-07-04"), {"2003-03-13": 2.22, "2003-03-17": 4.17}),
    ],
)
def test_the_named_crises_have_the_index_moves_of_huang_and_lieu(crisis, window, printed):
    clearing = {
        "currency": "TWD",
        "index": "TAIEX",
        "closes": {"TAIEX": str(SHARED / "data/twse/taiex_close_2000_2025.csv")},
        "products": {"A": {"type": "stock", "underlying": "TAIEX", "multiplier": 1}},
    }
    result = run([{SHARE_A: 1}], "2008-12-31", clearing, replay=crisis)
    moves = dict(result.scenarios.select("scenario", "index_move").rows())
    assert (min(moves), max(moves)) == window
    assert {day: round(100 * moves[day], 2) for day in printed} == printed
