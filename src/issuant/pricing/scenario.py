"""A payoff together with one market and the model built from it."""

from dataclasses import dataclass
from functools import cached_property

from issuant.market.market import Market, ModelName
from issuant.models.catalogue import build_model
from issuant.models.contract import Model
from issuant.numerics.arrays import Floats
from issuant.products.contract import Payoff


@dataclass(frozen=True)
class Scenario:
    """One thing to value. A Greek is a weighted sum over scenarios of one payoff."""

    payoff: Payoff
    market: Market
    model: Model

    @classmethod
    def of(cls, payoff: Payoff, market: Market, model: ModelName | None) -> "Scenario":
        """Build the model that `payoff` needs from `market`."""
        return cls(payoff, market, build_model(model, payoff.underlyings, payoff.currency, market))

    def in_market(self, market: Market) -> "Scenario":
        """Return the same payoff and kind of model in another market of the same date."""
        return Scenario.of(self.payoff, market, self.model.name)

    @cached_property
    def discount_factors(self) -> Floats:
        """One for each period's payment date, then one for the final payment."""
        payoff = self.payoff
        days = [*(period.payment_date for period in payoff.periods), payoff.final_payment]
        return self.market.discount_factors(payoff.currency, self.market.times(days))
