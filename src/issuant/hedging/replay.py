"""A delta hedge, day by day, on the closes that there were."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from issuant.hedging.hedgers import Hedger
from issuant.hedging.settings import HedgeSettings
from issuant.hedging.warrants import Life
from issuant.numerics.arrays import Floats


def trading_costs(bought: Floats, prices: Floats, settings: HedgeSettings) -> Floats:
    """Return the commission on each trade, with the tax if it is a sale."""
    return prices * (settings.cost * np.abs(bought) + settings.tax * np.maximum(-bought, 0))


@dataclass(frozen=True)
class Ledger:
    """One hedge's account at each close, after that day's trade. At expiry it sells out."""

    life: Life
    hedger: Hedger
    every: int
    held: Floats
    bought: Floats
    costs: Floats
    dividends: Floats
    interest: Floats
    cash: Floats

    @property
    def payoff(self) -> float:
        """What the issuer pays at expiry."""
        life, leg = self.life, self.life.warrant.leg
        gain = max(leg.sign * (life.closes[-1] - life.strikes[-1]), 0)
        return float(leg.quantity * life.shares[-1] * gain)

    @property
    def tracking_error(self) -> float:
        """The payoff less what the hedge is worth: above 0 is a loss."""
        return self.payoff - float(self.cash[-1])


def replay(
    life: Life, hedger: Hedger, intervals: Sequence[int], settings: HedgeSettings
) -> list[Ledger]:
    """Sell at the hedger's premium, and rebalance at each of `intervals` of trading days."""
    warrant, count = life.warrant, len(life.days) - 1
    step = warrant.years / count
    # Delta depends on the spot over the strike alone, so one solve outlasts a dividend.
    levels = life.closes * (warrant.strike / life.strikes)
    wanted = np.concatenate([hedger.deltas(levels[n : n + 1], n * step) for n in range(count)])
    ledgers = []
    for every in intervals:
        original = np.append(wanted[np.arange(count) // every * every], 0)  # In shares as at first.
        bought = np.diff(original, prepend=0) * life.shares
        costs = trading_costs(bought, life.closes, settings)
        dividends = np.append(0, original[:-1]) * life.cash
        paid_in = dividends - bought * life.closes - costs
        growth = np.exp(warrant.rate * step * np.arange(count + 1))
        cash = growth * (hedger.premium + np.cumsum(paid_in / growth))
        interest = np.append(0, cash[:-1]) * math.expm1(warrant.rate * step)
        held = original * life.shares
        ledgers.append(Ledger(life, hedger, every, held, bought, costs, dividends, interest, cash))
    return ledgers
