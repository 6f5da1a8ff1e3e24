"""Zero curves from deposits and par swaps, and from FX forwards."""

import math
from collections.abc import Iterator, Mapping
from datetime import date
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from issuant.errors import InputError
from issuant.market.curves import Rates, pillars, to_pillar
from issuant.market.day_counts import DayCount, year_fraction
from issuant.market.fields import Number, Positive, Rate, TenorText
from issuant.market.schedules import Tenor, schedule
from issuant.market.terms import Terms

Pillar = Annotated[date | str, BeforeValidator(to_pillar)]


def _by_date(quotes: Mapping[date | str, float], today: date, key: str) -> dict[date, float]:
    found: dict[date, float] = {}
    for pillar, quote in quotes.items():
        day = pillar if isinstance(pillar, date) else Tenor.parse(pillar).after(today)
        if (day - today).days < 1:
            raise InputError(f"must end after the market's date, {today}", f"{key}.{pillar}")
        if found.setdefault(day, quote) != quote:
            raise InputError(f"a second, different quote ends on {day}", f"{key}.{pillar}")
    return dict(sorted(found.items()))


class RateQuotes(Terms):
    """Instruments that start on the market's date, with unadjusted dates, all on one curve."""

    deposits: dict[Pillar, Rate] = Field(default_factory=dict)
    """Simple rates by tenor or end date."""
    deposit_day_count: DayCount = "ACT/360"
    swaps: dict[Pillar, Rate] = Field(default_factory=dict)
    """Par rates by tenor or end date."""
    swap_every: TenorText = "6M"
    """How often the fixed leg pays."""
    swap_day_count: DayCount = "30/360"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.deposits or self.swaps):
            raise InputError("needs zero rates, deposits or swaps")
        return self

    def overlapping(self, today: date) -> list[date]:
        """Return the ends of the deposits that give way to a swap."""
        first_swap = min(_by_date(self.swaps, today, "swaps"), default=date.max)
        return [day for day in _by_date(self.deposits, today, "deposits") if day >= first_swap]

    def zero_rates(self, today: date, clock: DayCount) -> dict[date | str, float]:
        """Return the pillars at which every instrument is worth par."""
        zero: dict[date | str, float] = {}
        for key, flows in self._instruments(today):
            zero[max(flows)] = _pillar(zero, flows, today, clock, key)
        return zero

    def _instruments(self, today: date) -> Iterator[tuple[str, dict[date, float]]]:
        """Yield each one's key, and what it pays on a price of 1."""
        unused = self.overlapping(today)
        for day, rate in _by_date(self.deposits, today, "deposits").items():
            if day not in unused:
                yield (
                    "deposits",
                    {day: 1 + rate * year_fraction(self.deposit_day_count, today, day)},
                )
        for day, rate in _by_date(self.swaps, today, "swaps").items():
            periods = pairwise(schedule(today, day, Tenor.parse(self.swap_every)))
            flows = {
                end: rate * year_fraction(self.swap_day_count, start, end) for start, end in periods
            }
            yield "swaps", flows | {day: flows[day] + 1}


def _pillar(
    known: dict[date | str, float], flows: dict[date, float], today: date, clock: DayCount, key: str
) -> float:
    from scipy.optimize import brentq  # Slow to import.

    times = np.array([year_fraction(clock, today, day) for day in flows])
    earlier, rates = pillars(known, today, clock)

    def excess(rate: float) -> float:
        zero = np.interp(times, np.append(earlier, times[-1]), np.append(rates, rate))
        return float(np.exp(-zero * times) @ list(flows.values())) - 1

    if excess(-1) * excess(1) >= 0:
        cause = f"no zero rate prices the one that ends on {max(flows)}, given those before it"
        raise InputError(cause, key)
    return float(brentq(excess, -1, 1, xtol=1e-15))


class ForwardQuotes(Terms):
    """An exchange rate's forwards, which with its own currency's curve imply the foreign one."""

    forwards: dict[Pillar, Positive] = Field(default_factory=dict)
    forward_points: dict[Pillar, Number] = Field(default_factory=dict)
    point: Positive | None = None
    """What one point adds to the spot: 0.0001 for most pairs, and 0.01 for the yen."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.forwards) == bool(self.forward_points):
            raise InputError("give one of forwards and forward_points", "forwards")
        if self.forward_points and not self.point:
            raise InputError(
                "this key is missing: say what a point is worth, such as 0.0001", "point"
            )
        return self

    def foreign_rates(
        self, spot: float, domestic: Rates, today: date, clock: DayCount
    ) -> dict[date | str, float]:
        """Return the foreign zero rates, by interest rate parity."""
        key = "forwards" if self.forwards else "forward_points"
        zero: dict[date | str, float] = {}
        for day, quote in _by_date(self.forwards or self.forward_points, today, key).items():
            forward = quote if self.forwards else spot + quote * (self.point or 0)
            time = year_fraction(clock, today, day)
            carry = math.log(forward / spot) / time if forward > 0 and time else math.inf
            zero[day] = float(np.interp(time, *pillars(domestic, today, clock))) - carry
            if abs(zero[day]) > 1:
                cause = f"the forward to {day}, {forward:g}, implies a foreign rate beyond 100%"
                raise InputError(cause, key)
        return zero
