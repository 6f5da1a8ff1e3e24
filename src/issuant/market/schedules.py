"""Lengths of time, and the dates that they mark off."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, timedelta

from issuant.errors import InputError
from issuant.market.terms import shown

_DAYS = {"D": 1, "W": 7}
_MONTHS = {"M": 1, "Y": 12}
_MOST = {"D": 36_500, "W": 5_200, "M": 1_200, "Y": 100}


@dataclass(frozen=True)
class Tenor:
    """A number of calendar days, weeks, months or years."""

    count: int
    unit: str

    @classmethod
    def parse(cls, text: object) -> "Tenor":
        """Read `"10D"`, `"2W"`, `"3M"` or `"1Y"`."""
        match = re.fullmatch(r"([0-9]{1,5}) ?([DWMY])", str(text).strip().upper())
        if not match or not 0 < int(match[1]) <= _MOST[match[2]]:
            raise InputError(
                f'must be a length of time like "10D", "2W", "3M" or "1Y", from a day to 100 '
                f"years, not {shown(text)}"
            )
        return cls(int(match[1]), match[2])

    def __str__(self) -> str:
        return f"{self.count}{self.unit}"

    def after(self, start: date, times: int = 1) -> date:
        """Return the date `times` tenors on; a day that its month lacks becomes the last."""
        if self.unit in _DAYS:
            return start + timedelta(days=times * self.count * _DAYS[self.unit])
        months = start.year * 12 + start.month - 1 + times * self.count * _MONTHS[self.unit]
        year, month = months // 12, months % 12 + 1
        return date(year, month, min(start.day, calendar.monthrange(year, month)[1]))


def schedule(start: date, end: date, every: Tenor) -> list[date]:
    """Return the unadjusted dates from `start` to `end`, both included.

    Each is counted from `start`, so a short month shifts no later date. If `every` does not
    divide the term, the last period is short.
    """
    dates = [start]
    while dates[-1] < end:
        dates.append(min(every.after(start, len(dates)), end))
    return dates
