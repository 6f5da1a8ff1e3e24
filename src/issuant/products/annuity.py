"""The indexed annuity."""

import math
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from issuant.errors import InputError
from issuant.market import fields
from issuant.market.day_counts import year_fraction
from issuant.market.market import Market
from issuant.market.schedules import Tenor, schedule
from issuant.market.terms import Terms
from issuant.products.indexed import Benefit, Crediting, IndexedPayoff, IndexedTrade
from issuant.products.structured import Multiple


class GrowingGuarantee(Terms):
    """A share of the premium that grows at a rate, compounded yearly."""

    share: Multiple
    rate: fields.Rate


def _to_guarantee(value: Any) -> float | GrowingGuarantee | None:
    if isinstance(value, Mapping):
        return GrowingGuarantee(**value)
    if isinstance(value, GrowingGuarantee | None):
        return value
    return fields.fraction_within(0, 10)(value)


class Decrement(Terms):
    """Who leaves in one policy year. They are paid on the anniversary that ends it."""

    year: Annotated[fields.Whole, Field(ge=1)]
    death_rate: fields.Share = 0.0
    """The share of the policies in force at the year's start."""
    surrender_rate: fields.Share = 0.0
    """The share of those that survive the year."""
    surrender_charge: fields.Share = 0.0
    """The share of the benefit that is kept back on surrender."""


class Annuity(IndexedTrade):
    """Pays notional x max(growth, guarantee) at maturity."""

    tables: ClassVar[Mapping[str, type[Terms]]] = {"decrements": Decrement}

    type: Literal["annuity"] = "annuity"
    crediting: Crediting
    every: fields.TenorText | None = None
    """How often the index is observed. Point-to-point does not need it."""
    guarantee: Annotated[float | GrowingGuarantee | None, PlainValidator(_to_guarantee)] = None
    """The least growth: a fraction of the notional, or a table with `share` and `rate`."""
    decrements: tuple[Decrement, ...] = ()
    """Deaths and surrenders by policy year. The value is then that of a policy in force today."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.crediting != "point-to-point" and not self.every:
            cause = f'this key is missing: {self.crediting} needs periods, such as "1Y"'
            raise InputError(cause, "every")
        days, years = self._days(), [row.year for row in self.decrements]
        if twice := [year for year in years if years.count(year) > 1]:
            raise InputError(f"year {twice[0]} is given twice", "decrements")
        for year, day in enumerate(self._anniversaries(), 1):
            if year not in years:
                raise InputError(
                    f"year {year} is missing; each but the last needs a row", "decrements"
                )
            if day not in days:
                cause = f"must divide a year, since deaths and surrenders are paid on {day}"
                raise InputError(cause, "every")
        return self

    def payoff(self, market: Market) -> IndexedPayoff:
        """Lay out the observations, and the benefits that are not yet paid."""
        calendar, days = market.calendar(self.calendar), self._adjusted(self._days(), market)
        left = [
            (year, day)
            for year, day in enumerate(self._anniversaries(), 1)
            if calendar.following(day) >= market.date
        ]
        benefits = [
            Benefit(days.index(calendar.following(day)), self.notional * share, self._least(day))
            for day, share in self._shares_paid(left)
        ]
        return self._payoff(market, days, self.crediting, benefits)

    def _anniversaries(self) -> list[date]:
        return schedule(self.start, self.maturity, Tenor(1, "Y"))[1:-1] if self.decrements else []

    def _days(self) -> list[date]:
        days = self._schedule(self.every)
        if self.crediting == "point-to-point":
            return [self.start, *self._anniversaries(), self.maturity]
        return days

    def _shares_paid(self, anniversaries: list[tuple[int, date]]) -> Iterator[tuple[date, float]]:
        """Yield how much of a whole benefit is paid on each anniversary, and at maturity."""
        by_year, in_force = {row.year: row for row in self.decrements}, 1.0
        for year, day in anniversaries:
            row = by_year[year]
            deaths = in_force * row.death_rate
            surrenders = (in_force - deaths) * row.surrender_rate
            yield day, deaths + surrenders * (1 - row.surrender_charge)
            in_force -= deaths + surrenders
        yield self.maturity, in_force

    def _least(self, day: date) -> float:
        if isinstance(self.guarantee, GrowingGuarantee):
            years = year_fraction("30E/360", self.start, day)
            return self.guarantee.share * math.pow(1 + self.guarantee.rate, years)
        return -math.inf if self.guarantee is None else self.guarantee
