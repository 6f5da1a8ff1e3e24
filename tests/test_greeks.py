import numpy as np
import pytest
from scipy.special import ndtr

import issuant
from tests.support import NOTE, NOTE_MARKET, STRAIGHT, heston, market_of, short_note

SHORT = STRAIGHT | {"trade.maturity": "2017-12-11"}
GREEKS = ("delta", "gamma", "vega", "rate_sensitivity")


def pairs(result):
    """Return each Greek's value and standard error by name."""
    found = {
        (greek, name): (value, getattr(result, f"{greek}_standard_error")[name])
        for greek in GREEKS
        for name, value in getattr(result, greek).items()
    }
    for first, row in result.correlation_sensitivity.items():
        errors = result.correlation_sensitivity_standard_error[first]
        found |= {(first, second): (row[second], errors[second]) for second in row}
    return found


@pytest.mark.parametrize("model", ["black-scholes", "heston"])
def test_simulated_greeks_agree_with_the_formulas(model):
    overrides = SHORT | {"market.correlations.SPX.EURUSD": -0.2 * (model != "heston")}
    exact, simulated = (
        pairs(
            issuant.price(
                NOTE, NOTE_MARKET, model=model, method=method, greeks=True, overrides=overrides
            )
        )
        for method in ("auto", "monte-carlo")
    )
    assert len(exact) == len(simulated) == 9
    for key, (value, error) in simulated.items():
        assert error > 0
        assert value == pytest.approx(exact[key][0], abs=4 * error), key


def test_a_greek_without_a_formula_is_left_out_of_an_exact_run_and_said():
    overrides = SHORT | {"market.correlations.SPX.EURUSD": 0}
    with pytest.warns(
        issuant.IssuantWarning, match="correlation_sensitivity.SPX.EURUSD is left out"
    ):
        result = issuant.price(NOTE, NOTE_MARKET, method="exact", greeks=True, overrides=overrides)
    assert result.correlation_sensitivity == {}


def test_inputs_at_the_edge_of_their_range_are_bumped_on_one_side():
    def value(correlation, **settings):
        overrides = SHORT | {"market.correlations.EURUSD.SPX": correlation}
        return issuant.price(
            NOTE, NOTE_MARKET, model="black-scholes", overrides=overrides, **settings
        )

    slope = (value(-1 + 1e-5).value - value(-1).value) / 1e-5
    assert value(-1, greeks=True).correlation_sensitivity["SPX"]["EURUSD"] == pytest.approx(slope)


@pytest.mark.parametrize(
    ("spot", "volatility", "low", "high"),
    [(7.82, 0.008, 7.76, 7.84), (1.05, 0.07, 1.03, 1.06), (85, 0.17, 85, 120)],
)
def test_a_quiet_underlying_a_narrow_range_and_a_spot_on_its_bound(spot, volatility, low, high):
    terms = short_note(call=None, maturity="2026-01-17", ranges={"X": {"low": low, "high": high}})
    market = market_of(0, spot=spot, volatility=volatility)
    exact, simulated = (
        pairs(issuant.price(terms, market, method=m, greeks=True)) for m in ("exact", "monte-carlo")
    )
    for key, (value, error) in simulated.items():
        assert value == pytest.approx(exact[key][0], abs=4 * error + 0.02 * abs(value)), key


def test_a_correlation_bump_shrinks_to_fit():
    own = {"currency": "USD", "spot": 100, "volatility": 0.2}
    market = market_of() | {
        "underlyings": dict.fromkeys("ABC", own),
        "correlations": {"default": 0.985},
    }
    terms = short_note(call=None, ranges={name: {"low": 90} for name in "ABC"})
    assert (
        issuant.price(terms, market, greeks=True, paths=5000).correlation_sensitivity["A"]["B"] > 0
    )


def test_a_zero_shock_changes_nothing():
    inputs = short_note(), market_of(0.04, heston=heston())
    plain = issuant.price(*inputs, paths=5000)
    same = {"market.underlyings.X.spot": 100.0, "market.curves.USD.zero": "4%"}
    assert issuant.price(*inputs, paths=5000, overrides=same) == plain
    assert issuant.price(*inputs, paths=5000, greeks=True).value == pytest.approx(
        plain.value, rel=1e-14
    )


def lattice_value(terms, market):
    """Value a callable note on X under Black-Scholes, by backward convolution in ln(level)."""
    market = issuant.read_market(market)
    payoff, own = issuant.read_trade(terms).payoff(market), market.underlyings["X"]
    rate, volatility = market.curves["USD"].zero, own.volatility
    (low,), (high,) = np.log(payoff.in_range.low), np.log(payoff.in_range.high)
    step = (high - low) / 400
    x = low + step * (np.arange(-1500, 1900) + 0.5)
    inside = (low < x) & (x < high)

    def expect(values, time):
        edges = step * np.arange(-200.5, 201) - (rate - volatility**2 / 2) * time
        weights = np.diff(ndtr(edges / np.sqrt(volatility**2 * time - step**2 / 12)))
        return np.correlate(np.pad(values, 200, mode="edge"), weights)

    def discount(day):
        return np.exp(-rate * market.times([day])[0])

    # `later` may still be called away; `running` is the coupon that a call leaves in place.
    later, running = np.zeros(x.size), np.full(x.size, 10_000 * discount(payoff.final_payment))
    now = None
    for period, window in reversed(list(zip(payoff.periods, payoff.in_range.windows, strict=True))):
        later, running = later + running, np.zeros(x.size)
        for day in reversed(window):
            time = market.times([day])[0]
            if now is not None:
                later, running = expect(later, now - time), expect(running, now - time)
            now = time
            running += inside * 250 * discount(period.payment_date) / len(window)
            if day == period.notice_date:
                later = np.minimum(later, 10_000 * discount(period.payment_date))
    return np.interp(np.log(own.spot), x, later + running)


def test_a_callable_note_and_its_greeks_against_a_lattice():
    def market(rate=0.04, spot=112.0, volatility=0.15):
        return market_of(rate, "ACT/365F", spot=spot, volatility=volatility)

    def value(**changes):
        return lattice_value(short_note(), market(**changes))

    result = issuant.price(short_note(), market(), greeks=True, paths=400_000)
    middle, up, down = value(), value(spot=113.12), value(spot=110.88)
    assert result.value == pytest.approx(middle, abs=0.5 + 4 * result.standard_error)
    expected = {
        ("delta", "X"): (up - down) / 2.24,
        ("gamma", "X"): (up - 2 * middle + down) / 1.12**2,
        ("vega", "X"): (value(volatility=0.155) - value(volatility=0.145)) / 0.01,
        ("rate_sensitivity", "USD"): (value(rate=0.041) - value(rate=0.039)) / 0.002,
    }
    for key, (found, error) in pairs(result).items():
        assert found == pytest.approx(expected[key], abs=4 * error + 0.005 * abs(found)), key
        assert error < abs(found) / 5
