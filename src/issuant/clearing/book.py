"""Positions as the methods read them: netted, and sorted by account and contract."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from issuant.numerics.arrays import Flags, Floats, Integers
from issuant.numerics.compiled import kernel


@dataclass(frozen=True)
class Book:
    """Account a holds the positions from `starts[a]` up to `starts[a + 1]`."""

    starts: Integers
    contracts: Integers
    quantities: Floats

    @classmethod
    def of(cls, count: int, accounts: Integers, contracts: Integers, quantities: Floats) -> "Book":
        """Net the rows of `count` accounts. A row whose contract is negative is left out."""
        # Polars lends read-only arrays, for which Numba would compile everything again.
        rows = (
            np.require(array, requirements=["C", "W"])
            for array in (accounts, contracts, quantities)
        )
        return cls(*_net(count, *rows))  # type: ignore[arg-type]

    def __len__(self) -> int:
        return self.starts.size - 1

    def part(self, first: int, stop: int) -> "Book":
        """Return a run of accounts."""
        low, high = self.starts[first], self.starts[stop]
        starts = self.starts[first : stop + 1] - low
        return Book(starts, self.contracts[low:high], self.quantities[low:high])

    def total(self, amounts: Floats) -> Floats:
        """Return each account's sum of quantity times its contract's amount."""
        weights = self.quantities * amounts[self.contracts]
        return np.bincount(self.accounts, weights, len(self)).astype(np.float64)

    def holders(self, contracts: Flags) -> Flags:
        """Say which accounts hold any of some contracts."""
        return np.bincount(self.accounts[contracts[self.contracts]], minlength=len(self)) > 0

    @cached_property
    def accounts(self) -> Integers:
        """Each position's account."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @property
    def largest(self) -> int:
        """The most positions that one account holds."""
        return int((self.starts[1:] - self.starts[:-1]).max(initial=0))


@kernel
def _net(
    count: int, accounts: Integers, contracts: Integers, quantities: Floats
) -> tuple[Integers, Integers, Floats]:
    ends = np.zeros(count + 1, dtype=np.int64)
    for row in range(accounts.size):
        ends[accounts[row] + 1] += contracts[row] >= 0
    for account in range(count):
        ends[account + 1] += ends[account]
    held, sizes = np.empty(ends[-1], dtype=np.int64), np.empty(ends[-1])
    for row in range(accounts.size):
        if contracts[row] >= 0:
            place = ends[accounts[row]]
            held[place], sizes[place] = contracts[row], quantities[row]
            ends[accounts[row]] += 1

    starts, first, kept = np.zeros(count + 1, dtype=np.int64), 0, 0
    for account in range(count):
        end, gap = ends[account], ends[account] - first
        while gap > 1:  # Shell's sort: in place, and quick on a handful of rows.
            gap = gap // 3 + 1
            for row in range(first + gap, end):
                contract, size, place = held[row], sizes[row], row
                while place - gap >= first and held[place - gap] > contract:
                    held[place], sizes[place] = held[place - gap], sizes[place - gap]
                    place -= gap
                held[place], sizes[place] = contract, size
        total = 0.0
        for row in range(first, end):
            total += sizes[row]
            if row + 1 == end or held[row + 1] != held[row]:
                if abs(total) > 1e-12 * abs(sizes[row]):
                    held[kept], sizes[kept] = held[row], total
                    kept += 1
                total = 0.0
        first, starts[account + 1] = end, kept
    return starts, held[:kept], sizes[:kept]
