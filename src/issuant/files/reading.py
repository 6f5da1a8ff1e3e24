"""Settling how tables are read, where a file alone cannot tell."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator

from issuant.errors import InputError
from issuant.market.fields import Name
from issuant.market.terms import Terms, shown

DateOrder: TypeAlias = Literal["day-first", "month-first"]
Decimals: TypeAlias = Literal["point", "comma"]


def _check_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        known = "big5, gbk, shift_jis, euc_kr, cp1251 or cp1252"
        raise InputError(f"there is no text encoding {shown(name)}; try {known}") from None
    return name


class Conventions(Terms):
    """What the user has said of the tables. None leaves the reader to work it out."""

    dates: DateOrder | None = None
    decimal: Decimals | None = None
    encoding: Annotated[Name, AfterValidator(_check_encoding)] | None = None


_CONVENTIONS: ContextVar[Conventions | None] = ContextVar("conventions", default=None)


def conventions() -> Conventions:
    """Return those in force."""
    return _CONVENTIONS.get() or Conventions()


@contextmanager
def reading(
    *, dates: DateOrder | None = None, decimal: Decimals | None = None, encoding: str | None = None
) -> Iterator[None]:
    """Settle, for the tables read inside the block, what would otherwise be refused as ambiguous.

    Args:
        dates: Whether 03/04/2025 has its day or its month first.
        decimal: Whether 1,234 has a decimal comma, or 1.234 a decimal point.
        encoding: Of text that is not Unicode, such as `gbk` or `shift_jis`.
    """
    token = _CONVENTIONS.set(Conventions(dates=dates, decimal=decimal, encoding=encoding))
    try:
        yield
    finally:
        _CONVENTIONS.reset(token)
