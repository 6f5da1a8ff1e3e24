"""A payoff together with one market and the model built from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from issuant.errors import InputError
from issuant.market.market import Market, ModelName
from issuant.models.catalogue import MODELS, build_model
from issuant.models.contract import Model
from issuant.numerics.arrays import Floats
from issuant.products.contract import Payoff
from issuant.products.structured import MOST_UNDERLYINGS

MOST_OBSERVED = 5_000_000


@dataclass(frozen=True)
class Scenario:
    """One thing to value. A Greek is a weighted sum over scenarios of one payoff."""

    payoff: Payoff
    market: Market
    model: Model
    unbumped: Market
    """Gives today's fixings. A Greek that moved them would show a day's jump or a new strike."""

    @classmethod
    def of(cls, payoff: Payoff, market: Market, model: ModelName | None) -> "Scenario":
        """Build the model that `payoff` needs from `market`."""
        _check_size(payoff)
        market.curve(payoff.currency)  # A misspelt currency must not be taken for a quanto.
        built = build_model(
            model, payoff.underlyings, payoff.currency, payoff.final_payment, market
        )
        return cls(payoff, market, built, market)

    def in_market(self, market: Market) -> "Scenario":
        """Return the same payoff and kind of model in another market of the same date."""
        return replace(Scenario.of(self.payoff, market, self.model.name), unbumped=self.unbumped)

    @property
    def horizon(self) -> float:
        """The years to the final payment."""
        return float(self.market.times([self.payoff.final_payment])[0])

    @property
    def paydays(self) -> list[date]:
        """The payments that each path discounts in its own way: on fixed rates, none."""
        return [*self.payoff.payment_dates, self.payoff.final_payment] if self.model.rate else []

    @property
    def simulated_days(self) -> list[date]:
        """Every day that a path must stop on, but for those of exercise."""
        return [*self.payoff.observed_days, *self.paydays, *(drop.day for drop in self.model.drops)]

    @property
    def currencies(self) -> list[str]:
        """The currencies whose curves matter."""
        underlyings = [self.market.underlying(name) for name in self.payoff.underlyings]
        own = (currency for u in underlyings for currency in (u.currency, u.foreign) if currency)
        return list(dict.fromkeys([self.payoff.currency, *own]))

    def ignores(self, path: Sequence[str]) -> bool:
        """Say whether the value is sure not to depend on a field of the market."""
        match path:
            case ["curves", currency, "hull_white", *_]:
                return currency != self.payoff.currency
            case ["curves", currency, *_]:
                return currency not in self.currencies
            case ["underlyings", name, *_] if name not in self.model.assets.names:
                return True
            case ["underlyings", _, key, *_] if (
                key not in self.model.parameter_keys + self.model.fallback_keys
            ):
                return any(key in kind.parameter_keys for kind in MODELS.values())
        return False

    @cached_property
    def discount_factors(self) -> Floats:
        """One for each of the payoff's `payment_dates`, then one for the final payment."""
        return self._discount([*self.payoff.payment_dates, self.payoff.final_payment])

    @cached_property
    def exercise_discount_factors(self) -> Floats:
        """One for each date on which the holder may exercise."""
        return self._discount(self.payoff.exercise.dates if self.payoff.exercise else ())

    def _discount(self, days: Sequence[date]) -> Floats:
        return self.market.discount_factors(self.payoff.currency, self.market.times(days))


def _check_size(payoff: Payoff) -> None:
    if (names := len(payoff.underlyings)) > MOST_UNDERLYINGS:
        raise InputError(f"has {names:,} underlyings, and the limit is {MOST_UNDERLYINGS}", "trade")
    days = max((sum(map(len, own.windows)) for own in payoff.observations.values()), default=0)
    if days * names > MOST_OBSERVED:
        cause = f"observes {names} underlyings on {days:,} dates"
        raise InputError(f"{cause}, and the limit is {MOST_OBSERVED:,} levels in all", "trade")
