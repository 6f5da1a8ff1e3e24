"""One day of a back test: the margins at its close, and the losses up to the next."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from issuant.clearing.backtest.holdings import Held
from issuant.clearing.book import Book
from issuant.clearing.choices import MethodName
from issuant.clearing.day import day_from_rulebook
from issuant.clearing.engine import cautions_of, risks_of
from issuant.clearing.method import Method
from issuant.clearing.prices import DayPrices
from issuant.clearing.settings import BacktestSettings
from issuant.errors import InputError
from issuant.numerics.arrays import Flags, Floats, Integers


@dataclass(frozen=True)
class Cover:
    """What one method holds against each account."""

    margin: Floats
    cover: Floats
    """The margin plus any positive net option value."""
    risk: Floats


@dataclass(frozen=True, kw_only=True)
class Overnight:
    """Arrays have one entry for each account, which is 0 unless the account is `tested`."""

    day: date
    next_day: date
    index_move: float | None
    tested: Flags
    loss: Floats
    covers: Mapping[MethodName, Cover]
    left_out: Flags
    causes: list[tuple[date, str, str, int]]
    """The day, each contract that kept accounts out, why, and how many."""
    expired: list[str]
    cautions: list[str]


def overnight(
    held: Held, today: DayPrices, tomorrow: DayPrices, settings: BacktestSettings
) -> Overnight:
    """Test a day. `tomorrow` decides the losses and who is left out, and never a margin."""
    day = day_from_rulebook(today, settings.level)
    try:
        methods = {name: day.method(name) for name in settings.method}
    except InputError as error:
        raise InputError(f"on {today.day}: {error.cause}", error.key) from None
    rows = today.contracts.match(held.contracts)
    listed = rows >= 0
    past = (held.contracts["expiry"] <= today.day).fill_null(False).to_numpy()
    expired = np.where(listed, today.time[rows * listed] <= 0, past)
    later = _next_prices(today, tomorrow)
    causes = _causes(rows, expired, methods, later, today.day, tomorrow.day)

    book, faulty = held.book, np.isin(np.arange(rows.size), list(causes))
    left_out = book.holders(faulty)
    holders = np.bincount(book.contracts, minlength=rows.size)
    kept = ~left_out[book.accounts] & ~expired[book.contracts]
    contracts = np.where(kept, rows[book.contracts], -1)
    book = Book.of(len(book), book.accounts, contracts, book.quantities)

    option_value, covers = book.total(today.option_value), {}
    for name, method in methods.items():
        found = risks_of(method, book)
        # `strategy` leaves premiums in its amounts, so its risk alone is found by taking them out.
        risk = found.risk + (option_value - found.net_option_value)
        covers[name] = Cover(found.margin, found.margin + np.maximum(option_value, 0), risk)
    return Overnight(
        day=today.day,
        next_day=tomorrow.day,
        index_move=_index_move(today, tomorrow),
        tested=np.diff(book.starts) > 0,
        loss=book.total((today.settlement - later) * today.size),
        covers=covers,
        left_out=left_out,
        causes=[
            (today.day, name, why, int(holders[n]))
            for name, (n, why) in zip(held.names(faulty), causes.items(), strict=True)
        ],
        expired=held.names(expired),
        cautions=[*day.cautions, *cautions_of(day, methods, book)],
    )


def _next_prices(today: DayPrices, tomorrow: DayPrices) -> Floats:
    """Return the next price of each of today's contracts, or NaN."""
    frame = today.contracts.frame
    rows = tomorrow.contracts.match(frame)
    quoted = np.where(tomorrow.priced, tomorrow.settlement, np.nan)
    later = np.where(rows >= 0, quoted[np.maximum(rows, 0)], np.nan)
    expiring = (frame["expiry"] <= tomorrow.day).fill_null(False).to_numpy() & np.isnan(later)
    for row in np.flatnonzero(expiring & (today.time > 0)).tolist():
        if history := today.histories.get(frame["underlying"][row]):
            # An expiry that falls on a closure is postponed.
            close = history.close_on(frame["expiry"][row]) or history.close_on(tomorrow.day)
            sign, level = today.sign[row], close or np.nan
            later[row] = np.maximum(sign * (level - today.strike[row]), 0) if sign else level
    return later


def _causes(
    rows: Integers,
    expired: Flags,
    methods: Mapping[MethodName, Method],
    later: Floats,
    day: date,
    next_day: date,
) -> dict[int, str]:
    """Say why each held contract that cannot be tested cannot be."""
    missing = np.flatnonzero((rows < 0) & ~expired)
    causes = dict.fromkeys(missing.tolist(), f"it has no price on {day}")
    live = np.flatnonzero((rows >= 0) & ~expired)
    for method in methods.values():
        for text, found in method.problems.on(rows[live]):
            causes = dict.fromkeys(live[np.isin(rows[live], found)].tolist(), text) | causes
    unpriced = live[np.isnan(later[rows[live]])].tolist()
    causes = dict.fromkeys(unpriced, f"it has no price on the next day, {next_day}") | causes
    return dict(sorted(causes.items()))


def _index_move(today: DayPrices, tomorrow: DayPrices) -> float | None:
    if (index := today.rules.index) is None:
        return None
    before, after = today.underlyings[index].close, tomorrow.underlyings[index].close
    return after / before - 1 if before and after else None
