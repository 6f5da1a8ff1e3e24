"""The choices that steer a margin run."""

from typing import Annotated, Any, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from issuant.clearing.choices import CRISES, AccountType, Level, MethodName
from issuant.errors import InputError, suggestion
from issuant.market.fields import BusinessDays, Date, Name, WorkerCount, to_date
from issuant.market.terms import Terms, shown

_METHODS = get_args(MethodName)


def _to_methods(given: object) -> tuple[str, ...]:
    names = given if isinstance(given, list | tuple) else str(given).split(",")
    names = [str(name).strip().lower() for name in names]
    for name in names or [""]:
        if name not in _METHODS:
            raise InputError(f"there is no method {shown(name)}; {suggestion(name, _METHODS)}")
    return tuple(dict.fromkeys(names))


Methods = Annotated[tuple[MethodName, ...], BeforeValidator(_to_methods)]


class DaySettings(Terms):
    """The options of `issuant.MarginDay`, checked."""

    date: Date | None
    level: Level | None
    account_type: AccountType | None
    currency: Name | None


class Request(Terms):
    """What is asked of a prepared day."""

    method: Methods
    explain: Name | None
    skip_unknown: bool
    workers: WorkerCount | None


class BacktestSettings(Terms):
    """The options of `issuant.backtest`, checked."""

    start: Date
    end: Date
    method: Methods
    level: Level
    skip_unknown: bool
    workers: WorkerCount | None
    cluster: Any = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end < self.start:
            raise InputError(f"must not be before the first day, {self.start}", "end")
        return self


def _to_window(given: object) -> object:
    if isinstance(given, str):
        if ":" not in given and given not in CRISES:
            hint = suggestion(given, CRISES)
            raise InputError(f"must be FROM:TO or a crisis, not {shown(given)}; {hint}")
        given = [end.strip() for end in CRISES.get(given, given).split(":")]
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError(f"must be two dates, like 2008-09-18:2008-11-17, not {shown(given)}")
    first, last = map(to_date, given)
    if last < first:
        raise InputError(f"ends on {last}, before it starts")
    return first, last


class StressSettings(Terms):
    """The options of `issuant.stress`, checked."""

    date: Date
    replay: Annotated[tuple[Date, Date], BeforeValidator(_to_window)] | None
    horizon: Annotated[BusinessDays, Field(ge=1)]
    remargin: bool
    method: Methods
    level: Level
    skip_unknown: bool
    workers: WorkerCount | None
    cluster: Any = None
