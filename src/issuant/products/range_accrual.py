"""The range accrual note, with or without the issuer's call."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from issuant.errors import InputError
from issuant.market import fields
from issuant.market.calendars import Calendar
from issuant.market.day_counts import DayCount, year_fraction
from issuant.market.market import Market
from issuant.market.schedules import Tenor, schedule
from issuant.market.terms import Terms
from issuant.numerics.arrays import Floats
from issuant.products.contract import (
    Barrier,
    CallRight,
    CashFlows,
    CouponPeriod,
    DaysInRange,
    Payoff,
    Trade,
    Windows,
    payout_currency,
)


class Coupon(Terms):
    """How the coupon accrues."""

    rate: Annotated[float, BeforeValidator(fields.fraction_within(0, 1))]
    """The annual rate that a period pays if it accrues in full."""
    every: fields.TenorText
    """The length of a period. Periods run unadjusted from `start`; the last may be short."""
    day_count: DayCount
    """Gives each unadjusted period's fraction of a year."""
    observation_lag: fields.BusinessDays = 0
    """How many business days earlier than a period its observations start and end."""
    accrual: Literal["daily", "any-day"] = "daily"
    """`daily` pays for the share of days in range; `any-day` pays in full if one day is."""


class Range(Terms):
    """The levels, both included, between which an underlying lets the coupon accrue."""

    low: fields.NotNegative | None = None
    high: fields.Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low is None and self.high is None:
            raise InputError("a range needs a low, a high or both")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise InputError(f"low ({self.low:g}) must be below high ({self.high:g})", "low")
        return self


class Call(Terms):
    """The issuer's right to redeem on a payment date. That period's coupon is still paid."""

    first: fields.Date
    """The right covers each period that ends on or after this date, but the last."""
    price: Annotated[float, Field(gt=0), BeforeValidator(fields.fraction_within(0, 10))] = 1.0
    """What the issuer pays, as a fraction of the notional."""
    notice: fields.BusinessDays = 0
    """The issuer decides at the close this many business days before the payment date."""
    called_for: fields.Date | None = None
    """If notice has been given, the payment date on which the note is redeemed."""


class RangeAccrual(Trade):
    """A note whose coupon accrues on days when every underlying is inside its range."""

    type: Literal["range-accrual"] = "range-accrual"
    currency: fields.Name | None = None
    """The payout's currency; by default the underlyings'."""
    notional: fields.Positive
    """Repaid at maturity. The value is the holder's, for this amount."""
    start: fields.Date
    maturity: fields.Date
    calendar: fields.Names = ()
    """The calendars that must all be open on a business day. With none, every day is one."""
    coupon: Coupon
    ranges: Annotated[dict[fields.Name, Range], Field(min_length=1)]
    """The range of each underlying."""
    call: Call | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.maturity <= self.start:
            raise InputError(f"{self.maturity} must be after the start, {self.start}", "maturity")
        if self.call and not any(end >= self.call.first for end in self._dates()[1:-1]):
            raise InputError(
                f"no period but the last ends on or after {self.call.first}, so the note could "
                f"never be called; move this date, or remove the call",
                "call.first",
            )
        return self

    def payoff(self, market: Market) -> "RangeAccrualPayoff":
        """Lay out the periods that are not paid before the market's date."""
        calendar = market.calendar(self.calendar)
        periods, windows = self._periods(calendar)
        redemption = self.notional
        if self.call and self.call.called_for:
            periods = _cut_at_call(periods, self.call.called_for, market.date)
            redemption *= self.call.price
        final_payment = periods[-1].payment_date
        paid = sum(period.payment_date < market.date for period in periods)
        periods, windows = periods[paid:], windows[paid : len(periods)]

        cautions = tuple(
            f"the notice date {period.notice_date} has passed, and the note is taken as not "
            f"called for {period.payment_date}; if it was, set trade.call.called_for"
            for period in periods
            if period.notice_date and period.notice_date < market.date
        )
        periods = [
            period if (period.notice_date or date.min) >= market.date else _uncallable(period)
            for period in periods
        ]
        in_range = DaysInRange(
            windows,
            low=tuple(bounds.low or 0.0 for bounds in self.ranges.values()),
            high=tuple(bounds.high or math.inf for bounds in self.ranges.values()),
        )
        return RangeAccrualPayoff(
            underlyings=tuple(self.ranges),
            currency=payout_currency(self.currency, tuple(self.ranges), market),
            final_payment=final_payment,
            observations={"days": in_range},
            notional=self.notional,
            payment_dates=tuple(period.payment_date for period in periods),
            periods=tuple(periods),
            call=self._call_right(periods, in_range),
            called=bool(self.call and self.call.called_for),
            cautions=cautions,
            in_range=in_range,
            full_coupons=np.array([self.notional * self.coupon.rate * p.years for p in periods]),
            any_day=self.coupon.accrual == "any-day",
            redemption=redemption,
        )

    def _dates(self) -> list[date]:
        return schedule(self.start, self.maturity, Tenor.parse(self.coupon.every))

    def _periods(self, calendar: Calendar) -> tuple[list[CouponPeriod], Windows]:
        periods, windows = [], []
        lag = self.coupon.observation_lag
        for start, end in pairwise(self._dates()):
            days = calendar.business_days(calendar.before(start, lag), calendar.before(end, lag))
            if not days:
                cause = f"the period from {start} to {end} has no business day to observe"
                if end == self.maturity:
                    raise InputError(cause + "; end the note with a whole period", "trade.maturity")
                raise InputError(cause + "; use longer periods", "trade.coupon.every")
            payment_date, notice_date = calendar.following(end), None
            if self.call and self.call.first <= end < self.maturity:
                notice_date = calendar.before(payment_date, self.call.notice)
            years = year_fraction(self.coupon.day_count, start, end)
            periods.append(CouponPeriod(start, end, payment_date, years, len(days), notice_date))
            windows.append(days)
        return periods, tuple(windows)

    def _call_right(self, periods: list[CouponPeriod], in_range: DaysInRange) -> CallRight | None:
        notices = {i: period.notice_date for i, period in enumerate(periods) if period.notice_date}
        if not self.call or not notices:
            return None
        return CallRight(
            periods=tuple(notices),
            notice_dates=tuple(notices.values()),
            last_observations=tuple(in_range.windows[i][-1] for i in notices),
            amount=self.notional * self.call.price,
            barriers=tuple(
                Barrier(underlying, level, side)
                for side, levels in ((1, in_range.low), (-1, in_range.high))
                for underlying, level in enumerate(levels)
                if 0 < level < math.inf
            ),
        )


def _uncallable(period: CouponPeriod) -> CouponPeriod:
    return replace(period, notice_date=None)


def _cut_at_call(periods: list[CouponPeriod], called_for: date, today: date) -> list[CouponPeriod]:
    """Return the periods up to the one after which the note is redeemed."""
    callable_ = [period for period in periods if period.notice_date]
    last = min(callable_, key=lambda period: abs(period.payment_date - called_for))
    if called_for not in (last.payment_date, last.end):
        cause = f"the note cannot be called for {called_for}; the nearest is {last.payment_date}"
        raise InputError(cause, "trade.call.called_for")
    if any(today < p.notice_date for p in callable_ if p.notice_date and p.end < last.end):
        cause = f"on {today} the issuer has earlier calls to decide on than that for {called_for}"
        raise InputError(cause, "trade.call.called_for")
    return [_uncallable(period) for period in periods if period.end <= last.end]


@dataclass(frozen=True, kw_only=True)
class RangeAccrualPayoff(Payoff):
    """The unpaid periods of a range accrual note."""

    in_range: DaysInRange
    full_coupons: Floats
    any_day: bool
    redemption: float

    def cash_flows(self, observed: Mapping[str, Floats]) -> CashFlows:
        """Pay each period's share of its full coupon, and the redemption."""
        days = observed["days"]
        if self.any_day:
            coupons = self.full_coupons[:, None] * (days > 0)
        else:
            coupons = (self.full_coupons / [p.observations for p in self.periods])[:, None] * days
        return CashFlows(
            coupons=coupons,
            redemption=np.full(days.shape[1], self.redemption),
        )
