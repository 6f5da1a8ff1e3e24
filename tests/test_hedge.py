"""Hedge replays against a plain loop, the thesis's statistics, and what theory promises."""

import datetime
import math
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats
from typer.testing import CliRunner

import issuant
from issuant.cli.app import app
from issuant.hedging.statistics import compare
from issuant.numerics import signed_rank
from tests.support import SHARED, market_of, needs_real_data, option

DAYS = pl.date_range(datetime.date(2025, 1, 15), datetime.date(2025, 4, 15), eager=True)
DAYS = DAYS.filter(DAYS.dt.weekday() < 6)
CLOSES = 100 * np.exp(
    np.append(0, np.random.default_rng(1).normal(0, 0.025, len(DAYS) - 1).cumsum())
)


def warrants(**changes):
    terms = {"id": "W1", "underlying": "X", "right": "call", "strike": 100.0, "start": DAYS[0]}
    terms |= {"expiry": DAYS[-1], "term": 0.25, "volatility": 0.4, "rate": 0.02}
    return pl.DataFrame(terms | changes)


def prices(closes=CLOSES):
    return pl.DataFrame({"date": DAYS, "underlying": "X", "close": closes})


def black_scholes(spot, strike, left, volatility, sign):
    d1 = (math.log(spot / strike) + (0.02 + volatility**2 / 2) * left) / (volatility * left**0.5)
    delta, d2 = sign * stats.norm.cdf(sign * d1), d1 - volatility * left**0.5
    return spot * delta - sign * strike * math.exp(-0.02 * left) * stats.norm.cdf(sign * d2), delta


def plain_replay(closes, every, volatility=0.4, sign=1, cost=0.0, tax=0.0, events=()):
    count, strike, ratio, held, events = len(closes) - 1, 100, 1, 0, dict(events)
    cash = black_scholes(closes[0], strike, 0.25, volatility, sign)[0]
    for day, close in enumerate(closes):
        paid, new_shares = events.get(day, (0, 0))
        cash = cash * math.exp(0.02 * 0.25 / count * bool(day)) + held * paid
        strike, ratio, held = (
            (strike - paid) / (1 + new_shares),
            ratio * (1 + new_shares),
            held * (1 + new_shares),
        )
        wanted = held if day < count else 0
        if day % every == 0 and day < count:
            wanted = (
                ratio * black_scholes(close, strike, 0.25 * (1 - day / count), volatility, sign)[1]
            )
        cash -= close * (wanted - held + cost * abs(wanted - held) + tax * max(held - wanted, 0))
        held = wanted
    return ratio * max(sign * (closes[-1] - strike), 0) - cash


def error_of(result, **labels):
    return result.errors.filter(**labels)["tracking_error"].item()


@pytest.mark.parametrize(("right", "sign"), [("call", 1), ("put", -1)])
def test_replay_with_costs_against_a_plain_loop(right, sign):
    charges = {"cost": 0.001425, "tax": 0.003}
    result = issuant.hedge(warrants(right=right), prices(), rho=0, every=[1, 5], **charges)
    for every in (1, 5):
        expected = plain_replay(CLOSES, every, sign=sign, **charges)
        assert error_of(result, hedger="black-scholes", every=every) == pytest.approx(
            expected, abs=1e-10
        )
        interval = 0.25 * every / (len(DAYS) - 1)
        raised = math.sqrt(0.16 + 0.4 * 0.00585 * math.sqrt(2 / math.pi / interval))
        expected = plain_replay(CLOSES, every, raised, sign, **charges)
        assert error_of(result, hedger="leland", every=every) == pytest.approx(expected, abs=1e-10)


def test_dividends_against_a_plain_loop():
    closes = CLOSES.copy()
    closes[20:] = (closes[20:] - 3) / 1.4
    closes[41:] -= 2
    events = pl.DataFrame({"date": [DAYS[20], DAYS[41]], "cash": [3, 2], "stock": [0.4, 0]})
    result = issuant.hedge(warrants(), prices(closes), rho=1e-9, every=3, dividends=events)
    expected = plain_replay(closes, 3, events={20: (3, 0.4), 41: (2, 0)})
    assert error_of(result, hedger="black-scholes") == pytest.approx(expected, abs=1e-10)
    assert error_of(result, hedger="illiquid") == pytest.approx(expected, abs=2e-3)
    with pytest.warns(issuant.IssuantWarning, match=f"on {DAYS[20]}; if it went ex-dividend"):
        issuant.hedge(warrants(), prices(closes), rho=0)


def test_the_ledger_adds_up_and_holds_the_deltas_of_fresh_solves():
    result = issuant.hedge(warrants(), prices(), rho=0.25, every=16, cost=0.001)
    ledger = result.ledger.filter(hedger="illiquid")
    flows = ledger["interest"] - ledger["bought"] * ledger["close"] - ledger["costs"]
    premium = result.errors.filter(hedger="illiquid")["premium"].item()
    assert ledger["cash"].to_numpy() == pytest.approx(premium + flows.cum_sum().to_numpy())
    assert ledger["shares"].to_numpy() == pytest.approx(ledger["bought"].cum_sum().to_numpy())
    market = market_of(0.02, spot=CLOSES[32], volatility=0.4, illiquidity={"rho": 0.25})
    halfway = issuant.price(
        option(maturity="2025-02-28"),
        market | {"date": "2025-01-13"},
        model="illiquid",
        greeks=True,
    )
    assert ledger["shares"][32] == pytest.approx(halfway.delta["X"], abs=1e-4)


PRINTED = {
    "5_3": ([0.8399, 0.9721, 0.8191, 0.6690, 0.5199, 0.3718, 0.2261],
            [2.3842, 2.6790, 2.7146, 2.7288, 2.7248, 2.7034, 2.6655],
            [1, 1, 2, 3, 3]),  # The thesis leaves out the first star, at p = 0.075.
    "5_4": ([1.1425, 1.2016, 1.0315, 0.8654, 0.7035, 0.5444, 0.3880],
            [2.9934, 3.0548, 3.0292, 2.9981, 2.9600, 2.9125, 2.8542],
            [3, 3, 3, 3, 3]),
    "5_5": ([1.3084, 1.3745, 1.2162, 1.0547, 0.8929, 0.7322, 0.5724],
            [3.0938, 3.1544, 3.1481, 3.1302, 3.0985, 3.0513, 2.9891],
            [1, 3, 3, 3, 3]),
}  # fmt: skip


@pytest.mark.parametrize("name", PRINTED)
def test_the_statistics_of_the_printed_tables(name):
    errors = pl.read_csv(Path(__file__).parent / f"tables/warrants_{name}.csv").drop("code", "name")
    found = pl.DataFrame(
        [compare(c.to_numpy(), errors["bs"].to_numpy(), np.zeros(10)) for c in errors]
    )
    means, deviations, stars = PRINTED[name]
    assert found["mean"].to_list() == pytest.approx(means, abs=1e-4)
    assert found["deviation"].to_list() == pytest.approx(deviations, abs=1e-4)
    assert [sum(p < level for level in (0.1, 0.05, 0.01)) for p in found["p_value"][2:]] == stars
    assert found["p_value_absolute"].min() > 0.1


def test_signed_ranks_against_scipy(monkeypatch):
    random = np.random.default_rng(0)
    tied, plain = np.round(random.normal(-0.3, 1, 9), 0), random.normal(-0.1, 1, 45)
    by_signs = stats.wilcoxon(tied, alternative="less", method=stats.PermutationMethod()).pvalue
    exact = stats.wilcoxon(plain, alternative="less", method="exact").pvalue
    assert signed_rank.chance_as_low(tied) == pytest.approx(by_signs)
    assert signed_rank.chance_as_low(plain) == pytest.approx(exact)
    assert signed_rank.chance_as_low(np.zeros(3)) is None
    monkeypatch.setattr(signed_rank, "MOST_EXACT", 10)
    assert signed_rank.chance_as_low(plain) == pytest.approx(exact, abs=0.003)


def test_the_summary_takes_the_larger_premium_out():
    result = issuant.hedge(warrants(market_price=13.5), prices(), rho=0.25)
    row = result.summary.filter(hedger="illiquid").row(0, named=True)
    assert row["extra_premium"] == pytest.approx((13.1182 - 8.19755) * math.exp(0.005), abs=1e-4)
    assert row["equal_premium_mean"] == pytest.approx(row["mean"] + row["extra_premium"])
    assert result.pricing_errors["pricing_error"].to_list() == pytest.approx(
        [13.5 - 8.19755, 13.5 - 13.1182], abs=1e-4
    )


def test_in_an_illiquid_market_only_the_illiquid_hedge_replicates():
    # A long calendar life with a short term gives many trades in a quarter.
    table = warrants(spot=100.0, expiry=datetime.date(2028, 12, 19))
    with pytest.warns(issuant.IssuantWarning, match="its dates span"):
        found = issuant.hedge(table, rho=0.1, every=[1, 8, 64], simulate=2000).simulated
    liquid, naive = found.filter(rho=0), found.filter(rho=0.1, hedger="black-scholes")
    knowing = found.filter(hedger="illiquid")
    assert (liquid["mean"].abs() < 4 * liquid["standard_error"]).all()
    assert (naive["mean"] > 20 * naive["standard_error"]).all()
    assert naive["mean"][0] > 1.5
    spread = knowing["root_mean_square"].to_numpy()
    assert spread[1:] / spread[:-1] == pytest.approx(math.sqrt(8), rel=0.25)
    assert abs(knowing["mean"][0]) < 0.02 * knowing["premium"][0]
    assert spread[0] < naive["root_mean_square"][0] / 5


def quoted(strikes, maturities, rho, volatility):
    market = market_of(0.02, "ACT/365F", volatility=volatility, illiquidity={"rho": rho})
    pairs = zip(strikes, maturities, strict=True)
    values = [
        issuant.price(option("call", *pair), market, model="illiquid").value for pair in pairs
    ]
    ids = [f"W{n}" for n in range(len(values))]
    return warrants(
        id=ids, strike=strikes, expiry=maturities, market_price=values, spot=100.0
    ).drop("term")


def test_quotes_of_several_expiries_tell_rho_from_volatility():
    table = quoted([100, 100, 130], ["2025-02-15", "2026-01-15", "2025-07-15"], 0.3, 0.45)
    fit = issuant.hedge(table, rho=0, fit_rho=True).fits.row(0, named=True)
    assert (fit["joint_rho"], fit["volatility_shift"]) == pytest.approx((0.3, 0.05), abs=1e-3)
    assert fit["separable"]
    assert fit["rho"] > 0.3 + fit["rho_standard_error"]


@pytest.mark.parametrize("strikes", [[100], [99, 100, 101]])
def test_like_quotes_do_not(strikes):
    table = quoted(strikes, ["2026-01-15"] * len(strikes), 0.3, 0.4)
    with pytest.warns(issuant.IssuantWarning, match="cannot tell rho from volatility"):
        fit = issuant.hedge(table, rho=0, fit_rho=True).fits.row(0, named=True)
    assert fit["rho"] == pytest.approx(0.3, abs=1e-3)
    assert 0 < fit["rho_standard_error"] < 0.01


@pytest.mark.parametrize(
    ("closes", "message"),
    [
        (prices()[3:], "warrant W1: .* begin on 2025-01-20, after its start, 2025-01-15"),
        (prices()[:-1], "warrant W1: .* end on 2025-04-14, before its expiry, 2025-04-15"),
        (pl.concat([prices()[:5], prices()[20:]]), "warrant W1: .* gap from 2025-01-21"),
        (
            pl.concat([prices(), prices(CLOSES + 1)[2:3]]),
            r"warrant W1\) has two closes on 2025-01-17",
        ),
        (
            prices(np.where(np.arange(len(DAYS)) == 1, 0, CLOSES)),
            r"warrant W1\) has 0 on 2025-01-16",
        ),
        (prices().with_columns(underlying=pl.lit("Y")), "warrant W1: the closes of X hold 0 days"),
    ],
)
def test_bad_closes_name_the_warrant_and_the_date(closes, message):
    with pytest.raises(issuant.InputError, match=message):
        issuant.hedge(warrants(), closes, rho=0)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (warrants(volatility=40), "column volatility: .* for 40 percent"),
        (warrants(id=["A", "A"]), "A is in the table twice"),
        (warrants(ratoi=0.1), 'did you mean "ratio"'),
        (warrants(right="straddle"), "must be call or put"),
    ],
)
def test_bad_warrants(table, message):
    with pytest.raises(issuant.InputError, match=message):
        issuant.hedge(table, prices())


def test_the_command_writes_the_ledger(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    warrants(id="[red]=W", market_price=12).write_csv("w.csv")
    prices().write_csv("p.csv")
    arguments = "hedge w.csv --prices p.csv --tax 0.3% --simulate 50 --fit-rho --out ledger.csv"
    done = CliRunner().invoke(app, [*arguments.split(), "--set", "market.illiquidity.cap=0.5"])
    assert done.exit_code == 0, done.stderr
    assert "[red]=W" in done.stdout
    assert "Leland" in done.stdout
    assert pl.read_csv("ledger.csv").height == 3 * len(DAYS)


@needs_real_data
def test_a_real_warrant():
    terms = {"underlying": "2344", "strike": 39.2, "start": "1999-04-17", "expiry": "2000-04-17"}
    table = warrants(**terms, term=1.0, volatility=0.5, rate=0.05)
    result = issuant.hedge(table, SHARED / "data/twse/warrant_underlyings.csv")
    assert result.errors["tracking_error"].to_list() == pytest.approx([0.061636, -0.8126], abs=2e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"multiplier": 0.1}, "columns are not read: multiplier"),
        ({"term": 3.0}, r"W1's term, 3 years, is used; its dates span 0\.247"),
    ],
)
def test_doubtful_warrants_draw_a_warning(changes, message):
    with pytest.warns(issuant.IssuantWarning, match=message):
        issuant.hedge(warrants(**changes), prices(), rho=0)


def test_dividends_under_an_unknown_heading_are_not_dropped():
    events = pl.DataFrame({"date": [DAYS[20]], "amount": 2.0, "stock": 0.1})
    with pytest.raises(issuant.InputError, match=r"column amount: .* name it cash"):
        issuant.hedge(warrants(), prices(), rho=0, dividends=events)


@pytest.mark.parametrize(("strike", "quote"), [(1e4, 0.01), (100.0, 500.0)])
def test_a_quote_that_no_rho_reaches_is_pointed_out(strike, quote):
    table = warrants(strike=strike, market_price=quote, spot=100.0)
    with pytest.warns(issuant.IssuantWarning) as caught:
        issuant.hedge(table, rho=0, fit_rho=True)
    assert any("do not determine rho" in str(each.message) for each in caught)
