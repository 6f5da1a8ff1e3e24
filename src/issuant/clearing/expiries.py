"""TAIFEX's expiry dates, from a contract's month code."""

import calendar
import re
from datetime import date, timedelta

from issuant.errors import InputError
from issuant.market.calendars import Calendar


def is_monthly(month: str) -> bool:
    """Say whether a code such as 202302 or 202302W1 is a monthly contract's."""
    return month.isdecimal()


def expiry_of(month: str, holidays: Calendar) -> date | None:
    """Return the third Wednesday, or for Wn and Fn the nth Wednesday and Friday.

    A holiday postpones it. Returns None for a code of another form.
    """
    match = re.fullmatch(r"((?:19|20|21)\d\d)(0[1-9]|1[0-2])(?:([WF])([1-5]))?", month)
    if not match:
        return None
    first = date(int(match[1]), int(match[2]), 1)
    weekday = calendar.FRIDAY if match[3] == "F" else calendar.WEDNESDAY
    day = first + timedelta((weekday - first.weekday()) % 7 + 7 * (int(match[4] or 3) - 1))
    try:
        return holidays.following(day)
    except InputError:  # That year's holidays are not known.
        return day
