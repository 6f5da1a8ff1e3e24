"""`sector`: CME's proposal for stock options, as Huang and Lieu report it."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from issuant.clearing import risk_arrays
from issuant.clearing.exposures import Combining, Exposures, worst
from issuant.clearing.method import Item
from issuant.clearing.prices import DayPrices
from issuant.clearing.returns import recent_returns, standardised
from issuant.clearing.scenarios import SPAN_NAMES, Scenarios
from issuant.clearing.underlyings import FEWEST_RETURNS
from issuant.numerics.arrays import Floats

_TWINS = np.append(np.arange(14) ^ 1, [14, 15])
"""Each scenario's fellow with the same price and the other volatility."""


class Sectors(Combining):
    """One scan for each sector, less credits for opposite deltas in correlated sectors."""

    def __init__(self, prices: DayPrices, ratio: float) -> None:
        super().__init__(prices, ratio)
        rules, ranges = prices.rules, prices.by_contract("scan_range")
        risk_arrays.require_scan_range(prices, self.problems)
        named = [rules.rules_of(name).sector or name for name in prices.underlyings]
        self._names, self._sector = np.unique(named, return_inverse=True)
        shared = np.bincount(self._sector)[self._sector] > 1
        text = "the sector method lets one underlying's gain offset another's loss in full"
        self.cautions.add(shared[prices.underlying], text)

        # A delta is counted as the money that it makes over its own scan range.
        deltas = np.nan_to_num(self.deltas * prices.by_contract("unit") * ranges)
        losses = risk_arrays.losses(prices, ranges, Scenarios.span(rules.scan))
        self._arrays = np.column_stack([losses, deltas])
        self._correlation = self._correlations()

    def _correlations(self) -> Floats:
        returns = recent_returns(self.prices, self.prices.rules.scan.window, with_today=False)
        usable = (~np.isnan(returns)).sum(axis=0) >= FEWEST_RETURNS
        membership = np.eye(self._names.size)[self._sector] * usable[:, None]
        sectors = standardised(standardised(returns) @ membership)
        return np.clip(sectors.T @ sectors, 0, 1)

    def _parts(self, held: Exposures) -> tuple[Floats, Floats]:
        """Return the losses as `[account, sector, scenario]`, and the credits by both."""
        accounts, sectors = len(held.book), self._names.size
        cells = held.account * sectors + self._sector[held.label], np.arange(held.label.size)
        adding = csr_array((np.ones(held.label.size), cells), (accounts * sectors, held.label.size))
        sums = (adding @ held.net(self._arrays)).reshape(accounts, sectors, -1)
        losses, deltas = sums[..., :-1], sums[..., -1]

        rows = losses.argmax(axis=-1)[..., None]
        pair = np.take_along_axis(losses, np.concatenate([rows, _TWINS[rows]], axis=-1), -1)
        price_risk = np.clip(pair.mean(axis=-1) - losses[..., :2].mean(axis=-1), 0, worst(losses))
        return losses, price_risk * self._credited_shares(deltas)

    def _credited_shares(self, deltas: Floats) -> Floats:
        """Spread opposite deltas, the most correlated sectors first."""
        # Equal legs of correlation r have a joint risk of sqrt(2 (1 - r)) legs. Above 50%, a
        # credit of r itself would leave less than that.
        rates = np.minimum(self._correlation, 1 - np.sqrt((1 - self._correlation) / 2))
        opposed = (deltas > 0).T @ (deltas < 0)
        pairs = np.argwhere(np.triu(opposed | opposed.T) & (rates > 0))
        left, credited = np.abs(deltas), np.zeros_like(deltas)
        for one, other in sorted(pairs.tolist(), key=lambda pair: -rates[pair[0], pair[1]]):
            opposite = deltas[:, one] * deltas[:, other] < 0
            spread = np.minimum(left[:, one], left[:, other]) * opposite
            for leg in (one, other):
                left[:, leg] -= spread
                credited[:, leg] += spread * rates[one, other]
        return credited / np.where(deltas, np.abs(deltas), 1)

    def market_risks(self, held: Exposures) -> Floats:
        """Add up the sectors."""
        losses, credits = self._parts(held)
        return np.asarray((worst(losses) - credits).sum(axis=1))

    def market_items(self, held: Exposures) -> Iterator[Item]:
        """List each sector's scan and credit."""
        (losses,), (credits,) = self._parts(held)
        for sector in np.unique(self._sector[held.label]):
            name, row = str(self._names[sector]), losses[sector].argmax()
            detail = f"scenario {row + 1}: {SPAN_NAMES[row]}"
            yield Item("scan risk", float(worst(losses[sector])), name, detail)
            yield Item("offset credit", -credits[sector], name, "against correlated sectors")
