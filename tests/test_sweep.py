"""Sweeps, and the errors of their changes."""

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import issuant
from issuant.cli.app import app
from issuant.files.overrides import parse_list
from tests.indexed_support import MARKET, annuity
from tests.support import NOTE, NOTE_MARKET, heston, market_of, option, short_note

SPOT, VOLATILITY = "market.underlyings.X.spot", "market.underlyings.X.volatility"


def test_rows_are_the_prices_with_those_fields_set():
    vary = {"trade.cap": ["+10%", "5%", None], f"{SPOT},{VOLATILITY}": ["-1%", "90:0.3"]}
    trade = annuity(floor=0, cap=0.1, initial=100)
    result = issuant.sweep(trade, MARKET, vary=vary)
    changes = [{"trade.cap": cap} for cap in (0.11, 0.05, None)]
    changes += [{SPOT: 99, VOLATILITY: 0.2475}, {SPOT: 90, VOLATILITY: 0.3}]
    base = issuant.price(trade, MARKET).value
    expected = [issuant.price(trade, MARKET, overrides=own).value - base for own in changes]
    assert [row.change for row in result.rows] == pytest.approx(expected)
    assert [row.input for row in result.rows] == ["+10%", 0.05, "none", "-1%", "90:0.3"]
    assert result.to_frame()["change_standard_error"].to_list() == [0] * 5


def test_a_grid_takes_every_combination():
    vary = {"trade.strike": range(90, 120, 10), VOLATILITY: np.array([0.1, 0.2])}
    rows = issuant.sweep(option(), MARKET, vary=vary, grid=True).rows
    assert [row.input for row in rows[:3]] == ["90:0.1", "90:0.2", "100:0.1"]
    assert rows[-1].valuation == issuant.price(
        option(strike=110), MARKET, overrides={VOLATILITY: 0.2}
    )


@pytest.mark.parametrize("techniques", ["none", "antithetic,control", "auto"])
def test_a_changes_error_is_small_and_honest(techniques):
    trade, options = (
        annuity("average", 3, floor=0),
        {"paths": 4096, "variance_reduction": techniques},
    )
    rows = [
        issuant.sweep(
            trade, MARKET, vary={VOLATILITY: "+1%"}, seed=seed, workers=1, **options
        ).rows[0]
        for seed in range(50)
    ]
    stated = np.sqrt(np.mean([row.change_standard_error**2 for row in rows]))
    assert np.std([row.change for row in rows]) == pytest.approx(stated, rel=0.3)
    assert stated < rows[0].valuation.standard_error / 10


def test_rows_share_their_steps_and_no_shock_is_no_change():
    market, sigma = market_of(heston=heston(sigma=1.5)), "market.underlyings.X.heston.sigma"
    result = issuant.sweep(
        option("put"), market, vary={sigma: ["+0%", "+5%"]}, method="monte-carlo", paths=8192
    )
    same, bumped = result.rows
    assert (same.change, same.change_standard_error) == (0, 0)
    assert bumped.valuation.steps == result.bases[0].steps
    exact = issuant.sweep(option("put"), market, vary={sigma: "+5%"}).rows[0].change
    assert bumped.change == pytest.approx(exact, abs=4 * bumped.change_standard_error)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (
            {"trade.coupon.rate": [0.05, 7]},
            r"trade.coupon.rate: .* \(in the row trade.coupon.rate=7",
        ),
        ({"trade.calendar": "+1%"}, "holds no number to move"),
        ({"market.credit_spread": "+1%"}, "is 0, which a share .* give the value, as 0.01"),
        ({"coupon": [1]}, "vary: .* not a dotted path"),
        ({}, "give a field to vary, or several models"),
    ],
)
def test_refusals(vary, message):
    with pytest.raises(issuant.InputError, match=message):
        issuant.sweep(short_note(), MARKET, vary=vary)


def test_a_grid_refuses_a_field_in_two_lists():
    vary = {"trade.notional": [1, 2], "trade.notional,trade.coupon.rate": "3:0.05"}
    with pytest.raises(issuant.InputError, match="notional is in two of the grid's lists"):
        issuant.sweep(short_note(), MARKET, vary=vary, grid=True)


def test_the_command_compares_models(tmp_path):
    files = [str(NOTE), "--market", str(NOTE_MARKET), "--out", str(tmp_path / "models.csv")]
    options = "--model black-scholes,heston --paths 2000 --training-paths 4000"
    done = CliRunner().invoke(app, ["sweep", *files, *options.split()])
    assert max(map(len, done.stdout.splitlines())) <= 80
    table = pl.read_csv(tmp_path / "models.csv")
    assert table["input"].to_list() == ["black-scholes", "heston"]
    assert table["change"][1] == pytest.approx(table["value"][1] - table["value"][0])


def test_a_list_may_hold_lists():
    assert parse_list('["NYSE","TARGET"],NYSE,1,[[1,2],[3]]') == [
        ["NYSE", "TARGET"],
        "NYSE",
        1,
        [[1, 2], [3]],
    ]
