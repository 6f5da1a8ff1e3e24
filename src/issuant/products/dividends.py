"""Dividends, and how they change a protected warrant's terms."""

import datetime
from collections.abc import Iterable

from issuant.errors import InputError
from issuant.market.fields import Date, Name, NotNegative
from issuant.market.terms import Terms


class Dividend(Terms):
    """What one share, held the day before `date`, receives."""

    date: Date
    """The ex-dividend date."""
    cash: NotNegative = 0.0
    stock: NotNegative = 0.0
    """New shares for each share held: Taiwan's "4 dollars" on a par of 10 is 0.4."""
    underlying: Name | None = None
    """Whose dividend it is, in a table that holds several stocks'."""


def due(
    dividends: Iterable[Dividend], underlying: str, after: datetime.date, until: datetime.date
) -> list[Dividend]:
    """Return one underlying's dividends in a span, in order, with each day's added up."""
    by_day: dict[datetime.date, Dividend] = {}
    for new in sorted(dividends, key=lambda dividend: dividend.date):
        if new.underlying in (None, underlying) and after < new.date <= until:
            old = by_day.get(new.date, Dividend(date=new.date))
            if (old.cash and new.cash) or (old.stock and new.stock):
                raise InputError(f"{underlying} has two dividends of one kind on {new.date}")
            by_day[new.date] = Dividend(
                date=new.date, cash=old.cash + new.cash, stock=old.stock + new.stock
            )
    return list(by_day.values())


def adjusted(strike: float, ratio: float, dividends: Iterable[Dividend]) -> tuple[float, float]:
    """Return the strike and the exercise ratio after some dividends, unrounded."""
    for dividend in dividends:
        if dividend.cash >= strike:
            raise InputError(
                f"the cash dividend on {dividend.date}, {dividend.cash:g}, would use up the "
                f"strike, {strike:g}"
            )
        strike = (strike - dividend.cash) / (1 + dividend.stock)
        ratio *= 1 + dividend.stock
    return strike, ratio
