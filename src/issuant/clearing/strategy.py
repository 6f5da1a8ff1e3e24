"""`strategy`: TAIFEX's rule for ordinary customers, with the legs paired as cheaply as can be."""

import numpy as np

from issuant.clearing.book import Book
from issuant.clearing.choices import Level
from issuant.clearing.method import Item, Reasons, Risks
from issuant.clearing.pairing import Pairs, best_counts
from issuant.clearing.prices import DayPrices
from issuant.numerics.arrays import Floats, Integers

TIME_SPREAD_SHARE = 0.1
_PAIRINGS = ("futures spread", "covered by a future", "straddle", "vertical spread", "time spread")


class Strategy:
    """Margins each leg alone, then takes off what the best set of pairs saves."""

    def __init__(self, prices: DayPrices, level: Level) -> None:
        self._prices, self._level = prices, level
        frame = prices.contracts.frame
        self._product = frame["product"].rank("dense").to_numpy()
        close, sign = prices.by_contract("close"), prices.sign
        value = close * prices.size

        a = self._money("a", value)
        b_base = np.where(sign < 0, prices.strike * prices.size, value)
        half_of_a = np.where(self._given("a") < 1, self._given("a") / 2 * b_base, np.nan)
        b = np.where(np.isnan(self._given("b")), half_of_a, self._money("b", b_base))
        out_of_the_money = np.maximum(sign * (prices.strike - close), 0) * prices.size
        self._short_option = prices.option_value + np.maximum(a - out_of_the_money, b)
        self._c = np.nan_to_num(self._money("c", value))

        scanned = prices.by_contract("scan_range") * prices.rules.ratio(level)
        stated = self._money("margin", prices.settlement * prices.size)
        self._future = np.where(np.isnan(stated), scanned * prices.size, stated)
        self._standard_future = self._standard_futures(scanned)

        self.problems, self.cautions = prices.problems.copy(), prices.cautions.copy()
        self.problems.add(frame["type"] == "stock", "the strategy rule does not cover shares")
        text = "the strategy rule needs the close of {name} on this date"
        prices.about_underlyings(self.problems, (sign != 0) & np.isnan(close), text)
        lacking = np.isnan(np.where(sign != 0, self._short_option, self._future))
        for code, kind in frame.filter(lacking).select("product", "type").unique().rows():
            keys = "a and b" if kind == "option" else "margin"
            text = f"clearing.products.{code}.strategy needs {keys} at the {level} level"
            self.problems.add(lacking & (frame["product"] == code).to_numpy(), text)
        self._remark_on_amounts(np.where(sign != 0, value, prices.settlement * prices.size))

    def _remark_on_amounts(self, values: Floats) -> None:
        """Refuse a default in place of a missing level, and doubt 13.5 in place of 13.5%."""
        frame = self._prices.contracts.frame
        for code, product in self._prices.rules.products.items():
            own, path = (frame["product"] == code).to_numpy(), f"clearing.products.{code}.strategy"
            for key, by_level in product.strategy or ():
                if not by_level:
                    continue
                if (amount := by_level.get(self._level)) is None:
                    self.problems.add(own, f"{path} needs {key} at the {self._level} level")
                elif key in ("a", "margin") and 1 <= amount <= 100:
                    tiny = amount * frame["exchange_rate"].to_numpy() < 0.01 * values
                    text = f'{path}.{key} is read as money; a share is written like "13.5%"'
                    self.cautions.add(own & tiny, text)

    def _given(self, key: str) -> Floats:
        """Return one of each contract's `StrategyRules`, or NaN."""
        figures = {
            code: (getattr(product.strategy, key, None) or {}).get(self._level, np.nan)
            for code, product in self._prices.rules.products.items()
        }
        return np.array([figures[code] for code in self._prices.contracts.frame["product"]])

    def _money(self, key: str, value: Floats) -> Floats:
        given, rate = self._given(key), self._prices.contracts.frame["exchange_rate"].to_numpy()
        return np.where(given < 1, given * value, given * rate)

    def _standard_futures(self, scanned: Floats) -> Floats:
        """Return for each contract the margin of the largest future on its underlying.

        If only futures smaller than the underlying's unit have one, it is scaled up to that.
        """
        prices, unit = self._prices, self._prices.by_contract("unit")
        futures = (prices.contracts.frame["type"] == "future").to_numpy() & (self._future >= 0)
        margins, sizes = np.full((2, len(prices.underlyings)), np.nan)
        np.fmax.at(margins, prices.underlying[futures], self._future[futures])
        np.fmax.at(sizes, prices.underlying[futures], prices.size[futures])
        listed = margins[prices.underlying] * np.maximum(unit / sizes[prices.underlying], 1)
        return np.where(np.isnan(listed), scanned * unit, listed)

    def run(self, book: Book) -> Risks:
        """Margin a book. Premiums are part of the result, so no option value is taken off."""
        alone = self._alone(book)
        pairs, _ = self._pairs(book, alone)
        saved = pairs.savings * best_counts(pairs, np.abs(book.quantities))
        margins = np.bincount(book.accounts, alone * np.abs(book.quantities), len(book))
        margins = margins - np.bincount(pairs.accounts, saved, len(book))
        return Risks(np.maximum(margins, 0.0), np.zeros(len(book)))

    def explain(self, book: Book) -> Reasons:
        """List the pairs that were formed, then the legs left over."""
        prices, alone, left = self._prices, self._alone(book), np.abs(book.quantities)
        pairs, kinds = self._pairs(book, alone)
        counts = best_counts(pairs, left)
        names = [
            f"{'long' if size > 0 else 'short'} {prices.contracts.name(row)}"
            for row, size in zip(book.contracts, book.quantities, strict=True)
        ]
        underlyings = prices.contracts.frame["underlying"].gather(book.contracts).to_list()
        items = []
        for pair in np.flatnonzero(counts):
            legs, used = pairs.legs[:, pair], pairs.uses[:, pair] * counts[pair]
            left[legs] -= used
            amount = used @ alone[legs] - counts[pair] * pairs.savings[pair]
            detail = " and ".join(f"{n:g} {names[leg]}" for n, leg in zip(used, legs, strict=True))
            items.append(Item(_PAIRINGS[kinds[pair]], amount, underlyings[legs[0]], detail))
        items += [
            Item("alone", left[leg] * alone[leg], underlyings[leg], f"{left[leg]:g} {names[leg]}")
            for leg in np.flatnonzero(left > 1e-9)
        ]
        return Reasons(items)

    def _alone(self, book: Book) -> Floats:
        """Return what one contract of each position needs by itself."""
        held = book.contracts
        option = np.where(book.quantities < 0, self._short_option[held], 0.0)
        return np.where(self._prices.sign[held] == 0, self._future[held], option)

    def _pairs(self, book: Book, alone: Floats) -> tuple[Pairs, Integers]:
        """Return every pair that would save anything, and its place in `_PAIRINGS`."""
        prices, accounts = self._prices, book.accounts
        legs = _opposed(book, accounts, prices)
        one, two = rows = book.contracts[legs]
        needs, short = alone[legs], book.quantities[legs] < 0
        is_option, premium = prices.sign[rows] != 0, prices.option_value[rows]
        same_product = self._product[one] == self._product[two]
        options = same_product & is_option[0]
        same_expiry = prices.time[one] == prices.time[two]
        spread = options & (short[0] != short[1])
        sold, bought = np.where(short[0], rows, rows[::-1])

        covers = (is_option[0] != is_option[1]) & (is_option & short).any(axis=0)
        # One pair is one option, covered by however much of the future has the same size.
        uses = np.where(covers & ~is_option, prices.size[rows[::-1]] / prices.size[rows], 1.0)
        other_premium = np.where(
            needs[0] == needs[1],
            premium.max(axis=0),
            np.where(needs[0] > needs[1], premium[1], premium[0]),
        )
        gap = np.maximum(prices.sign[one] * (prices.strike[bought] - prices.strike[sold]), 0)
        cases = [
            same_product & ~is_option[0],
            covers,
            options & short.all(axis=0) & same_expiry,
            spread & same_expiry,
            spread & (prices.time[bought] > prices.time[sold]),
        ]
        costs = [
            needs.max(axis=0),
            np.where(is_option, premium, needs * uses).sum(axis=0),
            needs.max(axis=0) + other_premium + self._c[one],
            gap * prices.size[one],
            np.maximum(
                TIME_SPREAD_SHARE * self._standard_future[one], 2 * np.abs(premium[0] - premium[1])
            ),
        ]
        savings = (needs * uses).sum(axis=0) - np.select(cases, costs, np.nan)
        worth = savings > 0
        pairs = Pairs(accounts[legs[0]][worth], legs[:, worth], uses[:, worth], savings[worth])
        return pairs, np.argmax(cases, axis=0)[worth]


def _opposed(book: Book, accounts: Integers, prices: DayPrices) -> Integers:
    """Return `[2, pair]`: each bearish position with each bullish one on its underlying.

    Every pairing that the rule knows joins one of each.
    """
    sign = prices.sign[book.contracts]
    bullish = np.where(sign == 0, 1, sign) * book.quantities > 0
    group = accounts * len(prices.underlyings) + prices.underlying[book.contracts]
    bears, bulls = np.flatnonzero(~bullish), np.flatnonzero(bullish)
    first, end = (np.searchsorted(group[bulls], group[bears], side) for side in ("left", "right"))
    counts = end - first
    within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    return np.array([np.repeat(bears, counts), bulls[np.repeat(first, counts) + within]])
