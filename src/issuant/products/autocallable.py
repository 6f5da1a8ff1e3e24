"""The autocallable note on the worst of its underlyings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, StrictBool, model_validator

from issuant.errors import InputError
from issuant.market import fields
from issuant.market.calendars import Calendar
from issuant.market.day_counts import DayCount, year_fraction
from issuant.market.market import Market
from issuant.market.terms import Terms
from issuant.numerics.arrays import Floats
from issuant.products.contract import CashFlows, CouponPeriod, Levels, Lowest, Observation, Payoff
from issuant.products.structured import Multiple, OnSeveral

_ROUNDING = 1e-12  # A fixing of 95 on 100 is at a trigger of 100% - 5%, whatever floats say.
_DAY = timedelta(days=1)


class Autocall(Terms):
    """The note repays early when the worst ratio to its initial level is at a trigger or above."""

    trigger: Multiple | None = None
    """The first trigger."""
    step_down: fields.Share = 0.0
    """How much lower each later one is."""
    triggers: tuple[Multiple, ...] = ()
    """In place of those two, a trigger for each date from `first` on, but maturity."""
    first: fields.Date | None = None
    """No period that ends before this date can be the last."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.trigger is None) == (not self.triggers):
            raise InputError("needs one of trigger and triggers")
        if self.triggers and self.step_down:
            raise InputError("goes with trigger; triggers already lists each one", "step_down")
        return self


class ConditionalCoupon(Terms):
    """Paid at a period's end if the worst ratio is then at the barrier or above."""

    rate: Annotated[float, BeforeValidator(fields.fraction_within(0, 1))]
    """For a year."""
    barrier: Multiple = 0.0
    memory: StrictBool = False
    """Whether a coupon that is paid brings with it all those missed since the last."""
    day_count: DayCount = "30/360"


class KnockIn(Terms):
    """Once the worst ratio is below the barrier, maturity repays min(1, worst ratio / strike)."""

    barrier: Multiple
    watch: Literal["daily", "maturity"]
    """`daily` is every business day's close after the start."""
    strike: Annotated[float, BeforeValidator(fields.fraction_within(0.01, 10))] = 1.0
    breached: StrictBool | None = None
    """Whether it has knocked in before the market's date. Without this, the fixings say."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.breached is not None and self.watch == "maturity":
            raise InputError("a barrier that is watched at maturity has no past", "breached")
        return self


class Autocallable(OnSeveral):
    """A note that pays conditional coupons, may end early, and may lose its principal."""

    type: Literal["autocallable"] = "autocallable"
    every: fields.TenorText
    """The length of a period. Its end is both observed and paid on."""
    autocall: Autocall
    coupon: ConditionalCoupon
    knock_in: KnockIn | None = None
    """Without one, the principal is protected."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._triggers()
        return self

    def _triggers(self) -> Floats:
        """Return a trigger for each period, infinite where the note cannot end early."""
        ends, terms = self._schedule(self.every)[1:], self.autocall
        count = sum(end >= (terms.first or self.start) for end in ends[:-1])
        if not count:
            key = "autocall.first" if terms.first else "every"
            raise InputError("leaves no date before maturity on which the note could end", key)
        if terms.triggers and len(terms.triggers) != count:
            cause = f"needs {count}, one for each date before maturity, not {len(terms.triggers)}"
            raise InputError(cause, "autocall.triggers")
        triggers = terms.triggers or (terms.trigger or 0.0) - terms.step_down * np.arange(count)
        if triggers[-1] < -_ROUNDING:
            raise InputError("takes the last trigger below 0", "autocall.step_down")
        return np.array([*[np.inf] * (len(ends) - 1 - count), *triggers, np.inf])

    def payoff(self, market: Market) -> "AutocallablePayoff":
        """Follow the fixings so far, and lay out the periods that are left."""
        calendar = market.calendar(self.calendar)
        periods = [
            CouponPeriod(start, end, calendar.following(end), self._years(start, end), 1)
            for start, end in pairwise(self._schedule(self.every))
        ]
        start, triggers = calendar.following(self.start), self._triggers()
        coupons = self.notional * self.coupon.rate * np.array([period.years for period in periods])
        past, owed, ended = self._so_far(market, start, periods, triggers, coupons)
        if not ended:
            self._check_breach(market, calendar, start)
        left = () if ended else tuple(periods[past:])
        days = tuple(period.payment_date for period in left)
        observations: dict[str, Observation] = {"levels": Levels(days)}
        if not self.initial:
            observations["initial"] = Levels((start,))
        payoff = AutocallablePayoff(
            underlyings=self.underlyings,
            currency=self._currency(self.underlyings, market),
            final_payment=days[-1] if days else periods[past - 1].payment_date,
            observations=observations,
            notional=self.notional,
            payment_dates=days,
            periods=left,
            initial=self._given_initial(),
            triggers=triggers[past:],
            coupons=coupons[past:],
            owed=owed,
            coupon=self.coupon,
            knock_in=self.knock_in,
        )
        if watched := self._watched(calendar, start, payoff.final_payment, market.date):
            return replace(payoff, observations=observations | {"lowest": Lowest((watched,))})
        return payoff

    def _years(self, start: date, end: date) -> float:
        return year_fraction(self.coupon.day_count, start, end)

    def _so_far(
        self,
        market: Market,
        start: date,
        periods: list[CouponPeriod],
        triggers: Floats,
        coupons: Floats,
    ) -> tuple[int, float, bool]:
        """Return the periods already paid, the coupons remembered, and whether the note ended."""
        past, owed = [p.payment_date for p in periods if p.payment_date < market.date], 0.0
        for index, day in enumerate(past):
            initial = self.initial or market.known_levels(self.underlyings, [start])[0]
            worst = (market.known_levels(self.underlyings, [day])[0] / initial).min() + _ROUNDING
            if worst >= triggers[index]:
                return index + 1, 0.0, True
            missed = self.coupon.memory and worst < self.coupon.barrier
            owed = owed + coupons[index] if missed else 0.0
        return len(past), owed, False

    def _check_breach(self, market: Market, calendar: Calendar, start: date) -> None:
        """Refuse a stated past that the dates, or such fixings as there are, contradict."""
        terms, key = self.knock_in, "trade.knock_in.breached"
        if not terms or terms.breached is None:
            return
        if terms.breached and market.date <= start:
            raise InputError(f"cannot be true: the barrier is watched only after {start}", key)
        if terms.breached:
            return
        days = calendar.business_days(start + _DAY, min(market.date, self.maturity + _DAY))
        for index, name in enumerate(self.underlyings):
            closes = market.fixings.get(name, {})
            initial = self.initial[index] if self.initial else closes.get(start, 0.0)
            for day in filter(closes.__contains__, days):
                if closes[day] < initial * (terms.barrier - _ROUNDING):
                    fixing = f"{name}'s fixing on {day}, {closes[day]:g}"
                    raise InputError(f"is false, but {fixing}, is below the barrier", key)

    def _watched(self, calendar: Calendar, start: date, end: date, today: date) -> tuple[date, ...]:
        if not self.knock_in or self.knock_in.watch == "maturity" or self.knock_in.breached:
            return ()
        first = start + _DAY if self.knock_in.breached is None else max(start + _DAY, today)
        return calendar.business_days(first, end + _DAY)


@dataclass(frozen=True, kw_only=True)
class AutocallablePayoff(Payoff):
    """The unpaid periods of an autocallable note."""

    initial: Floats | None
    triggers: Floats
    coupons: Floats
    owed: float
    """The coupons that are remembered from before these periods."""
    coupon: ConditionalCoupon
    knock_in: KnockIn | None

    def cash_flows(self, observed: Mapping[str, Floats]) -> CashFlows:
        """Pay coupons until the note ends, and then the principal or what is left of it."""
        initial = observed["initial"] if self.initial is None else self.initial
        worst = (observed["levels"] / initial).min(axis=1)
        count, paths = worst.shape
        coupons, owed, ends_after = (
            np.empty_like(worst),
            np.full(paths, self.owed),
            np.full(paths, count),
        )
        for index, ratio in enumerate(worst + _ROUNDING):
            alive, earned = ends_after == count, ratio >= self.coupon.barrier
            owed += self.coupons[index]
            coupons[index] = owed * (alive & earned)
            owed *= self.coupon.memory & ~earned
            ends_after[alive & (ratio >= self.triggers[index])] = index
        repaid = np.ones(paths)
        if self.knock_in:
            lowest = (
                (observed["lowest"] / initial).min(axis=1)[0] if "lowest" in observed else worst[-1]
            )
            hit = (lowest + _ROUNDING < self.knock_in.barrier) | bool(self.knock_in.breached)
            at_risk = hit & (ends_after == count)
            repaid = np.where(at_risk, np.minimum(worst[-1] / self.knock_in.strike, 1), 1)
        return CashFlows(redemption=self.notional * repaid, coupons=coupons, ends_after=ends_after)
