"""What annuities and cliquets share: crediting an index's returns over a schedule."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import BeforeValidator, model_validator

from issuant.errors import InputError
from issuant.market import fields
from issuant.market.market import Market
from issuant.market.terms import Terms
from issuant.numerics.arrays import Floats
from issuant.products.contract import CashFlows, Highest, Levels, Mean, Observation, Payoff
from issuant.products.structured import Return, Structured, check_order

Crediting: TypeAlias = Literal[
    "point-to-point", "high-water-mark", "compound-ratchet", "simple-ratchet", "average"
]
RATCHETS: tuple[Crediting, ...] = ("compound-ratchet", "simple-ratchet")


class Credit(Terms):
    """How an index return R becomes a credit."""

    participation: Annotated[float, BeforeValidator(fields.fraction_within(0, 10))] = 1.0
    """The credit starts as participation x R - spread."""
    spread: fields.Rate = 0.0
    buffer: fields.Share | None = None
    """When R is below 0, this much of the loss is absorbed."""
    trigger: Return | None = None
    """When R is 0 or more, the credit is this."""
    floor: Return | None = None
    """Last of all, the credit is held between the floor and the cap."""
    cap: Return | None = None

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        check_order(self, "floor", "cap")
        return self

    def credits(self, ratios: Floats) -> Floats:
        """Return the credit for each ratio of a level to the one that it is measured from."""
        credits = self.participation * ratios - (self.participation + self.spread)
        if self.buffer is not None:
            credits = np.where(ratios < 1, np.minimum(credits + self.buffer, 0), credits)
        if self.trigger is not None:
            credits = np.where(ratios >= 1, self.trigger, credits)
        return np.clip(credits, self.floor, self.cap)

    def kinks(self, *credits: float) -> list[float]:
        """Return ratios that include all where the credit bends, jumps or reaches `credits`."""
        marks = [mark for mark in (0.0, self.floor, self.cap, *credits) if mark is not None]
        shifts = (self.spread, self.spread - (self.buffer or 0.0)) if self.participation else ()
        return [1.0, *(1 + (mark + s) / self.participation for mark in marks for s in shifts)]


@dataclass(frozen=True)
class Benefit:
    """A payment of `amount` x (the growth so far, held between `low` and `high`, + `extra`)."""

    periods: int
    """How many periods it credits; it is paid at the end of the last."""
    amount: float
    low: float = -math.inf
    high: float = math.inf
    extra: float = 0.0


class IndexedTrade(Credit, Structured):
    """The terms of a trade that credits one index."""

    underlying: fields.Name
    initial: fields.Positive | None = None
    """The level that the first return is measured from; by default the fixing on `start`."""

    def _adjusted(self, days: Sequence[date], market: Market) -> list[date]:
        """Move dates to business days, counting once those that meet."""
        adjusted = sorted(set(map(market.calendar(self.calendar).following, days)))
        if len(adjusted) < 2:
            raise InputError("falls on the same business day as the start", "trade.maturity")
        return adjusted

    def _payoff(
        self,
        market: Market,
        days: Sequence[date],
        crediting: Crediting,
        benefits: Sequence[Benefit],
    ) -> "IndexedPayoff":
        paid_on = [days[benefit.periods] for benefit in benefits]
        return IndexedPayoff(
            underlyings=(self.underlying,),
            currency=self._currency((self.underlying,), market),
            final_payment=paid_on[-1],
            observations={},
            notional=self.notional,
            payment_dates=tuple(paid_on[:-1]),
            bridge=crediting not in RATCHETS,
            days=tuple(days),
            initial=self.initial,
            credit=self,
            crediting=crediting,
            benefits=tuple(benefits),
        ).observing()


@dataclass(frozen=True, kw_only=True)
class IndexedPayoff(Payoff):
    """Benefits on the growth of one index."""

    days: tuple[date, ...]
    """The start, and then the end of each period."""
    initial: float | None
    credit: Credit
    crediting: Crediting
    benefits: tuple[Benefit, ...]

    def observing(self) -> Self:
        """Return the payoff with just the observations that its crediting needs."""
        windows = tuple(self.days[1 : benefit.periods + 1] for benefit in self.benefits)
        observations: dict[str, Observation] = {}
        match self.crediting:
            case "point-to-point":
                observations["levels"] = Levels(tuple(window[-1] for window in windows))
            case "high-water-mark":
                observations["levels"] = Highest(windows)
            case "average":
                observations["levels"] = Mean(windows)
            case _:
                observations["levels"] = Levels(windows[-1])
        if self.initial is None:
            observations["initial"] = Levels(self.days[:1])
        capped = self.credit.cap is not None or self.credit.trigger is not None
        unbounded = not capped and self.benefits[-1].high == math.inf
        return replace(self, observations=observations, unbounded=unbounded)

    def cash_flows(self, observed: Mapping[str, Floats]) -> CashFlows:
        """Pay each benefit."""
        growth = self._growth(observed["levels"][:, 0], self.initial or observed["initial"][0, 0])
        paid = [
            b.amount * (np.clip(g, b.low, b.high) + b.extra)
            for b, g in zip(self.benefits, growth, strict=True)
        ]
        return CashFlows(redemption=paid[-1], coupons=np.array(paid[:-1]) if paid[1:] else None)

    def _growth(self, levels: Floats, initial: Floats | float) -> Iterator[Floats]:
        if self.crediting not in RATCHETS:
            ratios = levels / initial
            highest = self.crediting == "high-water-mark"
            yield from 1 + self.credit.credits(np.maximum(ratios, 1) if highest else ratios)
            return
        credits = self.credit.credits(np.vstack([levels[0] / initial, levels[1:] / levels[:-1]]))
        for benefit in self.benefits:
            so_far = credits[: benefit.periods]
            compound = self.crediting == "compound-ratchet"
            yield (1 + so_far).prod(axis=0) if compound else 1 + so_far.sum(axis=0)

    def relatives(self) -> Sequence[Payoff]:
        """Return the same credits without bounds on the growth, and the point-to-point kind."""
        free = tuple(replace(b, low=-math.inf, high=math.inf) for b in self.benefits)
        kinds = RATCHETS if self.crediting in RATCHETS else (self.crediting,)
        relatives = [replace(self, crediting=kind, benefits=free) for kind in kinds]
        whole = (
            Credit(participation=self.credit.participation) if kinds == RATCHETS else self.credit
        )
        relatives.append(replace(self, crediting="point-to-point", credit=whole))
        return [relative.observing() for relative in relatives if relative != self]
