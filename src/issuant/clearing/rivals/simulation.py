"""`simulation`: expected shortfall on volatility-filtered history, in the manner of STANS."""

from collections.abc import Iterator
from math import ceil, sqrt

import numpy as np
from scipy.sparse import csr_array

from issuant.clearing import risk_arrays
from issuant.clearing.exposures import Combining, Exposures
from issuant.clearing.method import Item
from issuant.clearing.prices import DayPrices
from issuant.clearing.returns import recent_returns, weighted_deviations
from issuant.clearing.underlyings import deviations_within
from issuant.market.history import DAYS_IN_YEAR
from issuant.numerics.arrays import Floats, Integers

FEWEST_DAYS = 60
BLEND = 0.2
"""The weight of a second day in each scenario, without which they would repeat a few hundred."""
_LOWEST_FILTER = 0.25
_CELLS_AT_ONCE = 500_000


class Simulation(Combining):
    """Revalues every position in full in each scenario, and averages the worst losses."""

    accounts_at_once = 20_000  # Contracts are revalued anew for each batch.

    def __init__(self, prices: DayPrices, ratio: float) -> None:
        super().__init__(prices, ratio)
        rules, settings = prices.rules, prices.rules.simulation
        returns = recent_returns(prices, settings.window, with_today=True)
        counts = np.count_nonzero(np.nan_to_num(returns), axis=0)
        figures = prices.by_underlying("volatility") / sqrt(DAYS_IN_YEAR)
        lacking = (counts < FEWEST_DAYS) | np.isnan(figures)
        text = f"simulation needs {FEWEST_DAYS} days on which {{name}} moved, some of them recent"
        prices.about_underlyings(self.problems, lacking[prices.underlying], text)
        text = "simulation has less than a year of closes, which show little of the tail"
        few = (~np.isnan(returns)).sum(axis=0) < 0.9 * DAYS_IN_YEAR
        self.cautions.add(few[prices.underlying], text)

        random = np.random.default_rng(settings.seed)
        shocks, latest = filtered(returns, settings.decay)
        days = np.resize(np.arange(len(shocks))[::-1], settings.scenarios)
        others = random.permutation(days)
        deviation = rules.scan.volatility / deviations_within(rules.scan)
        self._volatility_moves = random.normal(0, deviation, settings.scenarios)
        names = list(prices.underlyings)
        shocks = _filled(shocks, names.index(rules.index) if rules.index else None)
        given = [rules.rules_of(name).volatility is not None for name in names]
        shocks *= np.where(given, figures, np.maximum(latest, figures))
        self._returns, self._days, self._others = shocks.T.copy(), days, others
        self._tail = ceil(round(settings.scenarios * (1 - rules.scan.confidence), 6))

    def price_moves(self, underlyings: Integers) -> Floats:
        """Return relative moves as `[underlying, scenario]`."""
        own = self._returns[underlyings]
        return np.expm1(sqrt(1 - BLEND**2) * own[:, self._days] + BLEND * own[:, self._others])

    def _losses(self, contracts: Integers) -> Floats:
        prices, losses = self.prices, np.empty((contracts.size, self._days.size))
        reference, step = prices.by_contract("reference_price"), self._rows_at_once
        for first in range(0, contracts.size, step):
            rows = contracts[first : first + step]
            underlyings, which = np.unique(prices.underlying[rows], return_inverse=True)
            points = self.price_moves(underlyings)[which] * reference[rows, None]
            losses[first : first + step] = risk_arrays.revalued(
                prices, rows, points, self._volatility_moves
            )
        return losses

    @property
    def _rows_at_once(self) -> int:
        return max(_CELLS_AT_ONCE // self._days.size, 1)

    def market_risks(self, held: Exposures) -> Floats:
        """Revalue the contracts that are held, then add them up a few accounts at a time."""
        book, step = held.book, self._rows_at_once
        contracts, columns = np.unique(book.contracts, return_inverse=True)
        sizes = csr_array((book.quantities, columns, book.starts), (len(book), contracts.size))
        losses, risks = self._losses(contracts), np.zeros(len(book))
        holding = np.flatnonzero(np.diff(book.starts))
        for first in range(0, holding.size, step):
            accounts = holding[first : first + step]
            outcomes = np.asarray(sizes[accounts] @ losses)
            outcomes.partition(-self._tail)
            risks[accounts] = outcomes[:, -self._tail :].mean(axis=1)
        return np.maximum(risks, 0)

    def market_items(self, held: Exposures) -> Iterator[Item]:
        """Give the one figure."""
        detail = f"the mean of the worst {self._tail:,} of {self._days.size:,} scenarios"
        yield Item("expected shortfall", self.market_risks(held)[0], None, detail)


def filtered(returns: Floats, decay: float) -> tuple[Floats, Floats]:
    """Divide each return by the deviation expected the evening before; also give the latest."""
    variance = weighted_deviations(returns) ** 2
    # After a spell of unchanged closes, an ordinary move would pass for a vast one.
    lowest = np.maximum(_LOWEST_FILTER**2 * variance, np.finfo(float).tiny)
    weights, squares = (1 - decay) * ~np.isnan(returns), np.nan_to_num(returns) ** 2
    expected = np.empty_like(returns)
    for day in range(len(returns)):
        expected[day] = variance
        variance += weights[day] * (squares[day] - variance)
    return returns / np.sqrt(np.maximum(expected, lowest)), np.sqrt(variance)


def _filled(shocks: Floats, index: int | None) -> Floats:
    """Without a close, an underlying follows the index and reuses one of its own residuals."""
    market = np.zeros(len(shocks)) if index is None else np.nan_to_num(shocks[:, index])
    for own in shocks.T:
        known = ~np.isnan(own)
        slope = own[known] @ market[known] / (market[known] @ market[known] or 1.0)
        residuals = np.resize(own[known] - slope * market[known], (~known).sum())
        own[~known] = slope * market[~known] + residuals
    return shocks
