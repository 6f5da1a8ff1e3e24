"""The kinds of value that terms and markets hold."""

import datetime
import math
import re
from collections.abc import Callable
from decimal import Decimal
from numbers import Integral, Real
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from issuant.errors import InputError
from issuant.market.schedules import Tenor
from issuant.market.terms import shown

FIRST_YEAR, LAST_YEAR = 1900, 2200
_LARGEST = 1e18


def to_number(value: object) -> float:
    """Return a finite number."""
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise InputError(f"must be a number, not {shown(value)}")
    if value != value or not -_LARGEST <= value <= _LARGEST:  # type: ignore[operator]
        raise InputError(f"must be a finite number no larger than {_LARGEST:g}, not {shown(value)}")
    return float(value)


def to_whole(value: object) -> int:
    """Return a whole number."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"must be a whole number, not {shown(value)}")
    return int(value)


def to_fraction(value: object) -> float:
    """Return a number given as `0.073` or as `"7.3%"`."""
    if not isinstance(value, str):
        return to_number(value)
    match = re.fullmatch(r"\s*([+-]?(?:\d+\.?\d*|\.\d+))\s*%\s*", value)
    if not match:
        raise InputError(f'must be a number like 0.073, or "7.3%", not {shown(value)}')
    return to_number(Decimal(match[1]) / 100)


def fraction_within(low: float, high: float) -> Callable[[object], float]:
    """Return a reader of fractions. Its limits catch 7.3 written for 7.3%."""

    def read(value: object) -> float:
        fraction = to_fraction(value)
        if low <= fraction <= high:
            return fraction
        cause = f"must lie between {low * 100:g}% and {high * 100:g}%, not {fraction * 100:g}%"
        if not isinstance(value, str) and low <= fraction / 100 <= high:
            cause += f'; for {fraction:g} percent write "{fraction:g}%" or {fraction / 100:g}'
        raise InputError(cause)

    return read


def to_date(value: object) -> datetime.date:
    """Return a date given as one, as midnight on one, or as ISO text."""
    if isinstance(value, datetime.datetime | np.datetime64):
        value = str(value)
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d([ T][0:.]+)?", value):
        try:
            value = datetime.date.fromisoformat(value[:10])
        except ValueError:
            raise InputError(f"{value} is not a day of the calendar") from None
    if not isinstance(value, datetime.date):
        raise InputError(f"must be a date like 2025-01-15, not {shown(value)}")
    if not FIRST_YEAR <= value.year <= LAST_YEAR:
        raise InputError(f"must lie in the years {FIRST_YEAR} to {LAST_YEAR}, not {value}")
    return value


def to_tenor(value: object) -> str:
    """Return a length of time, such as `"3M"`, in its standard spelling."""
    return str(Tenor.parse(value))


def to_correlation(value: object) -> float:
    """Return a correlation."""
    correlation = to_fraction(value)
    if math.fabs(correlation) > 1:
        raise InputError(f"a correlation must lie between -1 and 1, not {correlation:g}")
    return correlation


def _not_tiny(number: float) -> float:
    if number < 1 / _LARGEST:
        raise InputError(f"must be at least {1 / _LARGEST:g}, not {number:g}")
    return number


def one_or_many(value: Any) -> Any:
    """Let a single item stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


to_rate = fraction_within(-1, 1)

Name = Annotated[str, Field(min_length=1, strict=True)]
Names = Annotated[tuple[Name, ...], BeforeValidator(one_or_many)]
Date = Annotated[datetime.date, BeforeValidator(to_date)]
Dates = Annotated[tuple[Date, ...], BeforeValidator(one_or_many)]
TenorText = Annotated[str, BeforeValidator(to_tenor)]
Number = Annotated[float, BeforeValidator(to_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(to_number), AfterValidator(_not_tiny)]
NotNegative = Annotated[float, Field(ge=0), BeforeValidator(to_number)]
Fraction = Annotated[float, BeforeValidator(to_fraction)]
Rate = Annotated[float, BeforeValidator(to_rate)]
Share = Annotated[float, BeforeValidator(fraction_within(0, 1))]
Volatility = Annotated[float, BeforeValidator(fraction_within(0, 5))]
Correlation = Annotated[float, BeforeValidator(to_correlation)]
Whole = Annotated[int, BeforeValidator(to_whole)]
WorkerCount = Annotated[Whole, Field(ge=1, le=1024)]
BusinessDays = Annotated[Whole, Field(ge=0, le=260)]
