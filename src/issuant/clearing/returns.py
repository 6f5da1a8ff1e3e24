"""All underlyings' daily returns side by side, and what is estimated from them together."""

from datetime import date, timedelta

import numpy as np

from issuant.clearing.prices import DayPrices
from issuant.market.history import History
from issuant.market.schedules import Tenor
from issuant.numerics.arrays import Floats


def recent_returns(prices: DayPrices, window: str, *, with_today: bool) -> Floats:
    """Return log returns as `[day, underlying]`, NaN on a day without a close.

    The days are the index's, or without its closes anyone's. A move across a gap is dated at its
    end. The margin date's own return is known at its close, though the paper leaves it out.
    """
    day = prices.estimated_on
    start, end = Tenor.parse(window).after(day, -1), day + timedelta(days=with_today)
    windows = [_window(prices, name, start, end) for name in prices.underlyings]
    days = _window(prices, prices.rules.index or "", start, end).days
    if days.size < 2:
        days = np.unique(np.concatenate([own.days for own in windows]))
    returns = np.full((days.size, len(windows)), np.nan)
    for column, own in enumerate(windows):
        _, rows, kept = np.intersect1d(days, own.days, assume_unique=True, return_indices=True)
        returns[rows[1:], column] = np.diff(np.log(own.closes[kept]))
    return returns[1:]


def _window(prices: DayPrices, name: str, start: date, end: date) -> History:
    return (prices.histories.get(name) or History.of({})).window(start, end)


def weighted_deviations(returns: Floats, decay: float = 1.0) -> Floats:
    """Return each column's root mean square, a day weighing `decay` times the next; 0 if empty."""
    known = ~np.isnan(returns)
    weights = known * decay ** (known[::-1].cumsum(axis=0)[::-1] - known)
    squares = (weights * np.nan_to_num(returns) ** 2).sum(axis=0)
    return np.asarray(np.sqrt(squares / np.maximum(weights.sum(axis=0), 1)))


def standardised(returns: Floats) -> Floats:
    """Return columns of mean 0 and length 1, so that their products are correlations.

    A missing day counts as an ordinary one. That weakens a correlation, but unlike correlations
    taken pair by pair it can never make a variance negative.
    """
    count = np.maximum((~np.isnan(returns)).sum(axis=0), 1)
    centred = np.nan_to_num(returns - np.nansum(returns, axis=0) / count)
    length = np.sqrt((centred**2).sum(axis=0))
    return np.asarray(centred / np.where(length > 0, length, 1))
