"""What each contract loses, one calendar day later, as its underlying moves."""

import numpy as np

from issuant.clearing.contracts import Remarks
from issuant.clearing.prices import DayPrices
from issuant.clearing.scenarios import DELTA_MOVES, DELTA_WEIGHTS, Scenarios
from issuant.models.black_arrays import black_deltas, black_prices
from issuant.numerics.arrays import Flags, Floats, Integers

_LOWEST_FORWARD = 1e-12


class _Options:
    """Some of the day's options, as columns that broadcast against scenarios."""

    def __init__(self, prices: DayPrices, rows: Integers, days: int = 1) -> None:
        columns = prices.sign, prices.strike, prices.forward, prices.volatility, prices.time
        self.sign, self.strike, self.forward, self.volatility, self.time = (
            column[rows, None] for column in columns
        )
        self.later = np.maximum(self.time - days / 365, 0)
        self.discount_later = np.exp(-prices.rules.rate * self.later)

    def moved(
        self, points: Floats, volatility_moves: Floats | float = 0.0, noise: Floats | float = 0.0
    ) -> tuple[Floats, ...]:
        """Return the arguments of Black's formula, after the days have passed."""
        forward = np.maximum(self.forward + points, _LOWEST_FORWARD)
        deviation = np.maximum(self.volatility + volatility_moves, 0) * np.sqrt(self.later)
        if np.any(noise):
            deviation = np.hypot(deviation, noise)
        return self.sign, forward, self.strike, deviation


def revalued(
    prices: DayPrices,
    rows: Integers,
    points: Floats,
    volatility_moves: Floats,
    *,
    noise: Floats | None = None,
    days: int = 1,
) -> Floats:
    """Return `[row, scenario]`: what one long contract loses as its forward moves by `points`.

    `volatility_moves` are by scenario, or like `points`. `noise` is, by row, the deviation of a
    further lognormal move that the losses are averaged over.
    """
    found, is_option = -points, prices.sign[rows] != 0
    options = _Options(prices, rows[is_option], days)
    arguments = options.moved(
        points[is_option],
        volatility_moves[is_option] if volatility_moves.ndim > 1 else volatility_moves,
        0.0 if noise is None else noise[is_option, None],
    )
    today = prices.model_prices(rows[is_option])[:, None]
    found[is_option] = today - options.discount_later * black_prices(*arguments)
    found *= prices.size[rows, None]
    return np.nan_to_num(found, copy=False)


def losses(
    prices: DayPrices, ranges: Floats, scenarios: Scenarios, noise: Floats | None = None
) -> Floats:
    """Return `[contract, scenario]` for one long contract; `ranges` are in points."""
    rows, points = np.arange(ranges.size), np.outer(ranges, scenarios.price_moves)
    found = revalued(prices, rows, points, scenarios.volatility_moves, noise=noise)
    return found * scenarios.weights


def composite_deltas(prices: DayPrices, ranges: Floats) -> Floats:
    """Return each contract's delta, averaged over the price moves, in its underlying's units."""
    deltas, rows = np.ones(ranges.size), np.flatnonzero(prices.sign)
    options = _Options(prices, rows)
    each = black_deltas(*options.moved(np.outer(ranges[rows], DELTA_MOVES)))
    deltas[rows] = (options.discount_later * each * DELTA_WEIGHTS).sum(axis=1)
    return np.nan_to_num(deltas * prices.size / prices.by_contract("unit"))


def require_scan_range(prices: DayPrices, problems: Remarks, needed: Flags | bool = True) -> None:
    """Mark the contracts that need a scan range and have none."""
    prices.about_underlyings(
        problems,
        np.isnan(prices.by_contract("scan_range")) & needed,
        "{name} has no scan range; set clearing.underlyings.{name}.price_scan, or give closes "
        "for the window before the margin date",
    )
