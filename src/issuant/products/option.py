"""The European option."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from issuant.market.fields import Date, Name, Names, Positive
from issuant.market.market import Market
from issuant.numerics.arrays import Floats
from issuant.products.contract import CashFlows, Levels, Payoff, Trade, payout_currency


class Option(Trade):
    """A European call or put on one unit of an underlying, settled in cash at maturity."""

    type: Literal["option"] = "option"
    underlying: Name
    right: Literal["call", "put"]
    strike: Positive
    """In the units of the underlying's spot."""
    maturity: Date
    """When the level is observed and the payoff paid; moved to the following business day."""
    currency: Name | None = None
    """The payout's currency. If it is not the underlying's, one point pays one unit of it."""
    calendar: Names = ()
    """The calendars that must all be open on a business day."""

    def payoff(self, market: Market) -> "OptionPayoff":
        """Fix the expiry on the market's calendars."""
        expiry = market.calendar(self.calendar).following(self.maturity)
        return OptionPayoff(
            underlyings=(self.underlying,),
            currency=payout_currency(self.currency, (self.underlying,), market),
            final_payment=expiry,
            observations={"final": Levels((expiry,))},
            unbounded=self.right == "call",
            strike=self.strike,
            sign=1 if self.right == "call" else -1,
        )


@dataclass(frozen=True, kw_only=True)
class OptionPayoff(Payoff):
    """max(sign x (level - strike), 0) on `final_payment`."""

    strike: float
    sign: int

    def cash_flows(self, observed: Mapping[str, Floats]) -> CashFlows:
        """Pay the intrinsic value."""
        level = observed["final"][0, 0]
        return CashFlows(
            coupons=np.empty((0, level.size)),
            redemption=np.maximum(self.sign * (level - self.strike), 0),
        )
