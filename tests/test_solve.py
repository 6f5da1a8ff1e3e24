"""Solving for a field."""

import json

import pytest
from typer.testing import CliRunner

import issuant
from issuant.cli.app import app
from tests.indexed_support import MARKET, annuity, several
from tests.support import EXAMPLES, market_of, option, short_note
from tests.test_basket import autocallable
from tests.test_pde import illiquid, strategy

VOLATILITY = "market.underlyings.X.volatility"


@pytest.mark.parametrize(
    ("trade", "market", "field", "truth"),
    [
        (option(), MARKET, VOLATILITY, 1.7),
        (option(), market_of(), VOLATILITY, 0.03),
        (option(), MARKET, "market.curves.USD.zero", -0.02),
        (option("put", exercise="american"), MARKET, "trade.strike", 117),
        (option(), illiquid(0), "market.underlyings.X.illiquidity.rho", 0.88),
        (strategy([("call", 100, 1), ("put", 90, 2)]), MARKET, "trade.legs.1.quantity", -3),
        (annuity(floor=0, cap=0.15, guarantee=1.1), MARKET, "trade.participation", 0.4),
        (annuity(floor=0), MARKET, "trade.cap", 0.001),
        (short_note(call=None), MARKET, "trade.coupon.rate", 0.21),
    ],
)
def test_a_solution_returns_the_field_that_made_the_target(trade, market, field, truth):
    target = issuant.price(trade, market, overrides={field: truth}).value
    result = issuant.solve(trade, market, field=field, target=target)
    assert result.solution == pytest.approx(truth, rel=1e-6)
    assert result.standard_error == 0


def test_a_tiny_price_keeps_its_relative_accuracy():
    trade, market = option(strike=130, maturity="2025-02-21"), market_of(volatility=0.5)
    result = issuant.solve(trade, market, field=VOLATILITY, target=3.770533645e-5)
    assert result.solution == pytest.approx(0.2, abs=1e-9)


def test_a_par_coupon_on_common_random_numbers():
    trade, market = (
        autocallable(knock_in={"barrier": 0.8, "watch": "maturity"}),
        several([0.2, 0.3]),
    )
    first, second = (
        issuant.solve(trade, market, field="trade.coupon.rate", target=100, paths=8192, seed=seed)
        for seed in (0, 1)
    )
    again = issuant.price(
        trade, market, paths=8192, overrides={"trade.coupon.rate": first.solution}
    )
    assert again.value == pytest.approx(100, abs=again.standard_error / 50)
    assert 0 < abs(first.solution - second.solution) < 6 * first.standard_error < 0.01
    assert first.evaluations < 10


def test_a_hump_is_found_and_between_picks_the_side():
    butterfly = strategy([("call", 120, 1), ("call", 130, -2), ("call", 140, 1)])
    target = issuant.price(butterfly, MARKET, overrides={VOLATILITY: 0.42}).value
    low, high = (
        issuant.solve(butterfly, MARKET, field=VOLATILITY, target=target, between=between).solution
        for between in (None, ("50%", 2))
    )
    assert low == pytest.approx(0.42)
    assert issuant.price(butterfly, MARKET, overrides={VOLATILITY: high}).value == pytest.approx(
        target
    )
    assert high > 0.5


@pytest.mark.parametrize(
    ("field", "target", "message"),
    [
        (VOLATILITY, 1, r"nothing gives a value of 1: from 0 to 5, .* from 3\.8434\d+ to 96\.8"),
        ("market.underlyings.X.volatilty", 10, 'did you mean "volatility"'),
        ("trade.right", 10, "trade.right: must be"),
        ("market.curves.EUR.zero", 10, "does not depend on this field"),
        ("strike", 10, "field: .* not a dotted path"),
    ],
)
def test_what_cannot_be_solved_says_why(field, target, message):
    with pytest.raises(issuant.InputError, match=message):
        issuant.solve(option(), MARKET, field=field, target=target)


def test_a_jump_is_not_a_solution():
    trade = annuity("point-to-point", 1, initial=100, trigger=0.1, floor=0)
    with pytest.raises(issuant.InputError, match="jumps past it at 100"):
        issuant.solve(
            trade, MARKET | {"date": "2026-01-15"}, field="market.underlyings.X.spot", target=105
        )


def test_the_command_finds_a_warrants_rho():
    files = [
        str(EXAMPLES / "warrant/warrant.toml"),
        "--market",
        str(EXAMPLES / "warrant/market.toml"),
    ]
    question = ["--for", "market.underlyings.2344.illiquidity.rho", "--target", "11.9"]
    found = json.loads(
        CliRunner().invoke(app, ["solve", *files, *question, "--json", "--greeks"]).stdout
    )
    assert found["solution"] == pytest.approx(0.331, abs=0.001)
    assert 0 < found["valuation"]["delta"]["2344"] < 1


@pytest.mark.parametrize(("field", "truth"), [("trade.initial", 21_000), ("trade.notional", 5e8)])
def test_a_solution_far_from_the_start_is_reached(field, truth):
    trade, market = annuity(floor=0, cap=0.1), market_of(volatility=0.2, spot=20_000)
    target = issuant.price(trade, market, overrides={field: truth}).value
    result = issuant.solve(trade, market, field=field, target=target)
    assert result.solution == pytest.approx(truth, rel=1e-6)


def test_a_lattices_rounding_is_not_taken_for_an_effect():
    with pytest.raises(issuant.InputError, match="does not depend on this field"):
        issuant.solve(
            annuity(floor=0, cap=0.1, guarantee=1.2), MARKET, field="trade.buffer", target=90
        )


def test_the_tolerance_holds_at_the_solution():
    trade = annuity("average", floor=0, participation=0.1)
    result = issuant.solve(
        trade, MARKET, field="trade.participation", target=100, paths=1024, tolerance=0.01
    )
    assert result.valuation.standard_error < 0.01
    assert result.valuation.value == pytest.approx(100, abs=0.001)
