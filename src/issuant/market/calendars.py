"""Which days are business days."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from issuant.errors import InputError, suggestion
from issuant.market.fields import Dates, Name
from issuant.market.terms import Terms

WEEKDAYS = "weekdays"
_ALIASES = {"TARGET": "ECB", "TAIFEX": "TWSE"}
_DAY = timedelta(days=1)


class CalendarChanges(Terms):
    """Corrections to a built-in calendar, or a calendar of one's own."""

    base: Name | None = None
    """The built-in calendar to start from. By default, the one of the same name."""
    closed: Dates = ()
    """Further days on which it is closed."""
    open: Dates = ()
    """Days on which it is open after all, such as a working Saturday."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if both := set(self.closed) & set(self.open):
            raise InputError(f"{min(both)} is listed as both closed and open", "open")
        return self


def _check_names(table: dict[str, CalendarChanges]) -> dict[str, CalendarChanges]:
    for name, changes in table.items():
        try:
            standard_name(changes.base or name)
        except InputError as error:
            mend = "" if changes.base else " (a calendar of your own needs a base)"
            raise InputError(error.cause + mend, name) from None
    return table


CalendarTable = Annotated[dict[Name, CalendarChanges], AfterValidator(_check_names)]


@dataclass(frozen=True)
class Calendar:
    """The days on which every member is open. With no members, that is every day."""

    members: tuple[Callable[[date], bool], ...] = ()

    @classmethod
    def joint(cls, names: Sequence[str], changes: Mapping[str, CalendarChanges]) -> "Calendar":
        """Join the named calendars, each with the market's changes to it."""
        return cls(tuple(_member(name, changes) for name in names))

    def is_open(self, day: date) -> bool:
        """Say whether `day` is a business day."""
        return all(is_open(day) for is_open in self.members)

    def following(self, day: date) -> date:
        """Return `day` if it is a business day, else the next one."""
        while not self.is_open(day):
            day += _DAY
        return day

    def before(self, day: date, business_days: int) -> date:
        """Count business days back from `day`, which need not be one."""
        while business_days:
            day -= _DAY
            business_days -= self.is_open(day)
        return day

    def business_days(self, start: date, end: date) -> tuple[date, ...]:
        """Return the business days from `start`, included, to `end`, excluded."""
        return tuple(filter(self.is_open, (start + n * _DAY for n in range((end - start).days))))


def standard_name(name: str) -> str:
    """Return the one name that all spellings of a built-in calendar share, or refuse it."""
    if name.lower() == WEEKDAYS:
        return WEEKDAYS
    import holidays  # Slow to import, and most options have no calendar.

    code = _ALIASES.get(name.upper(), name.upper())
    codes = holidays.list_supported_financial()
    if code not in codes:
        hint = suggestion(name, ["NYSE", *_ALIASES, "TWSE", WEEKDAYS, *codes])
        raise InputError(f'there is no built-in calendar "{name}"; {hint}')
    return str(holidays.financial_holidays(code).market)


def _member(name: str, changes: Mapping[str, CalendarChanges]) -> Callable[[date], bool]:
    own = changes.get(name)
    base = standard_name(own.base if own and own.base else name)
    # A correction filed under XNYS must reach a trade that says NYSE, and calendars built on it.
    layers = [
        change for other, change in changes.items() if change is not own and _corrects(other, base)
    ]
    corrected: dict[date, bool] = {}
    for change in [*layers, own] if own else layers:
        corrected |= dict.fromkeys(change.closed, False) | dict.fromkeys(change.open, True)
    built_in = _built_in(name, base)
    return lambda day: corrected[day] if day in corrected else built_in(day)


def _corrects(name: str, code: str) -> bool:
    try:
        return standard_name(name) == code
    except InputError:  # It is a calendar of the user's own.
        return False


def _built_in(name: str, code: str) -> Callable[[date], bool]:
    if code == WEEKDAYS:
        return lambda day: day.weekday() < 5
    import holidays

    closures = holidays.financial_holidays(code)

    def is_open(day: date) -> bool:
        # Outside these years the library reports no holidays rather than an error.
        if not closures.start_year <= day.year <= closures.end_year:
            raise InputError(
                f"the holidays of {name} are known for {closures.start_year} to "
                f"{closures.end_year}, not for {day}; define a calendar in the market, with "
                f'base = "{WEEKDAYS}" and its closed days',
                "trade.calendar",
            )
        return day not in closures and not closures.is_weekend(day)

    return is_open
