"""Made-up annuities, baskets and their markets."""

import numpy as np

from tests.support import TODAY, market_of

MARKET = market_of(0.06, dividend_yield=0.02, volatility=0.25)


def annuity(crediting="compound-ratchet", years=5, **terms):
    life = {"notional": 100, "start": TODAY, "maturity": TODAY.replace(2025 + years)}
    return (
        {"type": "annuity", "underlying": "X", "every": "1Y", "crediting": crediting} | life | terms
    )


def cliquet(**terms):
    fields = annuity(years=2, type="cliquet", every="3M", principal=0) | terms
    return {key: value for key, value in fields.items() if key != "crediting"}


def names(count):
    return [f"S{n}" for n in range(count)]


def basket(performance, count, **terms):
    life = {"notional": 100, "start": TODAY, "maturity": "2028-01-15", "underlyings": names(count)}
    return {"type": "basket", "performance": performance, "principal": 0} | life | terms


def several(volatilities, correlation=0.4, rate=0.03, **shared):
    underlyings = {
        name: {"currency": "USD", "spot": 100, "volatility": volatility} | shared
        for name, volatility in zip(names(len(volatilities)), volatilities, strict=True)
    }
    return market_of(rate) | {"underlyings": underlyings, "correlations": {"default": correlation}}


def plain_ratios(volatilities, gaps, paths, correlation=0.4, rate=0.03):
    """Return `[path, date, underlying]` by a one-factor construction of equal correlations."""
    random, volatilities = np.random.default_rng(7), np.array(volatilities)
    common = random.standard_normal((paths, len(gaps), 1))
    own = random.standard_normal((paths, len(gaps), volatilities.size))
    shocks, gaps = (
        correlation**0.5 * common + (1 - correlation) ** 0.5 * own,
        np.array(gaps)[:, None],
    )
    return np.exp(
        ((rate - volatilities**2 / 2) * gaps + volatilities * gaps**0.5 * shocks).cumsum(1)
    )
