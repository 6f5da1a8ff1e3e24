"""The arrays that pass between the layers."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Complexes: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[Any]

_CACHE_LINE = 64


def record(whole: str, real: str) -> np.dtype[np.void]:
    """Return a record type with the named integer and floating-point fields."""
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(fields, align=True)


def aligned_singles(*shape: int) -> Singles:
    """Return an unset array that starts on a cache line, so that no vector load straddles two."""
    size = 4 * math.prod(shape)
    spare = np.empty(size + _CACHE_LINE, dtype=np.uint8)
    start = -spare.ctypes.data % _CACHE_LINE
    return spare[start : start + size].view(np.float32).reshape(shape)


def sum_groups(rows: Floats, firsts: Sequence[int]) -> Floats:
    """Add up neighbouring rows, in groups that start at `firsts`. Far faster than `reduceat`."""
    sums = np.empty((len(firsts), *rows.shape[1:]))
    for group, (first, end) in enumerate(pairwise([*firsts, len(rows)])):
        sums[group] = rows[first] if end == first + 1 else rows[first:end].sum(axis=0)
    return sums
