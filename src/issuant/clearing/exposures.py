"""What methods share that net an account by underlying, then combine the underlyings their way."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from issuant.clearing import risk_arrays
from issuant.clearing.book import Book
from issuant.clearing.method import Item, Reasons, Risks
from issuant.clearing.prices import DayPrices
from issuant.numerics.arrays import Floats, Integers


class Exposures:
    """A book's positions in groups: one for each account and each label that it holds.

    A label must cover neighbouring contracts, as an underlying or one of its months does.
    """

    def __init__(self, book: Book, labels: Integers) -> None:
        self.book, held = book, labels[book.contracts]
        opens = (np.diff(book.accounts, prepend=-1) != 0) | (np.diff(held, prepend=-1) != 0)
        self.account, self.label = book.accounts[opens], held[opens]
        self.firsts = np.flatnonzero(opens)
        starts = np.append(self.firsts, held.size)
        self._sizes = csr_array(
            (book.quantities, book.contracts, starts), (self.firsts.size, labels.size)
        )

    def net(self, amounts: Floats) -> Floats:
        """Return each group's sum of quantity times its contract's amount, or row of amounts."""
        return np.asarray(self._sizes @ amounts)

    def by_account(self, amounts: Floats) -> Floats:
        """Add up each account's groups."""
        return np.asarray(self._owners @ amounts)

    @cached_property
    def _owners(self) -> "csr_array[np.float64]":
        count = self.account.size
        starts = np.searchsorted(self.account, np.arange(len(self.book) + 1))
        return csr_array((np.ones(count), np.arange(count), starts), (len(self.book), count))


def worst(losses: Floats) -> Floats:
    """Return the largest loss in each row, and at least 0."""
    return np.asarray(losses.max(axis=-1, initial=0))


class Combining(ABC):
    """risk = max(market risk + calendar charges, minimums), times the level's ratio."""

    accounts_at_once = 2000
    """Bounds the memory for the accounts' losses."""

    def __init__(self, prices: DayPrices, ratio: float) -> None:
        self.prices, self._ratio = prices, ratio
        self.problems, self.cautions = prices.remarks_for_scanning()
        self.minimum = prices.short_minimum
        """For one short contract."""
        charged = prices.by_contract("calendar_charge") > 0
        risk_arrays.require_scan_range(prices, self.problems, charged)
        self.deltas = risk_arrays.composite_deltas(prices, prices.by_contract("scan_range"))
        self._spread_charge = np.nan_to_num(prices.by_underlying("spread_charge"))

    @abstractmethod
    def market_risks(self, held: Exposures) -> Floats:
        """Return each account's market risk; `held` is by underlying."""

    @abstractmethod
    def market_items(self, held: Exposures) -> Iterator[Item]:
        """Yield what the market risk of a sole account adds up from."""

    def run(self, book: Book) -> Risks:
        """Margin a book."""
        risks = np.empty(len(book))
        for first in range(0, len(book), self.accounts_at_once):
            stop = min(first + self.accounts_at_once, len(book))
            held = Exposures(book.part(first, stop), self.prices.underlying)
            charged = self.market_risks(held) + held.by_account(self._calendar_charges(held))
            risks[first:stop] = np.maximum(charged, self._minimums(held.book))
        return Risks(risks * self._ratio, book.total(self.prices.option_value))

    def explain(self, book: Book) -> Reasons:
        """List the market risk, then what is added to it."""
        held = Exposures(book, self.prices.underlying)
        items = list(self.market_items(held))
        charges = zip(self._calendar_charges(held), self.names(held), strict=True)
        items += [Item("calendar charge", charge, name) for charge, name in charges]
        charged, minimum = sum(item.amount for item in items), self._minimums(book)[0]
        items.append(Item.minimum(max(minimum - charged, 0), minimum))
        items.append(Item.level(max(minimum, charged), self._ratio))
        return Reasons([item for n, item in enumerate(items) if item.amount or not n])

    def names(self, held: Exposures) -> list[str]:
        """Return each group's underlying."""
        names = list(self.prices.underlyings)
        return [names[number] for number in held.label]

    def _calendar_charges(self, held: Exposures) -> Floats:
        months = Exposures(held.book, self.prices.slot)
        deltas = months.net(self.deltas)
        group = np.searchsorted(held.firsts, months.firsts, "right") - 1
        long, short = (
            np.bincount(group, np.maximum(side * deltas, 0), held.label.size) for side in (1, -1)
        )
        return np.asarray(np.minimum(long, short) * self._spread_charge[held.label])

    def _minimums(self, book: Book) -> Floats:
        return Book(book.starts, book.contracts, np.maximum(-book.quantities, 0)).total(
            self.minimum
        )
