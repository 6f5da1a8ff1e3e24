"""Finding rows by a key of one whole and one real number, in a hash table."""

import numpy as np

from issuant.numerics.arrays import Floats, Integers, Records, record
from issuant.numerics.compiled import inlined, kernel, prefetch

MISSING, REPEATED = -1, -2
_ENTRY = record("whole bits row", "")
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_AHEAD = 16


class Lookup:
    """A fixed set of keys. A real part must be neither NaN nor minus zero."""

    def __init__(self, wholes: Integers, reals: Floats) -> None:
        self._table = np.zeros(2 << wholes.size.bit_length(), _ENTRY)
        self._table["row"] = MISSING
        _insert(self._table, *_as_integers(wholes, reals))

    def rows(self, wholes: Integers, reals: Floats) -> Integers:
        """Return each key's place among those first given, `MISSING` or `REPEATED`."""
        return _find(self._table, *_as_integers(wholes, reals))


def _as_integers(wholes: Integers, reals: Floats) -> tuple[Integers, Integers]:
    bits = np.require(reals, np.float64, ["C", "W"]).view(np.int64)
    return np.require(wholes, np.int64, ["C", "W"]), bits


@inlined
def _home(size: int, whole: int, bits: int) -> int:
    mixed = (np.uint64(whole) * _GOLDEN) ^ np.uint64(bits)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * _GOLDEN
    return int(np.int64(mixed >> np.uint64(32))) & (size - 1)


@inlined
def _place(table: Records, whole: int, bits: int) -> int:
    at = _home(table.size, whole, bits)
    while table[at].row != MISSING and (table[at].whole != whole or table[at].bits != bits):
        at = (at + 1) & (table.size - 1)
    return at


@kernel
def _insert(table: Records, wholes: Integers, bits: Integers) -> None:
    for row in range(wholes.size):
        entry = table[_place(table, wholes[row], bits[row])]
        entry.whole, entry.bits = wholes[row], bits[row]
        entry.row = row if entry.row == MISSING else REPEATED


@kernel
def _find(table: Records, wholes: Integers, bits: Integers) -> Integers:
    rows = np.empty(wholes.size, dtype=np.int64)
    for row in range(wholes.size):
        ahead = min(row + _AHEAD, wholes.size - 1)
        prefetch(table, _home(table.size, wholes[ahead], bits[ahead]), 0)
        rows[row] = table[_place(table, wholes[row], bits[row])].row
    return rows
