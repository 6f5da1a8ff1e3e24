"""A rulebook with its prices, and the contracts that they list on a day."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from issuant.clearing.expiries import expiry_of
from issuant.clearing.rulebook import Rulebook
from issuant.errors import InputError
from issuant.market.calendars import Calendar
from issuant.market.history import History

SETTLEMENTS = pl.Schema(
    {
        "date": pl.Date,
        **dict.fromkeys(["product", "month", "right"], pl.String),
        "strike": pl.Float64,
        "expiry": pl.Date,
        "settlement": pl.Float64,
        "open_interest": pl.Float64,
    }
)


@dataclass(frozen=True)
class ClearingData:
    """A rulebook with its prices, for any number of days."""

    rules: Rulebook
    settlements: pl.DataFrame
    """In the columns of `SETTLEMENTS`, for the rulebook's products, one row a contract and day."""
    histories: Mapping[str, History]

    @cached_property
    def shares(self) -> dict[str, History]:
        """The closes of each product that is a holding of shares, if it has any."""
        return {
            code: self.histories[product.underlying]
            for code, product in self.rules.products.items()
            if product.type == "stock" and product.underlying in self.histories
        }

    @cached_property
    def days(self) -> list[date]:
        """The days on which any product has a price, in order."""
        closes = (history.days for history in self.shares.values())
        days = np.concatenate([self.settlements["date"].unique().to_numpy(), *closes])
        return list(np.unique(days).tolist())

    @cached_property
    def holidays(self) -> Calendar:
        """The closures that postpone an expiry."""
        try:
            return Calendar.joint(self.rules.calendar, self.rules.calendars)
        except InputError as error:
            raise InputError(error.cause, "clearing.calendar") from None

    def expiries(self, months: pl.Series) -> pl.Series:
        """Return each month's expiry by the rulebook's rule; null if there is none."""
        codes = months.unique() if self.rules.expiry else ()
        by_rule = {month: expiry_of(month, self.holidays) for month in codes}
        return months.replace_strict(by_rule, default=None, return_dtype=pl.Date)


def listed(data: ClearingData, day: date) -> pl.DataFrame:
    """Return the day's settlements and share prices, with their products' rules."""
    rules = data.rules
    products = pl.DataFrame(
        [
            (
                *(code, p.type, p.underlying, p.currency or rules.currency, p.caution),
                *(p.multiplier_on(day), rules.exchange_rate(p), p.short_minimum),
            )
            for code, p in rules.products.items()
        ],
        schema=dict.fromkeys(["product", "type", "underlying", "currency", "caution"], pl.String)
        | dict.fromkeys(["multiplier", "exchange_rate", "short_minimum"], pl.Float64),
        orient="row",
    )
    stocks = {code: p.underlying for code, p in rules.products.items() if p.type == "stock"}
    closes = {
        code: h.close_on(day) if (h := data.histories.get(n)) else None
        for code, n in stocks.items()
    }
    shares = [(day, code, "", "", 0.0, None, close, None) for code, close in closes.items()]
    today = data.settlements.filter(pl.col("date") == day, ~pl.col("product").is_in(list(stocks)))
    if today.is_empty() and not any(closes.values()):
        raise _no_prices(data, day)
    frame = pl.concat([today, pl.DataFrame(shares, SETTLEMENTS, orient="row")]).join(
        products, "product"
    )
    if rules.expiry:
        # A contract that is still listed after its day was postponed by a closure that we lack.
        ruled = data.expiries(frame["month"]).clip(lower_bound=day)
        frame = frame.with_columns(pl.col("expiry").fill_null(ruled))
    return frame.sort("underlying", "month", "product", "right", "strike")


def _no_prices(data: ClearingData, day: date) -> InputError:
    days = set(data.settlements["date"].unique())
    days = days or {d for history in data.histories.values() for d in history.days.tolist()}
    nearest = min(days, key=lambda other: abs(other - day), default=None)
    hint = f"the nearest date is {nearest}" if nearest else "it names none for its products"
    return InputError(f"there are no prices for {day}; {hint}", "clearing.settlements")
