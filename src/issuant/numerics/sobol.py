"""Standard normal numbers from scrambled Sobol points, any stretch of them at once.

The scramble is a nested one by hashing, as in Burley, "Practical Hash-based Owen Scrambling":
on a coordinate's reversed digits, every operation lets a digit depend only on those before it.
Each point is uniform, and 2^m points in a row stay a net.
"""

from functools import lru_cache, reduce
from operator import xor
from pathlib import Path

import numpy as np
import scipy
from numpy.typing import NDArray

from issuant.numerics.arrays import Integers, Singles
from issuant.numerics.compiled import inlined, kernel
from issuant.numerics.lane_math import f32, log, polynomial

u32 = np.uint32

# Phi^-1(1 - p) / (1 - 2 p) with w = -ln(4 p (1 - p)), interpolated at Chebyshev points: in
# (w - 2.5) / 2.5 up to w = 5, and in (sqrt(w) - 3.45) / 1.25 beyond.
_CENTRE = (
    2.12331348, 0.872005069, -0.0369232854, -0.027681604, 0.0120622134,
    -0.000686724937, -0.00119599974, 0.000404075745, 5.03571189e-05, -4.81859237e-05,
)  # fmt: skip
_TAILS = (
    4.64586937, 1.78018672, 0.00796310877, -0.00637436846, 0.0044192423,
    -0.00341938118, 0.00278782296, -0.00204405803, 0.000662679154, 0.000391220725, -0.000281717108,
)  # fmt: skip


@lru_cache(maxsize=8)
def direction_numbers(dimensions: int, digits: int) -> NDArray[u32]:
    """Return `[dimension, digit]`: SciPy's directions, for the first 2^`digits` points."""
    table = Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz"
    try:  # Importing scipy.stats would double the time of a short run, so try its table first.
        with np.load(table) as held:
            return _from_table(held["poly"][:dimensions], held["vinit"][:dimensions], digits)
    except (OSError, KeyError):
        return _from_points(dimensions, digits)


def _from_table(polynomials: Integers, firsts: Integers, digits: int) -> NDArray[u32]:
    """Extend Joe and Kuo's first numbers by each dimension's recurrence."""
    numbers = np.ones((polynomials.size, digits), dtype=np.int64)
    for row, terms in enumerate(polynomials.tolist()[1:], 1):
        degree = terms.bit_length() - 1
        own, lags = (
            firsts[row, :degree].tolist(),
            [k for k in range(1, degree + 1) if terms >> (degree - k) & 1],
        )
        while len(own) < digits:
            own.append(reduce(xor, (own[-k] << k for k in lags), own[-degree]))
        numbers[row] = own[:digits]
    return (numbers << (31 - np.arange(digits))).astype(u32)


def _from_points(dimensions: int, digits: int) -> NDArray[u32]:
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, scramble=False, bits=32)
    directions = np.empty((dimensions, digits), dtype=u32)
    for digit in range(digits):
        # In Gray code order, point 2^(k + 1) - 1 is direction k itself.
        engine.fast_forward(2 ** (digit + 1) - 1 - engine.num_generated)
        directions[:, digit] = engine.random(1)[0] * 2.0**32
    return directions


def fill_sobol(
    out: Singles, directions: NDArray[u32], first: int, seed: int, key: tuple[int, ...]
) -> None:
    """Overwrite `out[dimension, point]` with 2^m points from `first`, a multiple of 2^m.

    The seed and the key choose the scramble.
    """
    source = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key))
    words = source.random_raw(3 * len(out)).astype("<u8").view("<u4").reshape(len(out), 6)
    _fill(out, directions, first, words)


@inlined
def _swap(word: u32, mask: int, places: int) -> u32:
    return u32(u32(u32(word & u32(mask)) << u32(places)) | u32(word >> u32(places)) & u32(mask))


@inlined
def _reversed(word: u32) -> u32:
    word = _swap(_swap(_swap(word, 0x55555555, 1), 0x33333333, 2), 0x0F0F0F0F, 4)
    return _swap(_swap(word, 0x00FF00FF, 8), 0x0000FFFF, 16)


@inlined
def _stir(word: u32, shift: u32, factor: u32) -> u32:
    word = u32(word + shift)
    return u32(word ^ u32(word * u32(u32(factor << u32(2)) | u32(2))))


@inlined
def _to_normal(word: u32) -> f32:
    upper = np.int32(word) < 0
    tail = f32(np.int32(u32(~word) if upper else word)) * f32(2.0**-32) + f32(2.0**-33)
    w = -log(f32(4) * tail * (f32(1) - tail))
    central = polynomial(_CENTRE, w * f32(0.4) - f32(1))
    far = polynomial(_TAILS, np.sqrt(abs(w)) * f32(0.8) - f32(2.76))
    size = (central if w < f32(5) else far) * (f32(1) - f32(2) * tail)
    return size if upper else -size


@kernel
def _fill(out: Singles, directions: NDArray[u32], first: int, words: NDArray[u32]) -> None:
    points = np.empty(out.shape[1], dtype=u32)
    for dimension in range(out.shape[0]):
        points[0] = 0
        for digit in range(directions.shape[1]):
            if first >> digit & 1:
                points[0] ^= _reversed(directions[dimension, digit])
        for digit in range(directions.shape[1]):
            done = 1 << digit
            if done < points.size:
                direction = _reversed(directions[dimension, digit])
                old, new = points[:done], points[done : 2 * done]
                for lane in range(done):
                    new[lane] = old[lane] ^ direction
        a, b, c, d, e, f = words[dimension]
        row = out[dimension]
        for lane in range(row.size):
            word = _stir(_stir(_stir(points[lane], a, b), c, d), e, f)
            row[lane] = _to_normal(_reversed(word))
