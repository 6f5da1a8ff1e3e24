"""The terms that annuities, cliquets, baskets and autocallables all have."""

from datetime import date
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from issuant.errors import InputError
from issuant.market import fields
from issuant.market.market import Market
from issuant.market.schedules import Tenor, schedule
from issuant.market.terms import Terms
from issuant.numerics.arrays import Floats
from issuant.products.contract import Trade, payout_currency

MOST_UNDERLYINGS = 500

# Up to 500%, so that a cap of 15 is refused rather than read as 1,500%.
Return = Annotated[float, BeforeValidator(fields.fraction_within(-5, 5))]
Multiple = Annotated[float, BeforeValidator(fields.fraction_within(0, 10))]


class Structured(Trade):
    """A trade on a notional, from a start to a maturity."""

    currency: fields.Name | None = None
    """The payout's currency; by default the underlyings'."""
    notional: fields.Positive
    start: fields.Date
    maturity: fields.Date
    calendar: fields.Names = ()
    """The calendars that must all be open. A date that is not moves to the following one."""

    @model_validator(mode="after")
    def _check_life(self) -> Self:
        if self.maturity <= self.start:
            raise InputError(f"{self.maturity} must be after the start, {self.start}", "maturity")
        return self

    def _currency(self, underlyings: tuple[str, ...], market: Market) -> str:
        return payout_currency(self.currency, underlyings, market)

    def _schedule(self, every: str | None) -> list[date]:
        """Return the unadjusted start and each period's end, or refuse a broken last period."""
        if every is None:
            return [self.start, self.maturity]
        tenor = Tenor.parse(every)
        days = schedule(self.start, self.maturity, tenor)
        if (whole := tenor.after(self.start, len(days) - 1)) != self.maturity:
            raise InputError(
                f"{every} does not divide the term from {self.start} to {self.maturity}; whole "
                f"periods end on {days[-2]} or {whole}",
                "every",
            )
        return days


class OnSeveral(Structured):
    """A trade on the returns of several underlyings."""

    underlyings: Annotated[fields.Names, Field(min_length=1)]
    initial: Annotated[tuple[fields.Positive, ...], BeforeValidator(fields.one_or_many)] = ()
    """The levels that returns are measured from; by default the fixings on `start`."""

    @model_validator(mode="after")
    def _check_underlyings(self) -> Self:
        if len(self.underlyings) > MOST_UNDERLYINGS:
            raise InputError(f"the limit is {MOST_UNDERLYINGS} names", "underlyings")
        if twice := [name for name in self.underlyings if self.underlyings.count(name) > 1]:
            raise InputError(f"{twice[0]} is named twice", "underlyings")
        self._check_length("initial")
        return self

    def _check_length(self, key: str) -> None:
        if (given := len(getattr(self, key))) not in (0, len(self.underlyings)):
            cause = (
                f"needs a number for each of the {len(self.underlyings)} underlyings, not {given}"
            )
            raise InputError(cause, key)

    def _given_initial(self) -> Floats | None:
        return np.array(self.initial)[:, None] if self.initial else None


def check_order(terms: Terms, low_key: str, high_key: str) -> None:
    """Refuse a lower bound above its upper bound."""
    low, high = getattr(terms, low_key), getattr(terms, high_key)
    if low is not None and high is not None and low > high:
        cause = f"the {low_key}, {low * 100:g}%, is above the {high_key}, {high * 100:g}%"
        raise InputError(cause, low_key)
