"""Books of trades: reading them, sharing paths, totals and the futures hedge."""

import datetime
import json
import shlex

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import issuant
from issuant.cli.app import app
from issuant.pricing import paths
from tests.indexed_support import MARKET, annuity, basket, several
from tests.support import EXAMPLES, TODAY, assert_near, heston, market_of, option, short_note

DESK = EXAMPLES / "desk"
HESTON = market_of(0.04, heston=heston())


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_a_table_gives_each_term_sheets_own_value(tmp_path):
    (tmp_path / "book.csv").write_text(
        "A title\n"
        "ID;Qty;Type;Underlying;Right;Strike;Maturity;Notional;Start;Calendar;Coupon.Rate;coupon.every;"
        "coupon.day_count;coupon.observation_lag;ranges.0050.low;legs.0.right;legs.0.strike;"
        "legs.1.right;legs.1.strike;legs.1.quantity;exercise\n"
        "007;-2,5;option;0050;put;99,5;15/01/2026;;;;;;;;;;;;;;american\n"
        "note;3;range-accrual;;;;17/01/2027;10.000;17/01/2025;weekdays;7,5%;3M;30/360;2;85;;;;;;\n"
        "spread;1;Option-Strategy;0050;;;15/01/2026;;;;;;;;;call;100;call;110;-1;\n"
    )
    market = MARKET | {"underlyings": {"0050": MARKET["underlyings"]["X"]}}
    note = short_note(call=None, ranges={"0050": {"low": 85}})
    note["coupon"]["rate"] = 0.075
    trades = [option("put", 99.5, exercise="american", underlying="0050"), note]
    trades += [option(strike=strike, underlying="0050") for strike in (100, 110)]
    put, note, low, high = (issuant.price(trade, market, greeks=True) for trade in trades)
    book = issuant.price_book(tmp_path / "book.csv", market, greeks=True)
    assert book.trades["id"].to_list() == ["007", "note", "spread"]
    expected = [-2.5 * put.value, 3 * note.value, low.value - high.value]
    assert book.trades["value"].to_list() == pytest.approx(expected)
    assert book.totals.row(0) == ("USD", 3, pytest.approx(sum(expected)), 0)
    delta = np.dot([-2.5, 3, 1, -1], [own.delta["0050"] for own in (put, note, low, high)])
    assert book.greeks.filter(greek="delta")["value"].item() == pytest.approx(delta)
    assert book.trades["delta.0050"].sum() == pytest.approx(delta)


def test_lists_in_cells():
    terms = {"performance": "weighted", "floor": 0, "participation": "[0.8, 1]"}
    row = basket("", 2) | terms | {"underlyings": "S0; S1", "weights": "70%;0.3"}
    trade = basket("weighted", 2, floor=0, participation=[0.8, 1], weights=[0.7, 0.3])
    book = issuant.price_book(pl.DataFrame([row]), several([0.2, 0.3]), paths=4096)
    assert book.holdings[0].valuation == issuant.price(trade, several([0.2, 0.3]), paths=4096)


def test_a_parquet_book_with_lists_and_comments(tmp_path):
    trade, market = basket("worst-of", 2, floor=0), several([0.2, 0.3])
    pl.DataFrame([trade | {"Notes": "sold to a bank"}]).write_parquet(tmp_path / "book.parquet")
    book = issuant.price_book(tmp_path / "book.parquet", market, paths=4096)
    assert book.holdings[0].valuation == issuant.price(trade, market, paths=4096)


def test_a_bad_trade_is_named_and_stops_no_other(tmp_path):
    (tmp_path / "book.csv").write_text(
        "id,quantity,type,underlying,right,strike,maturity\n"
        "[red]x,1,option,TAIEX,call,24000,2025-07-16\n"
        "b,1,option,TAIEX,call,abc,2025-07-16\n"
        "c,1,option,NIKKEI,call,24000,2025-07-16\n"
        "d,,option,TAIEX,call,24000,2025-07-16\n"
        "=1+1,1,swap,TAIEX,call,24000,2025-07-16\n"
        "f,1,option,TAIEX,call,24000,2025-13-45\n"
    )
    command = "price", tmp_path / "book.csv", "--market", DESK / "market.toml"
    done = run(*command, "--json", "--out", tmp_path / "out.csv")
    found = json.loads(done.stdout)
    assert (done.exit_code, found["failed"]) == (1, 5)
    assert found["totals"][0]["value"] == found["trades"][0]["value"] > 0
    causes = [
        "line 3: trade.strike",
        'underlying "NIKKEI"',
        "line 5: column quantity",
        "no product",
        "line 7: trade.maturity",
    ]
    assert all(
        cause in row["error"] for cause, row in zip(causes, found["trades"][1:], strict=True)
    )
    assert "5 of 6 trades could not be valued" in done.stderr
    assert pl.read_csv(tmp_path / "out.csv")["id"][4] == "'=1+1"
    assert "[red]x" in run(*command).stdout


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"id": "a"}, "line 3: the id 'a' is already that of line 2"),
        ({"maturity": "03/04/2026"}, "whether the day or the month comes first"),
        ({"maturity": "1/15/26"}, "--dates"),
    ],
)
def test_a_fault_of_the_whole_table_stops_the_run(changes, message):
    with pytest.raises(issuant.InputError, match=message):
        issuant.price_book(pl.DataFrame([option() | changes] * 2), MARKET)


def test_a_folder_takes_its_term_sheets_and_not_its_market():
    book = issuant.price_book(EXAMPLES / "annuity", EXAMPLES / "annuity/market.toml")
    alone = issuant.price(EXAMPLES / "annuity/annuity.toml", EXAMPLES / "annuity/market.toml")
    assert book.trades.select("id", "value").rows() == [("annuity", alone.value)]


def test_a_folder_keeps_a_warrant_with_dated_dividends_and_names_a_broken_sheet(tmp_path):
    (tmp_path / "warrant.toml").write_text(
        'format = 1\ntype = "option"\nunderlying = "X"\nright = "call"\nstrike = 100\n'
        "maturity = 2026-01-15\n[[dividends]]\ndate = 2025-01-02\ncash = 1\n"
    )
    (tmp_path / "broken.toml").write_text("type = option\n[[dividends]]\ndate = 2025-01-02\n")
    with pytest.warns(issuant.IssuantWarning, match="1 of 2 trades"):
        broken, warrant = issuant.price_book(tmp_path, HESTON).holdings
    assert "not valid TOML" in broken.error
    assert warrant.valuation.adjusted_strike == 99


def test_a_frame_may_hold_lists_and_structs_and_a_cell_several_participations():
    legs = [{"right": "call", "strike": 100}, {"right": "put", "strike": 90}]
    strategy = {"type": "option-strategy", "underlying": "X", "maturity": "2026-01-15"}
    trades = [strategy | {"legs": legs}, option(exercise={"dates": ["2025-04-15", "2025-07-15"]})]
    book = issuant.price_book(pl.DataFrame(trades), MARKET)
    assert book.trades["value"].to_list() == [issuant.price(own, MARKET).value for own in trades]
    trade = basket("worst-of", 2, underlyings=["A", "B"], participation=[0.5, 0.6])
    frame = pl.DataFrame([trade | {"participation": "50%;60%"}])
    market = MARKET | {"correlations": {"default": 0.5}}
    market["underlyings"] = dict.fromkeys("AB", MARKET["underlyings"]["X"])
    (holding,) = issuant.price_book(frame, market, paths=2048).holdings
    assert holding.valuation == issuant.price(trade, market, paths=2048)


def test_rows_without_ids_go_by_their_table_and_line(tmp_path):
    pl.DataFrame([option()]).write_csv(tmp_path / "one.csv")
    pl.DataFrame([option()] * 2).with_columns(id=pl.Series(["a", None])).write_csv(
        tmp_path / "two.csv"
    )
    book = issuant.price_book([tmp_path / "one.csv", tmp_path / "two.csv"], MARKET)
    assert book.trades["id"].to_list() == ["one:2", "a", "two:3"]


def test_a_later_column_does_not_overwrite_an_earlier_ones_key():
    frame = pl.DataFrame([{"exercise.first": "2025-07-15"} | option(exercise="american")])
    with pytest.warns(issuant.IssuantWarning, match="1 of 1 trades"):
        assert 'no part "first"' in issuant.price_book(frame, MARKET).trades["error"][0]


def test_an_idle_override_and_an_empty_hedge_warn():
    with pytest.warns(issuant.IssuantWarning) as heard:
        issuant.price_book(
            [option(strike=40_000, underlying="TAIEX")],
            DESK / "market.toml",
            hedge_with=DESK / "clearing.toml",
            overrides={"market.curves.USD.zero": 0.03},
        )
    assert [str(warning.message) for warning in heard] == [
        "market.curves.USD.zero has no effect on any of these trades",
        "the hedge holds no futures, so there is nothing to margin",
    ]


def test_a_short_trade_keeps_its_steps_among_long_ones():
    market = market_of(0.04, heston=heston(v0=0.09, theta=0.09, kappa=2, sigma=1.2, rho=-0.8))
    trades = [option("put", 96, maturity=TODAY + datetime.timedelta(5))]
    trades += [option(maturity=TODAY + datetime.timedelta(900 + n)) for n in range(17)]
    options = {"model": "local-vol", "method": "monte-carlo", "paths": 16_384}
    alone = issuant.price(trades[0], market, **options)
    shared = issuant.price_book(trades, market, **options).holdings[0].valuation
    assert_near(shared, alone.value, within=4 * alone.standard_error)


def policies(count, spread_days=0):
    starts = [TODAY - datetime.timedelta(n * spread_days) for n in range(count)]
    return [
        annuity(
            start=day,
            maturity=day.replace(day.year + 3),
            initial=95 + n % 9,
            floor=0,
            cap=0.05 + n / 500,
            guarantee=1.08,
        )
        for n, day in enumerate(starts)
    ]


@pytest.mark.parametrize("spread_days", [0, 5])
def test_policies_share_one_simulation_and_keep_their_values(spread_days, monkeypatch):
    blocks, evolve = [], paths.Simulation.evolve
    monkeypatch.setattr(
        paths.Simulation, "evolve", lambda *own: blocks.append(own[2]) or evolve(*own)
    )
    trades = policies(30, spread_days)
    book = issuant.price_book(trades, MARKET, method="monte-carlo", paths=32_768, greeks=True)
    assert sum(block.paths for block in blocks) == 3 * 32_768  # As it is, and for vega either way.
    for trade, holding in list(zip(trades, book.holdings, strict=True))[::7]:
        exact, own = issuant.price(trade, MARKET, greeks=True), holding.valuation
        assert_near(own, exact.value)
        for greek in ("delta", "vega", "rate_sensitivity"):
            (error,) = getattr(own, f"{greek}_standard_error").values()
            assert getattr(own, greek) == pytest.approx(getattr(exact, greek), abs=4.5 * error)


def test_a_totals_error_is_honest_and_offsetting_trades_have_none():
    trades = pl.DataFrame(policies(4)).with_columns(quantity=pl.Series([3, -1, 2, 1]))
    options = {"method": "monte-carlo", "paths": 4096, "variance_reduction": "none", "workers": 1}
    totals = pl.concat(
        issuant.price_book(trades, MARKET, seed=n, **options).totals for n in range(40)
    )
    assert totals["value"].std() == pytest.approx(totals["standard_error"].mean(), rel=0.3)
    flat = pl.DataFrame(policies(1) * 2).with_columns(quantity=pl.Series([1, -1]))
    assert issuant.price_book(flat, MARKET, **options).totals.row(0)[2:] == pytest.approx((0, 0))


def test_a_missing_fixing_fails_one_trade_of_a_group_and_workers_change_nothing():
    trades = [*policies(20, 5), annuity(start="2024-01-10", maturity="2027-01-10"), short_note()]
    with pytest.warns(issuant.IssuantWarning, match="1 of 22 trades"):
        one, two = (
            issuant.price_book(trades, HESTON, paths=4096, training_paths=4096, workers=n)
            for n in (1, 2)
        )
    assert one.trades.equals(two.trades)
    assert "fixing of X on 2024-01-10" in one.trades["error"][20]
    assert one.holdings[21].valuation == issuant.price(
        short_note(), HESTON, paths=4096, training_paths=4096
    )


def test_the_hedge_cancels_the_delta_to_half_the_smallest_contract():
    book = issuant.price_book(
        DESK / "book.csv", DESK / "market.toml", hedge_with=DESK / "clearing.toml", paths=8192
    )
    delta = book.trades["delta.TAIEX"].sum()
    held = dict(book.positions.select("product", "quantity").iter_rows())
    (month,), large, small = set(book.positions["month"]), held["TX"], held.get("MTX", 0)
    futures = (200 * large + 50 * small) * 22481 / 22500
    assert (month, large) == ("202502", int(-delta / 200 * 22500 / 22481))
    assert book.hedge.row(0) == pytest.approx(("TAIEX", "TWD", delta, futures, delta + futures))
    assert abs(delta + futures) < 25


def test_an_underlying_without_a_future_is_said_to_be_unhedged():
    with pytest.warns(issuant.IssuantWarning, match="X is not hedged"):
        book = issuant.price_book(
            [option()],
            MARKET,
            hedge_with=DESK / "clearing.toml",
            overrides={"clearing.exchange_rates.USD": 30},
        )
    assert book.positions.is_empty()
    assert book.hedge["delta_left"].item() == pytest.approx(30 * book.trades["delta.X"].item())


def test_from_term_sheet_to_margin_call(tmp_path):
    price, margin = (
        shlex.split(own)[1:] for own in run("example", "desk", tmp_path).stdout.split("&&")
    )
    held = json.loads(run(*price, "--json", "--paths", 8192).stdout)["positions"]
    points = sum(row["quantity"] * {"TX": 200, "MTX": 50}[row["product"]] for row in held)
    expected = 1.35 * 0.055 * 22481 * points
    assert json.loads(run(*margin, "--json").stdout)["accounts"][0]["margin"] == pytest.approx(
        expected
    )
