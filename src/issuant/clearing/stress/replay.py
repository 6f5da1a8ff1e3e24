"""Carrying today's contracts to a past day, each keeping its moneyness and its time left."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from issuant.clearing.contracts import Remarks
from issuant.clearing.data import ClearingData
from issuant.clearing.prices import DayPrices
from issuant.clearing.stress.moves import Moves, through_beta
from issuant.errors import InputError
from issuant.market.history import History
from issuant.numerics.arrays import Flags, Floats

_DAY, _LONGEST_SUSPENSION = timedelta(days=1), timedelta(days=31)


def spans(
    data: ClearingData, window: tuple[date, date], horizon: int
) -> tuple[list[tuple[date, date]], list[str]]:
    """Return each trading day of the window with the one `horizon` later, and any warning."""
    first, last = window
    index = data.histories.get(data.rules.index or "") or History.of({})
    days = index.days.tolist()
    if not days or first < days[0] or days[-1] <= last:
        days = sorted({*data.days, *(d for h in data.histories.values() for d in h.days.tolist())})
    inside = days[bisect_left(days, first) : bisect_right(days, last) + horizon]
    pairs = list(zip(inside, inside[horizon:], strict=False))
    # Prices may resume years later, and the jump to them is no day's move.
    longest = _LONGEST_SUSPENSION + timedelta(days=2 * horizon)
    gaps = [f"the prices have a gap from {a} to {b}" for a, b in pairs if b - a > longest]
    pairs = [(start, end) for start, end in pairs if end - start <= longest]
    if not pairs:
        cause = f"the prices, from {days[0]} to {days[-1]}, hold no move from {first} to {last}"
        raise InputError(f"{cause}; add closes of those days to the rulebook", "replay")
    cautions, opening, closing = gaps[:1], pairs[0][0], pairs[-1][0]
    if np.busday_count(first, opening) > 0 or np.busday_count(closing + _DAY, last + _DAY) > 0:
        cautions.append(f"the prices give moves only for the days from {opening} to {closing}")
    return pairs, cautions


def replayed(
    data: ClearingData, today: DayPrices, span: tuple[date, date], remargin: bool
) -> Moves:
    """Give each contract the moves, over `span`, of the contract that was then most like it."""
    count, past = len(today.contracts), _Past.of(data, *span)
    price, level, growth = (np.full(count, np.nan) for _ in range(3))
    is_share = (today.contracts.frame["type"] == "stock").to_numpy()
    time, moneyness = np.nan_to_num(today.time), _moneyness(today)
    index_move = None
    for number, name in enumerate(today.underlyings):
        own, spot = today.underlying == number, _close_move(data.histories.get(name), *span)
        forward = past.forward_moves(number, time[own]) if past else np.nan
        by_close = (is_share[own] & ~np.isnan(spot)) | np.isnan(forward)
        price[own] = np.where(by_close, spot, forward)
        if name == today.rules.index:
            nearest = past.forward_moves(number, np.zeros(1))[0] if past else np.nan
            index_move = next((float(m) for m in (spot, nearest) if not np.isnan(m)), None)
        if past and (options := own & (today.sign != 0)).any():
            level[options], growth[options] = past.volatilities(
                number, time[options], moneyness[options]
            )

    cautions = Remarks(count)
    text = "without prices of its own, an underlying follows the index by its beta alone"
    cautions.add(through_beta(today, price, index_move), text)
    text = "without options' prices, implied volatility is left as it is"
    cautions.add((today.time > 0) & (today.sign != 0) & np.isnan(growth), text)
    prices = today
    if remargin:
        prices = today.as_of(span[0], np.where(np.isnan(level), today.volatility, level))
    return Moves(
        name=span[0].isoformat(),
        prices=prices,
        price=price,
        volatility=np.nan_to_num(prices.volatility * (growth - 1)),
        days=(span[1] - span[0]).days,
        index_move=index_move,
        cautions=cautions,
    )


def _close_move(history: History | None, start: date, end: date) -> float:
    """Return the relative move. After a suspension it runs from the last close before."""
    if history is None or not (after := history.close_on(end)):
        return np.nan
    last = int(np.searchsorted(history.days, np.datetime64(start), "right")) - 1
    if last < 0 or start - history.days[last].item() > _LONGEST_SUSPENSION:
        return np.nan
    return float(after / history.closes[last] - 1)


@np.errstate(divide="ignore", invalid="ignore")  # Only options have one.
def _moneyness(prices: DayPrices) -> Floats:
    return np.asarray(np.log(prices.strike / prices.forward))


@dataclass(frozen=True)
class _Past:
    """The contracts of a past day, with how each had moved by a later one; NaN if not known."""

    prices: DayPrices
    forward_move: Floats
    volatility_growth: Floats

    @classmethod
    def of(cls, data: ClearingData, start: date, end: date) -> "_Past | None":
        if not (start in data.settlements["date"] and end in data.settlements["date"]):
            return None
        before, after = DayPrices(data, start), DayPrices(data, end)
        rows = after.contracts.match(before.contracts.frame)

        def later(figures: Floats) -> Floats:
            return np.where(rows >= 0, figures[np.maximum(rows, 0)], np.nan)

        moves = later(_forwards(after)) / _forwards(before) - 1
        return cls(before, moves, later(_own_volatilities(after)) / _own_volatilities(before))

    def forward_moves(self, underlying: int, times: Floats) -> Floats:
        """Interpolate the forwards' moves by time left. A future's counts before an option's."""
        known = np.flatnonzero(
            (self.prices.underlying == underlying) & ~np.isnan(self.forward_move)
        )
        if not known.size:
            return np.full(times.size, np.nan)
        known = known[np.argsort(self.prices.sign[known] != 0, kind="stable")]
        lives, firsts = np.unique(np.nan_to_num(self.prices.time[known]), return_index=True)
        return np.interp(times, lives, self.forward_move[known[firsts]])

    def volatilities(self, underlying: int, times: Floats, moneyness: Floats) -> Floats:
        """Return implied volatilities and their growth, by moneyness and then by time left."""
        known = (self.prices.underlying == underlying) & ~np.isnan(self.volatility_growth)
        lives = np.unique(self.prices.time[known])
        if not lives.size:
            return np.full((2, times.size), np.nan)
        smiles = (
            list(self._smile(known & (self.prices.time == life), moneyness)) for life in lives
        )
        weights = (np.interp(times, lives, unit) for unit in np.eye(lives.size))
        return np.asarray(sum(w * np.array(s) for w, s in zip(weights, smiles, strict=True)))

    def _smile(self, series: Flags, moneyness: Floats) -> Iterator[Floats]:
        listed, firsts = np.unique(_moneyness(self.prices)[series], return_index=True)
        for figures in (self.prices.volatility, self.volatility_growth):
            yield np.interp(moneyness, listed, figures[series][firsts])


def _forwards(prices: DayPrices) -> Floats:
    is_future = (prices.contracts.frame["type"] == "future").to_numpy() & prices.priced
    return np.where(is_future, prices.settlement, prices.forward)


def _own_volatilities(prices: DayPrices) -> Floats:
    return np.where((prices.volatility > 0) & ~prices.borrowed, prices.volatility, np.nan)
