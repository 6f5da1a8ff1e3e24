"""A warrant, and the closes of its life."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from issuant.errors import InputError
from issuant.market.fields import Date, Name, Positive, Rate, Volatility
from issuant.market.history import History
from issuant.market.terms import Terms
from issuant.numerics.arrays import Floats
from issuant.products.dividends import Dividend, adjusted, due
from issuant.products.option import Leg

LONGEST_GAP = 14
"""In days between closes. Taiwan's New Year shuts the market for up to 13."""
_LARGEST_MOVE = 0.25
_DAY = timedelta(days=1)


class Warrant(Terms):
    """One row of a table of warrants: a European option that its issuer hedges."""

    root: ClassVar[str] = "trade"

    id: Name
    underlying: Name
    right: Literal["call", "put"]
    strike: Positive
    start: Date
    """When it is sold and the hedge begins."""
    expiry: Date
    volatility: Annotated[Volatility, Field(ge=1e-4)]
    rate: Rate
    """Continuous. Cash earns it, and borrowing costs it."""
    term: Annotated[Positive, Field(le=100)] | None = None
    """In years; by default the ACT/365F time from `start` to `expiry`."""
    ratio: Positive = 1.0
    market_price: Positive | None = None
    """Of one warrant, on `start`."""
    spot: Positive | None = None
    """The close on `start`, for a run without closes."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.expiry <= self.start:
            raise InputError(f"{self.expiry} must be after the start, {self.start}", "expiry")
        return self

    @property
    def years(self) -> float:
        """The term."""
        return self.term or (self.expiry - self.start).days / 365

    @property
    def leg(self) -> Leg:
        """What the issuer must deliver."""
        return Leg(right=self.right, strike=self.strike, quantity=self.ratio)

    def cautions(self) -> Iterator[str]:
        """Yield a warning if the term is not about that of the dates, as one in months is not."""
        years = (self.expiry - self.start).days / 365
        if not math.isclose(self.years, years, rel_tol=0.25, abs_tol=0.01):
            yield f"{self.id}'s term, {self.years:g} years, is used; its dates span {years:.3g}"

    def error(self, cause: str) -> InputError:
        """Return an error that names the warrant."""
        return InputError(cause, f"warrant {self.id}")


@dataclass(frozen=True)
class Life:
    """A warrant's closes from start to expiry, with its terms on each day."""

    warrant: Warrant
    days: list[date]
    closes: Floats
    strikes: Floats
    shares: Floats
    """What one share held from the start has become, through stock dividends."""
    cash: Floats
    """What that holding receives on each day."""

    @classmethod
    def of(cls, warrant: Warrant, history: History, dividends: Sequence[Dividend]) -> "Life":
        """Cut the life out of an underlying's closes, or say where they fail to cover it."""
        known: list[date] = history.days.tolist()
        inside = [n for n, day in enumerate(known) if warrant.start <= day <= warrant.expiry]
        days = [known[n] for n in inside]
        _check_cover(warrant, known, days)
        strikes, shares, cash = [warrant.strike], [1.0], [0.0]
        for before, day in pairwise(days):
            strike, held, received = strikes[-1], shares[-1], 0.0
            try:
                for dividend in due(dividends, warrant.underlying, before, day):
                    received += dividend.cash * held
                    strike, held = adjusted(strike, held, [dividend])
            except InputError as error:
                raise warrant.error(error.cause) from None
            strikes, shares, cash = [*strikes, strike], [*shares, held], [*cash, received]
        return cls(warrant, days, history.closes[inside], *map(np.array, (strikes, shares, cash)))

    def cautions(self) -> Iterator[str]:
        """Yield what may be wrong with the closes."""
        warrant, worth = self.warrant, self.closes * self.shares
        for name, asked, taken in (("start", warrant.start, 0), ("expiry", warrant.expiry, -1)):
            if self.days[taken] != asked:
                yield f"{warrant.id} has no close on its {name}, {asked}; using {self.days[taken]}"
        if warrant.spot and not math.isclose(warrant.spot, self.closes[0], rel_tol=1e-6):
            yield f"{warrant.id}'s spot is {warrant.spot:g}; the close, {self.closes[0]:g}, is used"
        moves = (worth[1:] + self.cash[1:]) / worth[:-1] - 1
        for day in np.flatnonzero(np.abs(moves) > _LARGEST_MOVE)[:1]:
            yield (
                f"{warrant.id}'s underlying moves {moves[day]:+.0%} on {self.days[day + 1]}; if it "
                f"went ex-dividend, give the dividends"
            )


def _check_cover(warrant: Warrant, known: list[date], days: list[date]) -> None:
    def lacking(cause: str) -> InputError:
        return warrant.error(f"the closes of {warrant.underlying} {cause}")

    if len(days) < 2:
        raise lacking(f"hold {len(days)} days from {warrant.start} to {warrant.expiry}")
    if np.busday_count(warrant.start, known[0]) > 0:
        raise lacking(f"begin on {known[0]}, after its start, {warrant.start}")
    if np.busday_count(known[-1] + _DAY, warrant.expiry + _DAY) > 0:
        raise lacking(f"end on {known[-1]}, before its expiry, {warrant.expiry}")
    for before, day in pairwise([warrant.start, *days, warrant.expiry]):
        if (day - before).days > LONGEST_GAP:
            raise lacking(f"have a gap from {before} to {day}, of more than {LONGEST_GAP} days")
