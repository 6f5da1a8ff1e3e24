"""Calls and puts, alone, as warrants and in strategies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from issuant.errors import InputError
from issuant.market.fields import Date, Name, Names, Number, Positive
from issuant.market.market import Market
from issuant.market.terms import Terms
from issuant.numerics.arrays import Floats
from issuant.products.contract import (
    CashFlows,
    ExerciseRight,
    Levels,
    Payoff,
    Trade,
    payout_currency,
)
from issuant.products.dividends import Dividend, adjusted, due
from issuant.products.early_exercise import ExerciseTerms


class Leg(Terms):
    """Some calls or puts of one strike."""

    right: Literal["call", "put"]
    strike: Positive
    quantity: Number = 1.0
    """Above 0 for what the holder owns, and so what the hedger must deliver."""

    @property
    def sign(self) -> int:
        """+1 for a call and -1 for a put."""
        return 1 if self.right == "call" else -1


def intrinsic_values(legs: Sequence[Leg], levels: Floats) -> Floats:
    """Return what some legs pay at each level."""
    paid = (leg.quantity * np.maximum(leg.sign * (levels - leg.strike), 0) for leg in legs)
    return sum(paid, np.zeros_like(levels))


class _OnOneUnderlying(Trade):
    underlying: Name
    maturity: Date
    """When the level is observed and the payoff paid; moved to the following business day."""
    currency: Name | None = None
    """The payout's currency. If it is not the underlying's, one point pays one unit of it."""
    calendar: Names = ()
    """The calendars that must all be open on a business day."""

    def _payoff(
        self, market: Market, legs: tuple[Leg, ...], right: ExerciseRight | None = None
    ) -> "OptionPayoff":
        expiry = market.calendar(self.calendar).following(self.maturity)
        return OptionPayoff(
            underlyings=(self.underlying,),
            currency=payout_currency(self.currency, (self.underlying,), market),
            final_payment=expiry,
            observations={"levels": Levels((*(right.dates if right else ()), expiry), live=True)},
            exercise=right,
            unbounded=sum(leg.quantity for leg in legs if leg.right == "call") != 0,
            legs=legs,
        )


class Option(_OnOneUnderlying):
    """A call or a put, or a warrant, settled in cash."""

    tables: ClassVar[Mapping[str, type[Terms]]] = {"dividends": Dividend}

    type: Literal["option"] = "option"
    right: Literal["call", "put"]
    strike: Positive
    """In the units of the underlying's spot, as issued."""
    ratio: Positive = 1.0
    """How many units of the underlying it is on, as issued."""
    exercise: ExerciseTerms = None
    """`"american"`, or the dates of a Bermudan right. By default it is European."""
    start: Date | None = None
    """When it was issued. Dividends up to then are already in the strike and the ratio."""
    dividends: tuple[Dividend, ...] = ()
    """The dividends that it is protected from. Those gone ex change the strike and the ratio."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start and self.maturity <= self.start:
            raise InputError(f"{self.maturity} must be after the start, {self.start}", "maturity")
        if self.exercise:
            self.exercise.check_life(self.start, self.maturity)
        return self

    def payoff(self, market: Market) -> "OptionPayoff":
        """Fix the dates on the market's calendars, and adjust for past dividends."""
        calendar = market.calendar(self.calendar)
        until = min(market.date, calendar.following(self.maturity))
        try:
            past = due(self.dividends, self.underlying, self.start or date.min, until)
            strike, ratio = adjusted(self.strike, self.ratio, past)
        except InputError as error:
            raise InputError(error.cause, "trade.dividends") from None
        right = None
        if self.exercise:
            right = self.exercise.right(self.start, self.maturity, market.date, calendar, 0.0)
        leg = Leg(right=self.right, strike=strike, quantity=ratio)
        return replace(
            self._payoff(market, (leg,), right),
            adjusted=bool(past),
            cautions=self._cautions(market),
        )

    def _cautions(self, market: Market) -> tuple[str, ...]:
        if not self.dividends:
            return ()
        if all(d.underlying not in (None, self.underlying) for d in self.dividends):
            return (f"none of trade.dividends is {self.underlying}'s, so none is applied",)
        own = market.underlying(self.underlying)
        if own.dividend_yield or market.cash_dividends(self.underlying):
            key = "dividend_yield" if own.dividend_yield else "cash_dividends"
            return (
                f"the warrant is protected from dividends, yet {self.underlying}'s {key} will "
                f"lower its forward; leave in the market only what it is not protected from",
            )
        return ()


class OptionStrategy(_OnOneUnderlying):
    """European calls and puts of one maturity, hedged and valued as one payoff."""

    type: Literal["option-strategy"] = "option-strategy"
    legs: Annotated[tuple[Leg, ...], Field(min_length=1)]

    def payoff(self, market: Market) -> "OptionPayoff":
        """Fix the expiry on the market's calendars."""
        return self._payoff(market, self.legs)


@dataclass(frozen=True, kw_only=True)
class OptionPayoff(Payoff):
    """The legs' intrinsic value, on `final_payment` or on exercise."""

    legs: tuple[Leg, ...]
    adjusted: bool = False
    """Whether dividends have changed the one leg from the terms as issued."""

    def cash_flows(self, observed: Mapping[str, Floats]) -> CashFlows:
        """Pay the intrinsic value."""
        levels = observed["levels"]
        paid = intrinsic_values(self.legs, levels[:, 0])
        return CashFlows(
            redemption=paid[-1],
            on_exercise=paid[:-1],
            indicators=levels[:-1],
        )

    def relatives(self) -> Sequence[Payoff]:
        """Return the European option, if this is not one."""
        final = {"levels": Levels((self.final_payment,), live=True)}
        return [replace(self, exercise=None, observations=final)] if self.exercise else []
