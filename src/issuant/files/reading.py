"""Settling how tables are read, where a file alone cannot tell."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, TypeAlias

from issuant.market.fields import Name
from issuant.market.terms import Terms

DateOrder: TypeAlias = Literal["day-first", "month-first"]
Decimals: TypeAlias = Literal["point", "comma"]


class Conventions(Terms):
    """What the user has said of the tables. None leaves the reader to work it out."""

    dates: DateOrder | None = None
    decimal: Decimals | None = None
    encoding: Name | None = None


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
