"""The basket: best-of, worst-of, weighted or ranked."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, PlainValidator, model_validator

from issuant.errors import InputError
from issuant.market import fields
from issuant.market.market import Market
from issuant.numerics.arrays import Floats
from issuant.products.contract import CashFlows, Levels, Observation, Payoff
from issuant.products.early_exercise import ExerciseTerms
from issuant.products.structured import Multiple, OnSeveral, Return, check_order

_OWN_KEYS = {"weights": "weighted", "ranks": "ranked", "rank_from": "ranked"}


def _to_participation(value: object) -> float | tuple[float, ...]:
    read = fields.fraction_within(0, 10)
    return tuple(map(read, value)) if isinstance(value, list | tuple) and value else read(value)


class Basket(OnSeveral):
    """Pays notional x (principal + the performance, held between floor and cap)."""

    type: Literal["basket"] = "basket"
    performance: Literal["best-of", "worst-of", "weighted", "ranked"]
    principal: Multiple
    """1 for a note that repays its notional, and 0 for the option alone."""
    participation: Annotated[float | tuple[float, ...], PlainValidator(_to_participation)] = 1.0
    """Multiplies each return before anything else: one number, or one for each underlying."""
    weights: tuple[Annotated[float, BeforeValidator(fields.fraction_within(-10, 10))], ...] = ()
    ranks: tuple[fields.Whole, ...] = ()
    """The first and the last rank whose returns are averaged, counted from 1."""
    rank_from: Literal["best", "worst"] | None = None
    floor: Return | None = None
    cap: Return | None = None
    exercise: ExerciseTerms = None
    """The dates on which the holder may take the payoff early."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_order(self, "floor", "cap")
        for key, owner in _OWN_KEYS.items():
            if owner == self.performance and not getattr(self, key):
                raise InputError(f"this key is missing: a {owner} basket needs it", key)
            if owner != self.performance and getattr(self, key):
                raise InputError(f"belongs to a {owner} basket, not a {self.performance} one", key)
        self._check_length("weights")
        if isinstance(self.participation, tuple):
            self._check_length("participation")
        count = len(self.underlyings)
        if self.ranks and not (
            len(self.ranks) == 2 and 1 <= self.ranks[0] <= self.ranks[1] <= count
        ):
            cause = f"must be [first, last], in order, within 1 to {count}, not {list(self.ranks)}"
            raise InputError(cause, "ranks")
        if self.exercise:
            self.exercise.check_life(self.start, self.maturity)
        return self

    def payoff(self, market: Market) -> "BasketPayoff":
        """Fix the dates on the market's calendars."""
        calendar = market.calendar(self.calendar)
        expiry, right = calendar.following(self.maturity), None
        floor = -math.inf if self.floor is None else self.floor
        if self.exercise:
            least = self.notional * (self.principal + floor)
            right = self.exercise.right(self.start, self.maturity, market.date, calendar, least)
        observations: dict[str, Observation] = {
            "levels": Levels((*(right.dates if right else ()), expiry), live=True)
        }
        if not self.initial:
            observations["initial"] = Levels((calendar.following(self.start),))
        total = sum(self.weights)
        odd = self.weights and not math.isclose(total, 1, abs_tol=1e-3)
        return BasketPayoff(
            underlyings=self.underlyings,
            currency=self._currency(self.underlyings, market),
            final_payment=expiry,
            observations=observations,
            notional=self.notional,
            exercise=right,
            unbounded=self.cap is None,
            cautions=(f"trade.weights add up to {total:g}, and are used as given",) if odd else (),
            initial=self._given_initial(),
            participation=np.broadcast_to(self.participation, len(self.underlyings)),
            weights=np.array(self.weights) if self.weights else None,
            places=self._places(),
            principal=self.principal,
            floor=floor,
            cap=math.inf if self.cap is None else self.cap,
        )

    def _places(self) -> slice:
        """Return the ranks as places among returns in rising order."""
        count, (first, last) = len(self.underlyings), self.ranks or (1, 1)
        if self.performance == "best-of" or self.rank_from == "best":
            return slice(count - last, count - first + 1)
        return slice(first - 1, last)


@dataclass(frozen=True, kw_only=True)
class BasketPayoff(Payoff):
    """A weighted sum of returns, or without weights the mean of those in some `places`."""

    initial: Floats | None
    participation: Floats
    weights: Floats | None
    places: slice
    principal: float
    floor: float
    cap: float

    def cash_flows(self, observed: Mapping[str, Floats]) -> CashFlows:
        """Pay the performance at maturity, and offer it on each exercise date."""
        returns = self.participation[:, None] * (self._ratios(observed) - 1)
        performance, deciding = self._performance(returns)
        paid = self.notional * (self.principal + np.clip(performance, self.floor, self.cap))
        indicators = np.stack(deciding, axis=1)[:-1] if self.exercise else None
        return CashFlows(redemption=paid[-1], on_exercise=paid[:-1], indicators=indicators)

    def _ratios(self, observed: Mapping[str, Floats]) -> Floats:
        return observed["levels"] / (observed["initial"] if self.initial is None else self.initial)

    def _performance(self, returns: Floats) -> tuple[Floats, list[Floats]]:
        """Return the performance by date, and the numbers that say what may become of it."""
        if self.weights is not None:
            performance = self.weights @ returns
            return performance, [performance]
        ranked = np.sort(returns, axis=1)
        performance = ranked[:, self.places].mean(axis=1)
        below, above = self.places.start - 1, self.places.stop
        rivals = [p for p in (below, above, below - 1, above + 1) if 0 <= p < ranked.shape[1]]
        return performance, [performance, *(ranked[:, place] for place in rivals[:2])]

    def relatives(self) -> Sequence[Payoff]:
        """Return the European payoff on the geometric mean."""
        count = len(self.underlyings)
        exposures = self.participation * (1 / count if self.weights is None else self.weights)
        if (count == 1 and not self.exercise) or exposures.sum() <= np.abs(exposures).sum() / 2:
            return []
        final = {"levels": Levels((self.final_payment,), live=True)}
        european = replace(self, exercise=None, observations={**self.observations, **final})
        return [GeometricBasketPayoff(**vars(european), exposures=exposures)]


@dataclass(frozen=True, kw_only=True)
class GeometricBasketPayoff(BasketPayoff):
    """A basket on the geometric mean of the ratios, which is lognormal if they are."""

    exposures: Floats

    def paid(self, means: Floats) -> Floats:
        """Return the payment for each geometric mean."""
        performance = self.exposures.sum() * (means - 1)
        return np.asarray(self.notional * np.clip(performance, self.floor, self.cap))

    def cash_flows(self, observed: Mapping[str, Floats]) -> CashFlows:
        """Pay the performance at maturity."""
        powers = self.exposures / self.exposures.sum()
        return CashFlows(redemption=self.paid(np.exp(powers @ np.log(self._ratios(observed)[0]))))
