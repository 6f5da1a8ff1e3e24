"""The terms on which a holder may exercise before maturity."""

import math
from datetime import date
from itertools import count, takewhile
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, model_validator

from issuant.errors import InputError
from issuant.market.calendars import Calendar
from issuant.market.fields import Date, Dates, TenorText
from issuant.market.schedules import Tenor, schedule
from issuant.market.terms import Terms, shown
from issuant.products.contract import ExerciseRight


class EarlyExercise(Terms):
    """When the holder may take the payoff early. It is paid on that day."""

    style: Literal["bermudan", "american"] = "bermudan"
    every: TenorText | None = None
    """Counted from the trade's `start`; without one, back from maturity."""
    dates: Dates = ()
    """The days themselves, in place of `every`."""
    first: Date | None = None
    """No exercise comes before this date."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [key for key in ("every", "dates") if getattr(self, key)]
        if self.style == "american" and given:
            raise InputError("an American right runs at all times, and has no dates", given[0])
        if self.style == "bermudan" and len(given) != 1:
            raise InputError('needs one of every and dates, or style = "american"')
        return self

    def check_life(self, start: date | None, maturity: date) -> None:
        """Refuse dates outside the trade's life."""
        for key, days in (("dates", self.dates), ("first", filter(None, [self.first]))):
            for day in days:
                if not (start or day) <= day <= maturity:
                    raise InputError(f"{day} lies outside the trade's life", f"exercise.{key}")

    def right(
        self,
        start: date | None,
        maturity: date,
        today: date,
        calendar: Calendar,
        least_held: float = -math.inf,
    ) -> ExerciseRight | None:
        """Return what is left of the right today, if anything."""
        opening = max(today, self.first or today, start or today)
        if self.style == "american":
            days = [opening]
        else:
            days = [calendar.following(day) for day in self._unadjusted(start, maturity, opening)]
        left = sorted({day for day in days if opening <= day < calendar.following(maturity)})
        return ExerciseRight(tuple(left), self.style == "american", least_held) if left else None

    def _unadjusted(self, start: date | None, maturity: date, opening: date) -> list[date]:
        if not self.every:
            return list(self.dates)
        every = Tenor.parse(self.every)
        if start:
            return schedule(start, maturity, every)[1:]
        backwards = (every.after(maturity, -times) for times in count())
        # A date just before the opening may still move past it, over a holiday.
        return list(takewhile(lambda day: (opening - day).days < 31, backwards))


def _from_word(value: object) -> object:
    if not isinstance(value, str):
        return value
    if value not in ("european", "american"):
        cause = f'must be "european", "american" or a table with every or dates, not {shown(value)}'
        raise InputError(cause)
    return {"style": value} if value == "american" else None


ExerciseTerms = Annotated[EarlyExercise | None, BeforeValidator(_from_word)]
