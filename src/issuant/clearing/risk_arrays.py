"""What each contract loses, one calendar day later, as its underlying moves."""

import numpy as np

from issuant.clearing.contracts import Remarks
from issuant.clearing.prices import DayPrices
from issuant.clearing.scenarios import DELTA_MOVES, DELTA_WEIGHTS, Scenarios
from issuant.models.black_arrays import black_deltas, black_prices
from issuant.numerics.arrays import Flags, Floats

_DAY = 1 / 365
_LOWEST_FORWARD = 1e-12


class _Options:
    """The day's options, as columns that broadcast against scenarios."""

    def __init__(self, prices: DayPrices, ranges: Floats) -> None:
        self.rows = np.flatnonzero(prices.sign)
        columns = (
            prices.sign,
            prices.strike,
            prices.forward,
            prices.volatility,
            prices.time,
            ranges,
        )
        self.sign, self.strike, self.forward, self.volatility, self.time, self.range = (
            column[self.rows, None] for column in columns
        )
        self.later = np.maximum(self.time - _DAY, 0)
        self.discount_later = np.exp(-prices.rules.rate * self.later)

    def moved(self, price_moves: Floats, volatility_moves: Floats | float) -> tuple[Floats, ...]:
        """Return the arguments of Black's formula, one day later."""
        forward = np.maximum(self.forward + price_moves * self.range, _LOWEST_FORWARD)
        deviation = np.maximum(self.volatility + volatility_moves, 0) * np.sqrt(self.later)
        return self.sign, forward, self.strike, deviation


@np.errstate(invalid="ignore")  # An expired option has a problem of its own, and no loss.
def losses(prices: DayPrices, ranges: Floats, scenarios: Scenarios) -> Floats:
    """Return `[contract, scenario]` for one long contract; `ranges` are in points."""
    points = -np.outer(ranges, scenarios.price_moves)
    options = _Options(prices, ranges)
    deviation = options.volatility * np.sqrt(options.time)
    today = black_prices(options.sign, options.forward, options.strike, deviation)
    today *= np.exp(-prices.rules.rate * options.time)
    later = black_prices(*options.moved(scenarios.price_moves, scenarios.volatility_moves))
    points[options.rows] = today - options.discount_later * later
    return np.nan_to_num(points * scenarios.weights * prices.size[:, None])


def composite_deltas(prices: DayPrices, ranges: Floats) -> Floats:
    """Return each contract's delta, averaged over the price moves, in its underlying's units."""
    deltas = np.ones(ranges.size)
    options = _Options(prices, ranges)
    each = options.discount_later * black_deltas(*options.moved(DELTA_MOVES, 0.0))
    deltas[options.rows] = (each * DELTA_WEIGHTS).sum(axis=1)
    return np.nan_to_num(deltas * prices.size / prices.by_contract("unit"))


def require_scan_range(prices: DayPrices, problems: Remarks, needed: Flags | bool = True) -> None:
    """Mark the contracts that need a scan range and have none."""
    prices.about_underlyings(
        problems,
        np.isnan(prices.by_contract("scan_range")) & needed,
        "{name} has no scan range; set clearing.underlyings.{name}.price_scan, or give closes "
        "for the window before the margin date",
    )
