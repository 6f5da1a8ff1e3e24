"""Everything that is observed on one date."""

import datetime
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from issuant.errors import InputError, suggestion
from issuant.market import correlations as pairs
from issuant.market.calendars import Calendar, CalendarTable
from issuant.market.curves import Curve, Rates, pillars
from issuant.market.day_counts import DayCount, year_fraction
from issuant.market.fields import Date, Name, Positive, Rate
from issuant.market.terms import Terms
from issuant.market.underlyings import Underlying
from issuant.numerics.arrays import Floats

ModelName: TypeAlias = Literal["black-scholes", "heston", "local-vol", "illiquid"]


class Market(Terms):
    """Curves, spots, model parameters and past fixings, as of one date."""

    root: ClassVar[str] = "market"

    date: Date
    """The valuation date."""
    day_count: DayCount = "ACT/365F"
    """The one clock of curves and models."""
    model: ModelName | None = None
    """The model to use when none is asked for."""
    credit_spread: Rate = 0.0
    """The issuer's continuous spread, added to the zero rate in discounting but not in drifts."""
    curves: dict[Name, Curve] = Field(default_factory=dict)
    """Interest rates by currency."""
    underlyings: dict[Name, Underlying]
    """Indices, stocks and exchange rates by name."""
    correlations: pairs.Correlations = Field(default_factory=dict)
    """Correlations by pair; `default` fills the pairs not named."""
    calendars: CalendarTable = Field(default_factory=dict)
    """Extra closed and open days by calendar."""
    fixings: dict[Name, dict[Date, Positive]] = Field(default_factory=dict, repr=False)
    """Past closing levels by underlying and date."""
    _remarks: tuple[str, ...] = PrivateAttr(())

    @model_validator(mode="after")
    def _check(self) -> Self:
        random = [currency for currency, curve in self.curves.items() if curve.hull_white]
        for currency in self.underlyings.keys() & random:
            cause = "an underlying has this currency's name, so correlations could mean either"
            raise InputError(cause, f"curves.{currency}.hull_white")
        pairs.check_table(self.correlations, self.underlyings, self.curves)
        for name in self.fixings.keys() - self.underlyings.keys():
            cause = f'there is no underlying "{name}"; {suggestion(name, self.underlyings)}'
            raise InputError(cause, f"fixings.{name}")
        for key, rates in self._term_structures():
            try:
                pillars(rates, self.date, self.day_count)
            except InputError as error:
                raise InputError(error.cause, f"{key}.{error.key}") from None
        return self

    def _term_structures(self) -> Iterator[tuple[str, Rates]]:
        for currency, curve in self.curves.items():
            yield f"curves.{currency}.zero", curve.zero
        for name, underlying in self.underlyings.items():
            if underlying.dividend_yield is not None:
                yield f"underlyings.{name}.dividend_yield", underlying.dividend_yield

    def with_remarks(self, remarks: Iterable[str]) -> Self:
        """Return a copy that passes on what was noticed in building it."""
        copy = self.model_copy()
        copy._remarks = tuple(remarks)
        return copy

    def cautions(self) -> Iterator[str]:
        """Yield the remarks, and a warning for each curve or spot that looks out of date."""
        yield from self._remarks
        for name, closes in self.fixings.items():
            spot = self.underlyings[name].spot
            if not math.isclose(closes.get(self.date, spot), spot, rel_tol=1e-6):
                fixing = f"{name}'s fixing on {self.date} is {closes[self.date]:g}"
                yield f"{fixing}; the spot, {spot:g}, is used"
        for key, rates in self._term_structures():
            if pillars(rates, self.date, self.day_count)[0][0] < 0:
                yield f"market.{key} has pillars before the market's date; is it out of date?"

    def underlying(self, name: str) -> Underlying:
        """Return an underlying, or refuse."""
        if name not in self.underlyings:
            cause = f'the trade needs an underlying "{name}"; {suggestion(name, self.underlyings)}'
            raise InputError(cause, "market.underlyings")
        return self.underlyings[name]

    def curve(self, currency: str) -> Curve:
        """Return a currency's curve, or refuse."""
        if currency not in self.curves:
            given = ", ".join(self.curves) or "none"
            cause = f"the {currency} curve is missing; the market has {given}"
            raise InputError(cause, f"market.curves.{currency}")
        return self.curves[currency]

    def calendar(self, names: Sequence[str]) -> Calendar:
        """Return the joint calendar that a trade names."""
        try:
            return Calendar.joint(names, self.calendars)
        except InputError as error:
            raise InputError(error.cause, "trade.calendar") from None

    def times(self, days: Iterable[datetime.date]) -> Floats:
        """Return the years from the market's date to each day."""
        return np.array([year_fraction(self.day_count, self.date, day) for day in days])

    def discount_factors(self, currency: str, times: Floats) -> Floats:
        """Return today's value of the issuer's promise to pay 1 at each time."""
        return np.exp(-(self._zero_rates(currency, times) + self.credit_spread) * times)

    def risk_free_discounts(self, currency: str, times: Floats) -> Floats:
        """Return the curve's own discount factors, without the issuer's spread."""
        return np.exp(-self._zero_rates(currency, times) * times)

    def cash_dividends(self, name: str) -> dict[float, float]:
        """Return the cash dividends still to go ex, by time, in order."""
        found: dict[float, float] = {}
        for day, cash in sorted((self.underlying(name).cash_dividends or {}).items()):
            if (time := year_fraction(self.day_count, self.date, day)) > 0:
                found[time] = found.get(time, 0) + cash
        return found

    def forwards(self, name: str, times: Floats) -> Floats:
        """Return an underlying's forward levels in its own currency; on an ex-date, ex."""
        spots: Floats | float = self.underlying(name).spot
        if dividends := self.cash_dividends(name):
            due = np.array(list(dividends))
            paid = np.cumsum(list(dividends.values()) / self.growth(name, due))
            if paid[-1] >= spots:
                cause = f"are worth {paid[-1]:g} today, which is more than the spot"
                raise InputError(cause, f"market.underlyings.{name}.cash_dividends")
            spots -= np.append(0, paid)[np.searchsorted(due, times, side="right")]
        return spots * self.growth(name, times)

    def growth(self, name: str, times: Floats) -> Floats:
        """Return the forward over the spot, as it would be without cash dividends."""
        underlying = self.underlying(name)
        if underlying.foreign:
            income = self._zero_rates(underlying.foreign, times)
        else:
            income = self._interpolate(underlying.dividend_yield or 0.0, times)
        carry = self._zero_rates(underlying.currency, times) - income
        return np.exp(carry * times)

    def known_levels(self, names: Sequence[str], days: Sequence[datetime.date]) -> Floats:
        """Return levels by day and underlying: fixings before the market's date, then spots."""
        past = sorted({day for day in days if day < self.date})
        for name in names:
            if missing := [day for day in past if day not in self.fixings.get(name, {})]:
                more = f" and {len(missing) - 1} more, up to {missing[-1]}" if missing[1:] else ""
                mend = (
                    "add it to the fixings" if name in self.fixings else 'add fixings = "FILE.csv"'
                )
                cause = f"the trade needs the fixing of {name} on {missing[0]}{more}; {mend}"
                raise InputError(cause, "market.fixings")
        levels = [
            self.fixings[name][day] if day < self.date else self.underlying(name).spot
            for day in days
            for name in names
        ]
        return np.array(levels).reshape(len(days), len(names))

    def with_underlying(self, name: str, **changes: object) -> "Market":
        """Return a copy with fields of one underlying replaced, unchecked."""
        changed = self.underlying(name).model_copy(update=changes)
        return self.model_copy(update={"underlyings": self.underlyings | {name: changed}})

    def _zero_rates(self, currency: str, times: Floats) -> Floats:
        return self._interpolate(self.curve(currency).zero, times)

    def _interpolate(self, rates: Rates, times: Floats) -> Floats:
        return np.interp(times, *pillars(rates, self.date, self.day_count))
