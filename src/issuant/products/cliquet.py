"""The cliquet."""

import math
from typing import Literal, Self

from pydantic import model_validator

from issuant.market import fields
from issuant.market.market import Market
from issuant.products.indexed import Benefit, IndexedPayoff, IndexedTrade
from issuant.products.structured import Multiple, Return, check_order


class Cliquet(IndexedTrade):
    """Pays notional x (principal + the sum of the periods' credits, held between global bounds)."""

    type: Literal["cliquet"] = "cliquet"
    every: fields.TenorText
    """The length of a period."""
    principal: Multiple
    """1 for a note that repays its notional, and 0 for the option alone."""
    global_floor: Return | None = None
    global_cap: Return | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_order(self, "global_floor", "global_cap")
        self._schedule(self.every)
        return self

    def payoff(self, market: Market) -> IndexedPayoff:
        """Lay the periods out as a simple ratchet's."""
        days = self._adjusted(self._schedule(self.every), market)
        benefit = Benefit(
            periods=len(days) - 1,
            amount=self.notional,
            low=-math.inf if self.global_floor is None else 1 + self.global_floor,
            high=math.inf if self.global_cap is None else 1 + self.global_cap,
            extra=self.principal - 1,
        )
        return self._payoff(market, days, "simple-ratchet", [benefit])
