"""Positions over many days: the same throughout, or replaced on each of their dates."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from issuant.clearing.book import Book
from issuant.clearing.contracts import KEY, Contracts, contract_name
from issuant.clearing.data import ClearingData
from issuant.clearing.grouping import number_groups
from issuant.clearing.positions import Positions
from issuant.numerics.arrays import Flags, Integers


@dataclass(frozen=True)
class Held:
    """What all accounts hold on one day."""

    contracts: pl.DataFrame
    """The `KEY` and `expiry` of each contract, whether or not it has a price that day."""
    book: Book
    """Its contracts are rows of that frame."""

    def names(self, which: Flags) -> list[str]:
        """Return some of the contracts' names."""
        return [contract_name(*key) for key in self.contracts.filter(which).select(KEY).rows()]


class Holdings:
    """A table of positions, perhaps with a `date` column."""

    def __init__(
        self, source: str, table: pl.DataFrame, data: ClearingData, skip_unknown: bool
    ) -> None:
        ever = _ever_listed(data)
        positions = Positions.of_table(source, table, ever)
        if not skip_unknown:  # What has no price on any day is most likely misspelt.
            positions.faults(positions.book(), ever, []).refuse("left out")
        self.accounts, self._positions = positions.accounts, positions
        self._contract, opens = number_groups(table.select(KEY))
        named = table.select(KEY).filter(opens)
        self._contracts = named.join(ever.frame, KEY, "left", maintain_order="left")
        self.dates: list[date] = []
        """The dates on which the positions are replaced; none if they are fixed."""
        self._rows: list[Integers] = []
        self._fixed: Held | None = None
        if "date" in table.columns:
            by_date = table.with_row_index("row").group_by("date").agg("row").sort("date")
            self.dates = by_date["date"].to_list()
            self._rows = [rows.to_numpy() for rows in by_date["row"]]
        else:
            self._fixed = self._held(np.arange(table.height))

    def on(self, day: date) -> Held:
        """Return the positions of the latest date up to `day`, of which there must be one."""
        return self._fixed or self._held(self._rows[bisect_right(self.dates, day) - 1])

    def _held(self, rows: Integers) -> Held:
        owners, sizes = self._positions.account[rows], self._positions.quantity[rows]
        book = Book.of(len(self.accounts), owners, self._contract[rows], sizes)
        used, renumbered = np.unique(book.contracts, return_inverse=True)
        return Held(self._contracts[used], Book(book.starts, renumbered, book.quantities))


def _ever_listed(data: ClearingData) -> Contracts:
    listed = data.settlements.group_by(KEY).agg(pl.max("expiry"))
    listed = listed.with_columns(pl.col("expiry").fill_null(data.expiries(listed["month"])))
    shares = [(code, "", "", 0.0, None) for code in data.shares]
    frame = pl.concat([listed, pl.DataFrame(shares, listed.schema, orient="row")])
    frame = frame.unique(KEY).sort(KEY)
    products = tuple(data.rules.products)
    return Contracts(frame, "the rulebook has no such product", products, "on any date")
