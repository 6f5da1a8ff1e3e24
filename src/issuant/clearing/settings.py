"""The choices that steer a margin run."""

from typing import Annotated, get_args

from pydantic import BeforeValidator

from issuant.clearing.choices import AccountType, Level, MethodName
from issuant.errors import InputError, suggestion
from issuant.market.fields import Date, Name, WorkerCount
from issuant.market.terms import Terms, shown

_METHODS = get_args(MethodName)


def _to_methods(given: object) -> tuple[str, ...]:
    names = given if isinstance(given, list | tuple) else str(given).split(",")
    names = [str(name).strip().lower() for name in names]
    for name in names or [""]:
        if name not in _METHODS:
            raise InputError(f"there is no method {shown(name)}; {suggestion(name, _METHODS)}")
    return tuple(dict.fromkeys(names))


class DaySettings(Terms):
    """The options of `issuant.MarginDay`, checked."""

    date: Date | None
    level: Level | None
    account_type: AccountType | None
    currency: Name | None


class Request(Terms):
    """What is asked of a prepared day."""

    method: Annotated[tuple[MethodName, ...], BeforeValidator(_to_methods)]
    explain: Name | None
    skip_unknown: bool
    workers: WorkerCount | None
