"""Day counts, as section 4.16 of the 2006 ISDA Definitions gives them."""

import calendar
from datetime import date
from typing import Literal, TypeAlias

DayCount: TypeAlias = Literal["ACT/365F", "ACT/360", "ACT/ACT", "30/360", "30E/360"]


def year_fraction(day_count: DayCount, start: date, end: date) -> float:
    """Return the years from `start` to `end`; negative if `end` comes first."""
    if end < start:
        return -year_fraction(day_count, end, start)
    match day_count:
        case "ACT/365F":
            return (end - start).days / 365
        case "ACT/360":
            return (end - start).days / 360
        case "ACT/ACT":
            return end.year - start.year + _part_of_year(end) - _part_of_year(start)
        case "30/360" | "30E/360":
            first = min(start.day, 30)
            last = min(end.day, 30) if first == 30 or day_count == "30E/360" else end.day
            months = 12 * (end.year - start.year) + end.month - start.month
            return (30 * months + last - first) / 360


def _part_of_year(day: date) -> float:
    return (day - date(day.year, 1, 1)).days / (365 + calendar.isleap(day.year))
