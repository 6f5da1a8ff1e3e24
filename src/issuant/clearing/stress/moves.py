"""A scenario's moves for each contract, and what they cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from issuant.clearing.contracts import Remarks
from issuant.clearing.prices import DayPrices
from issuant.clearing.risk_arrays import revalued
from issuant.numerics.arrays import Flags, Floats


@dataclass(frozen=True, kw_only=True)
class Moves:
    """Arrays have one entry for each of `prices.contracts`."""

    name: str
    prices: DayPrices
    """What is margined, and then moved."""
    price: Floats
    """Relative; NaN where it is not known."""
    volatility: Floats
    """Added to the implied volatility."""
    days: int
    """How many calendar days pass."""
    index_move: float | None
    cautions: Remarks = field(repr=False)

    def losses(self) -> Floats:
        """Return what one long contract loses."""
        prices, is_option = self.prices, self.prices.sign != 0
        points = np.where(is_option, prices.forward, prices.settlement) * self.price
        rows = np.arange(points.size)
        found = revalued(prices, rows, points[:, None], self.volatility[:, None], days=self.days)
        # The model's price may lie above the settlement, but no more than the premium can be lost.
        return np.minimum(found[:, 0], np.where(is_option, prices.option_value, np.inf))


def through_beta(prices: DayPrices, price: Floats, index_move: float | None) -> Flags:
    """Let the contracts without a move follow the index, and return which did."""
    if index_move is None:
        return np.zeros(price.size, dtype=np.bool_)
    followed = np.maximum(prices.by_contract("beta") * index_move, -1)
    follows = np.isnan(price) & ~np.isnan(followed) & (prices.by_contract("in_index") != 0)
    price[follows] = followed[follows]
    return np.asarray(follows)


@dataclass(frozen=True)
class Shock:
    """One underlying's move in a scenario of the user's."""

    price: float
    volatility: float


OTHERS = "*"
"""Stands for every underlying that a scenario does not name."""


def shocked(prices: DayPrices, name: str, shocks: Mapping[str, Shock]) -> Moves:
    """Apply a user's scenario, over one day. What it leaves out follows the index if it can."""
    own = [shocks.get(name, shocks.get(OTHERS, Shock(np.nan, 0))) for name in prices.underlyings]
    price = np.array([shock.price for shock in own])[prices.underlying]
    volatility = np.array([shock.volatility for shock in own])[prices.underlying]
    index = shocks.get(prices.rules.index, shocks.get(OTHERS)) if prices.rules.index else None
    cautions = Remarks(price.size)
    if index:
        follows = through_beta(prices, price, index.price)
        volatility[follows] = index.volatility
        cautions.add(follows, "what a scenario does not name follows the index by its beta alone")
    cautions.add(
        np.isnan(price), "what a scenario does not name, and cannot follow an index, stays"
    )
    return Moves(
        name=name,
        prices=prices,
        price=np.nan_to_num(price),
        volatility=volatility,
        days=1,
        index_move=index.price if index else None,
        cautions=cautions,
    )
