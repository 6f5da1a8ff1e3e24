import datetime
import json
from functools import cache
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import issuant
from issuant.cli.app import app
from issuant.errors import InputError, IssuantWarning
from issuant.files import made_up_history
from tests import history_support as market
from tests.history_support import CRASH, EXPIRIES, LISTED, SHARE_A, SHARE_B, rulebook, without
from tests.margin_support import SCANNING, positions_of, quietly, random_books
from tests.support import EXAMPLES, SHARED, needs_real_data

BOOKS = random_books(1, 40, most=4, keys=market.CONTRACTS)
POSITIONS = positions_of(*BOOKS).with_columns(member=pl.col("account").str.tail(1))
EXPIRY, EVE = EXPIRIES["202503"], datetime.date(2025, 3, 18)
NEAR_FUTURE, FAR_FUTURE = (("F", month, None, None) for month in EXPIRIES)


def run(books, start=LISTED[0], end=LISTED[-2], clearing=None, **options):
    positions = books if isinstance(books, pl.DataFrame) else positions_of(*books)
    clearing = clearing or rulebook()
    return quietly(issuant.backtest, positions, clearing=clearing, start=start, end=end, **options)


@cache
def whole():
    return run(POSITIONS, end=EXPIRY, method="span,beta", workers=1)


@cache
def ledger():
    """One row for each account, day and method, from `issuant.margin` and plain sums."""
    rows = []
    for day, after in pairwise(LISTED[:9]):
        live = [{k: n for k, n in b.items() if not k[1] or EXPIRIES[k[1]] > day} for b in BOOKS]
        found = quietly(
            issuant.margin, positions_of(*live), clearing=rulebook(), date=day, method="span,beta"
        )
        for row in found.accounts.iter_rows(named=True):
            book = live[int(row["account"][1:])]
            loss = sum(n * (market.value(k, day) - market.value(k, after)) for k, n in book.items())
            cover = row["margin"] + max(row["net_option_value"], 0)
            rows.append(row | {"date": day, "loss": loss, "cover": cover})
    gap = pl.col("loss") - pl.col("cover")
    return pl.DataFrame(rows).with_columns(gap=gap, breach=gap > 1e-6)


@pytest.mark.parametrize(
    ("table", "by"), [("summary", []), ("days", ["date"]), ("accounts", ["account"])]
)
def test_the_measures_equal_those_of_margining_each_day(table, by):
    loss, gap, breach, by = pl.col("loss"), pl.col("gap"), pl.col("breach"), [*by, "method"]
    expected = (
        ledger()
        .group_by(by)
        .agg(
            observations=pl.len(),
            breaches=breach.sum(),
            coverage=1 - breach.mean(),
            losses_above_risk=(loss > pl.col("risk") + 1e-6).sum(),
            efficiency=loss.clip(0).sum() / pl.sum("cover"),
            shortfall=gap.filter(breach).sum(),
            excess=-gap.filter(~breach).sum(),
            margin=pl.sum("margin"),
        )
    )
    found = getattr(whole(), table).select(expected.columns).sort(by)
    np.testing.assert_allclose(found.drop(by), expected.sort(by).drop(by), rtol=1e-9, atol=1e-6)
    assert 0 < expected["breaches"].sum() < expected["losses_above_risk"].sum()


def test_the_worst_breaches_are_each_accounts_largest():
    breaches = ledger().filter("breach", method="beta").sort("gap", descending=True)
    expected = breaches.unique("account", keep="first", maintain_order=True).head(20)
    found = whole().worst.filter(method="beta")
    assert found.select("account", "date").rows() == expected.select("account", "date").rows()
    assert found["shortfall"].to_list() == pytest.approx(expected["gap"].to_list())
    assert whole().days.filter(date=CRASH - datetime.timedelta(1))["index_move"][
        0
    ] == pytest.approx(-0.06)


def test_procyclicality_is_that_of_the_total_margin():
    result = run([{SHARE_A: 2}, {SHARE_B: -1}], end=EXPIRY, method="beta-plus")
    total, row = result.days["margin"].to_numpy(), result.summary.row(0, named=True)
    assert row["peak_to_trough"] == pytest.approx(total.max() / total.min())
    assert row["largest_rise_1_day"] == pytest.approx((total[1:] / total[:-1]).max() - 1)
    assert row["largest_rise_5_days"] == pytest.approx((total[5:] / total[:-5]).max() - 1)


def test_changing_later_data_changes_no_earlier_margin():
    last = LISTED[2]
    random = np.random.default_rng(2)

    def changed(day, price):
        return price * random.uniform(0.7, 1.3) if day > last else price

    settled = {key: changed(key[0], price) for key, price in market.quotes().items()}
    closed = {n: {d: changed(d, c) for d, c in own.items()} for n, own in market.closes().items()}
    before, after = (
        run(BOOKS, end=LISTED[3], clearing=rules, method=SCANNING).days
        for rules in (rulebook(), rulebook(settled, closed))
    )
    same = (before.select("margin", "risk") == after.select("margin", "risk")).to_numpy()
    assert (same == (before["date"] <= last).to_numpy()[:, None]).all()
    assert ((before["loss"] == after["loss"]) == (before["date"] < last)).all()


def test_workers_change_nothing():
    assert run(POSITIONS, end=EXPIRY, method="span,beta", workers=3).to_dict() == whole().to_dict()


@pytest.mark.parametrize("listed_on_expiry", [True, False])
def test_a_contract_settles_at_the_close_of_its_expiry_and_is_then_gone(listed_on_expiry):
    put = ("O", "202503", "P", 1050.0)
    settled = without(
        market.quotes(), *[(EXPIRY, put), (EXPIRY, NEAR_FUTURE)] * (not listed_on_expiry)
    )
    books = [{put: 1}, {NEAR_FUTURE: 1}, {put: 1, SHARE_A: 1}]
    result = run(books, EVE, LISTED[8], rulebook(settled))
    assert result.accounts["observations"].to_list() == [1, 1, 3]
    assert result.left_out.is_empty()
    for row, key in zip(result.accounts.to_dicts(), (put, NEAR_FUTURE), strict=False):
        loss = market.value(key, EVE) - market.value(key, EXPIRY)
        assert row["cover"] - row["excess"] + row["shortfall"] == pytest.approx(loss)
    assert "not rolled (O 202503 P 1050, F 202503)" in result.warnings[-1]


def test_a_final_settlement_price_is_used_if_there_is_one():
    settled = market.quotes() | {(EXPIRY, NEAR_FUTURE): 900.0}
    loss = run([{NEAR_FUTURE: 1}], EVE, EVE, rulebook(settled)).summary["loss"][0]
    assert loss == pytest.approx(market.value(NEAR_FUTURE, EVE) - 900 * 200)


def test_a_long_option_never_breaches_under_any_method():
    books = [{key: 3} for key in market.CONTRACTS if key[2]]
    summary = run(books, "2025-03-17", EVE, method=[*SCANNING, "strategy"]).summary
    assert summary["breaches"].to_list() == [0] * 9


def test_a_day_on_which_nothing_is_held_is_no_observation_under_any_method():
    days = run([{NEAR_FUTURE: 1}], EVE, EXPIRY, method=[*SCANNING, "strategy"]).days
    assert days["observations"].to_list() == [1] * 9 + [0] * 9
    assert (days["margin"] > 0).to_list() == [True] * 9 + [False] * 9


def test_the_strategy_rules_risk_alone_leaves_out_the_premium():
    row = run([{("O", "202504", "P", 1050.0): -1}], CRASH, CRASH, method="strategy").summary
    assert row["risk"][0] == pytest.approx(2000)


def test_a_missing_price_names_the_contract_and_the_day_and_counts_the_accounts():
    day, before = LISTED[2], LISTED[1]
    clearing = rulebook(without(market.quotes(), (day, FAR_FUTURE)))
    books = [{FAR_FUTURE: 1, SHARE_A: 1}, {SHARE_A: 1}, {FAR_FUTURE: -1}]
    with pytest.warns(IssuantWarning, match=rf"on 4 of their days \(F 202504 on {before}, "):
        result = issuant.backtest(positions_of(*books), clearing=clearing, start=LISTED[0], end=EVE)
    assert result.left_out.rows() == [
        (before, "F 202504", f"it has no price on the next day, {day}", 2),
        (day, "F 202504", f"it has no price on {day}", 2),
    ]
    assert result.accounts.select("observations", "left_out").rows() == [(5, 2), (7, 0), (5, 2)]
    assert result.days["margin"].max() > 5 * result.days["margin"].min()
    assert result.summary["peak_to_trough"][0] < 1.5


def test_a_contract_that_is_never_priced_stops_the_run_unless_skipped():
    books = [{SHARE_A: 1}, {("O", "202504", "C", 1001.0): -1, SHARE_A: 1}]
    with pytest.raises(InputError, match=r"line 3: .*the nearest is 1000\nWith skip_unknown=True"):
        run(books)
    result = run(books, end=LISTED[1], skip_unknown=True)
    assert result.accounts.select("observations", "left_out").rows() == [(2, 0), (0, 2)]


def test_dated_positions_hold_until_the_next_date():
    first, second = [{SHARE_A: 1}, {FAR_FUTURE: 2}], [{SHARE_B: -4}]
    dated = pl.concat(
        (
            positions_of(*b).with_columns(date=d)
            for b, d in ((second, LISTED[4]), (first, LISTED[1]))
        ),
        how="vertical_relaxed",
    )
    result = run(dated, end=LISTED[6])
    parts = pl.concat([run(first, LISTED[1], LISTED[3]).days, run(second, *LISTED[4:7:2]).days])
    assert result.days.equals(parts)
    assert result.warnings == (f"the positions start on {LISTED[1]}",)


def test_members_add_up_their_accounts():
    members = whole().members.filter(member="7", method="beta")
    own = ledger().filter(pl.col("account").str.ends_with("7"), method="beta")
    assert members.select("observations", "breaches").row(0) == (own.height, own["breach"].sum())
    assert members["margin"][0] == pytest.approx(own["margin"].sum())


def test_days_that_the_prices_lack_draw_warnings():
    settled = {key: price for key, price in market.quotes().items() if key[0] != CRASH}
    clearing = rulebook(settled, products={"F": market.PRODUCTS["F"]})
    assert run([{FAR_FUTURE: 1}], "2025-01-01", "2025-12-31", clearing).warnings == (
        "the prices start on 2025-03-10",
        "the prices end on 2025-03-28, which has no next day and is not tested",
        "a loss spans days on which the index closed and no product has a price (2025-03-12)",
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2025-03-20", "end": "2025-03-10"}, "end: must not be before the first day"),
        ({"start": "2026-01-01", "end": "2026-02-01"}, "the prices run from 2024-01-01 to 2025"),
        ({"start": EXPIRY}, "every position is flat or has expired"),
        ({"start": "2025-01-06", "end": "2025-01-07"}, "F 202503: it has no price on 2025-01-06"),
        ({"start": "2024-01-02", "method": "beta"}, "INDEX.volatility: on 2024-01-02: the beta"),
        ({"method": "betaplus"}, 'did you mean "beta-plus"'),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(InputError, match=message):
        run([{NEAR_FUTURE: 1}], **options)


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, contents in made_up_history.tables(0.002).items():
        (tmp_path / name).write_bytes(contents)
    (tmp_path / "clearing.toml").write_bytes((EXAMPLES / "backtest/clearing.toml").read_bytes())
    (tmp_path / "odd.csv").write_text("account,product,quantity\na,TXX,1\n")
    options = ["--clearing", "clearing.toml", "--from", "2008-12-08", "--to", "2008-12-09"]

    def command(*more, positions="made_up_positions.csv"):
        return CliRunner().invoke(app, ["backtest", positions, *options, *more])

    text = command("--method", ",".join(SCANNING[:6]), "--out", "days.csv").stdout
    assert max(map(len, text.splitlines())) <= 80
    one_day = ["margin", "made_up_positions.csv", *options[:2], "--date", "2008-12-08"]
    margins = CliRunner().invoke(app, [*one_day, "--method", "span,beta,delta-gamma-diagonal"])
    assert 60 < max(map(len, margins.stdout.splitlines())) <= 80
    found, days = json.loads(command("--json").stdout), pl.read_csv("days.csv")
    assert found["summary"][0]["breaches"] == days.filter(method="span")["breaches"].sum() > 0
    assert f"{found['worst'][0]['shortfall']:,.0f}" in text
    assert "With --skip-unknown" in command(positions="odd.csv").stderr
    assert command("--to", "2008-13-01").stderr.startswith("error: --to: ")


@needs_real_data
def test_real_option_prices_through_an_expiry():
    clearing = {
        "preset": "taifex",
        "settlements": str(SHARED / "data/taifex/2020_opt_03.csv.gz"),
        "closes": {"TAIEX": str(SHARED / "data/twse/taiex_close_2000_2025.csv")},
    }
    result = run([{("TXO", "202003", "P", 10_500.0): -1}], "2020-03-16", "2020-03-19", clearing)
    prices = pl.read_csv(clearing["settlements"], infer_schema=False)
    first = prices.filter(
        pl.nth(0) == "2020/03/16",
        pl.nth(2).str.strip_chars() == "202003",
        pl.concat_str("履約價", "買賣權", "交易時段") == "10500.0賣權一般",
    )["結算價"].item()
    assert result.days["observations"].to_list() == [1, 1, 0, 0]
    # The put rose on both days, to its intrinsic value at TAIEX's close of 9,218.67.
    assert result.summary["loss"][0] == pytest.approx(50 * (10_500 - 9218.67 - float(first)))
