"""Running a back test over a range of days."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from issuant.clearing.backtest.holdings import Holdings
from issuant.clearing.backtest.overnight import Overnight, overnight
from issuant.clearing.backtest.result import Backtest
from issuant.clearing.backtest.tally import AMOUNTS, COUNTS, Tally, with_rates
from issuant.clearing.choices import MethodName
from issuant.clearing.data import ClearingData
from issuant.clearing.engine import naming
from issuant.clearing.grouping import interleaved, sum_by
from issuant.clearing.prices import DayPrices
from issuant.clearing.repeated_cautions import RepeatedCautions
from issuant.clearing.settings import BacktestSettings
from issuant.clearing.underlyings import LONGEST_HOLIDAY
from issuant.errors import InputError
from issuant.numerics.executor import connected, working
from issuant.pricing.settings import Progress

_LEFT_OUT = pl.Schema(
    {"date": pl.Date, "contract": pl.String, "cause": pl.String, "accounts": pl.Int64}
)
_DAY = pl.Schema({"date": pl.Date, "next_date": pl.Date, "index_move": pl.Float64})
_VERDICTS = ("too_often", "clustered", "risk_too_often", "risk_clustered")


class _Recent:
    """Prepares days, and keeps the last few, since each ends one night and starts the next."""

    def __init__(self, data: ClearingData) -> None:
        self._data = data
        self._kept: tuple[DayPrices, ...] = ()

    def __call__(self, day: date) -> DayPrices:
        for prices in self._kept:
            if prices.day == day:
                return prices
        prices = DayPrices(self._data, day)
        self._kept = (*self._kept[-3:], prices)
        return prices


def run_backtest(
    data: ClearingData, holdings: Holdings, settings: BacktestSettings, progress: Progress | None
) -> Backtest:
    """Margin each day by each method, and compare with the loss to the next day."""
    days = _days(data, holdings, settings)
    tallies = {name: Tally(len(holdings.accounts)) for name in settings.method}
    dates, causes, expired, doubts = [], [], dict[str, None](), RepeatedCautions()

    own = settings.model_copy(update={"cluster": None})
    prices_on = _Recent(data)

    def test(pair: tuple[date, date]) -> Overnight:
        return overnight(holdings.on(pair[0]), prices_on(pair[0]), prices_on(pair[1]), own)

    with (
        connected(settings.cluster, settings.workers) as client,
        working(settings.workers, client) as pool,
    ):
        for night in pool.map(test, pairwise(days)):
            for name, tally in tallies.items():
                tally.add(night, night.covers[name])
            dates.append((night.day, night.next_day, night.index_move))
            causes += night.causes
            expired |= dict.fromkeys(night.expired)
            doubts.add(str(night.day), night.cautions)
            if progress:
                progress("days", len(dates), len(days) - 1)

    expected = 1 - data.rules.scan.confidence
    by_day = {name: pl.DataFrame(tally.days) for name, tally in tallies.items()}
    by_account = {name: tally.accounts(expected) for name, tally in tallies.items()}
    summary = _summary(tallies, by_account)
    left_out = pl.DataFrame(causes, _LEFT_OUT, orient="row")
    if not summary["observations"][0]:
        why = "{1}: {2}".format(*causes[0]) if causes else "every position is flat or has expired"
        raise InputError(f"no account can be tested from {days[0]} to {days[-2]}; {why}")

    cautions = [*_about_days(data, holdings, days, settings), *doubts.texts("on", "days")]
    if expired:
        text = "contracts are settled at expiry, and not rolled"
        cautions.append(naming(text, expired, len(expired)))
    if causes:
        text = f"accounts are left out on {summary['left_out'][0]:,} of their days"
        named = (f"{contract} on {day}" for day, contract, _, _ in causes)
        cautions.append(naming(text, named, len(causes)))
    accounts = interleaved(holdings.accounts.frame(), by_account)
    members = accounts.filter(pl.col("member") != "")
    return Backtest(
        start=days[0],
        end=days[-2],
        currency=data.rules.currency,
        level=settings.level,
        methods=settings.method,
        expected_rate=round(expected, 12),
        summary=summary,
        days=with_rates(interleaved(pl.DataFrame(dates, _DAY, orient="row"), by_day), "date"),
        members=with_rates(sum_by(members, ["member", "method"], [*COUNTS, *AMOUNTS]), "member"),
        accounts=with_rates(accounts, "member", "account").with_columns(
            pl.col("member").replace("", None)
        ),
        left_out=left_out,
        warnings=tuple(cautions),
    )


def _days(data: ClearingData, holdings: Holdings, settings: BacktestSettings) -> list[date]:
    """Return the days to margin, and the one after."""
    start, known = max([settings.start, *holdings.dates[:1]]), data.days
    if start > settings.end:
        raise InputError(f"is before the first date of the positions, {start}", "end")
    days = known[bisect_left(known, start) : bisect_right(known, settings.end) + 1]
    if len(days) < 2:
        extent = f"the prices run from {known[0]} to {known[-1]}" if known else "there are none"
        cause = f"no day from {start} to {settings.end} has prices and a next day; {extent}"
        raise InputError(cause, "start")
    return days


def _about_days(
    data: ClearingData, holdings: Holdings, days: list[date], settings: BacktestSettings
) -> Iterator[str]:
    if settings.start < data.days[0] == days[0]:
        yield f"the prices start on {days[0]}"
    if holdings.dates and settings.start < holdings.dates[0]:
        yield f"the positions start on {holdings.dates[0]}"
    if days[-1] <= settings.end:
        yield f"the prices end on {days[-1]}, which has no next day and is not tested"
    if gaps := [f"{a} to {b}" for a, b in pairwise(days) if b - a > LONGEST_HOLIDAY]:
        yield naming("a loss spans a gap in the prices", gaps, len(gaps))
    if index := data.histories.get(data.rules.index or ""):
        skipped = sorted({d for d in index.days.tolist() if days[0] < d < days[-1]} - set(days))
        if skipped:
            text = "a loss spans days on which the index closed and no product has a price"
            yield naming(text, map(str, skipped), len(skipped))


def _summary(
    tallies: Mapping[MethodName, Tally], by_account: Mapping[MethodName, pl.DataFrame]
) -> pl.DataFrame:
    rows: list[dict[str, Any]] = []
    for name, tally in tallies.items():
        own = by_account[name]
        rows.append(
            {"method": name, "days": len(tally.days)}
            | {"accounts": np.count_nonzero(own["observations"])}
            | {column: own[column].to_numpy().sum().item() for column in (*COUNTS, *AMOUNTS)}
            | {"worst_shortfall": own["worst_shortfall"].max()}
            | {f"accounts_{column}": own[column].sum() for column in _VERDICTS}
            | tally.swings.measures()
        )
    return with_rates(pl.DataFrame(rows).fill_nan(None))
