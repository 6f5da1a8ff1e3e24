import math
from dataclasses import dataclass

import numpy as np
import pytest

import issuant
from issuant.products.contract import CashFlows, Levels, Payoff, Trade
from tests.support import TODAY, assert_near, heston, market_of, option, short_note

EXPIRY = TODAY.replace(year=2027)
X_HESTON, FX_HESTON = heston(0.09, 1.5, 0.06, 0.8, -0.7), heston(0.04, 1, 0.06, 0.5, 0.4)


def two_currencies(inverse=False):
    """X is quoted in JPY. It has correlation 0.6 with the USD price of one JPY."""
    quote = ("JPY", "USD", 100) if inverse else ("USD", "JPY", 0.01)
    fx = dict(zip(("currency", "foreign", "spot"), quote, strict=True))
    return market_of() | {
        "curves": {"USD": {"zero": 0.05}, "JPY": {"zero": 0.01}},
        "underlyings": {
            "X": {"currency": "JPY", "spot": 100, "volatility": 0.3, "heston": X_HESTON},
            "FX": fx | {"volatility": 0.2, "heston": FX_HESTON},
        },
        "correlations": {"X": {"FX": -0.6 if inverse else 0.6}},
    }


@pytest.mark.parametrize("inverse", [False, True])
@pytest.mark.parametrize("method", ["exact", "monte-carlo"])
def test_a_black_scholes_quanto_is_an_option_with_another_yield(method, inverse):
    equivalent = market_of(volatility=0.3, dividend_yield=0.05 - 0.01 + 0.6 * 0.3 * 0.2)
    result = issuant.price(
        option(currency="USD"), two_currencies(inverse), model="black-scholes", method=method
    )
    assert_near(result, issuant.price(option(), equivalent).value, within=1e-12)


@dataclass(frozen=True, kw_only=True)
class ConvertedCall(Payoff):
    """A JPY call, paid in USD at the final rate."""

    power: int

    def cash_flows(self, observed):
        level, rate = observed["final"][0]
        return CashFlows(redemption=np.maximum(level - 110, 0) * rate**self.power)


class Converted(Trade):
    power: int

    def payoff(self, market):
        final = {"final": Levels((EXPIRY,))}
        return ConvertedCall(
            underlyings=("X", "FX"),
            currency="USD",
            final_payment=EXPIRY,
            observations=final,
            power=self.power,
        )


@pytest.mark.parametrize("inverse", [False, True])
@pytest.mark.parametrize("scheme", ["qe", "full-truncation"])
def test_under_heston_a_converted_call_is_worth_its_own_currencys_price(scheme, inverse):
    """This holds only if the change of measure moves the spot and its variance both."""
    market = issuant.read_market(two_currencies(inverse))
    result = issuant.price(
        Converted(power=-1 if inverse else 1),
        market,
        model="heston",
        scheme=scheme,
        steps_per_year=200,
        paths=400_000,
    )
    at_home = issuant.price(option(strike=110, maturity=EXPIRY), market, model="heston")
    assert result.standard_error < at_home.value * 0.01 / 200
    assert_near(result, at_home.value * 0.01)


def test_a_quanto_note_by_formula_and_by_simulation():
    inputs = short_note(currency="USD", call=None), two_currencies()
    exact = issuant.price(*inputs, model="black-scholes", greeks=True)
    simulated = issuant.price(*inputs, model="black-scholes", method="monte-carlo", greeks=True)
    assert_near(simulated, exact.value)
    error = simulated.correlation_sensitivity_standard_error["X"]["FX"]
    expected = exact.correlation_sensitivity["X"]["FX"]
    assert simulated.correlation_sensitivity["X"]["FX"] == pytest.approx(expected, abs=4 * error)
    assert math.fabs(exact.vega["FX"]) > 1


def test_a_quanto_without_its_exchange_rate_is_refused():
    market = two_currencies()
    del market["underlyings"]["FX"], market["correlations"]
    with pytest.raises(issuant.InputError, match=r'quanto.*currency = "USD" and foreign = "JPY"'):
        issuant.price(option(currency="USD"), market, model="heston")


def test_a_heston_quanto_has_no_formula():
    with pytest.raises(issuant.InputError, match="quanto drift has no formula"):
        issuant.price(option(currency="USD"), two_currencies(), model="heston", method="exact")
