"""Standard normal numbers, one independent stream for each lane of a block.

A lane runs xoshiro128++ (Blackman and Vigna, "Scrambled Linear Pseudorandom Number
Generators") and turns two words into two normals by the Box-Muller transform. The radius
comes from 31 bits, so no normal lies beyond 6.67 deviations.
"""

import numpy as np
from numpy.typing import NDArray

from issuant.numerics.arrays import Singles, aligned_singles
from issuant.numerics.compiled import inlined, kernel
from issuant.numerics.lane_math import bits_of, f32, from_bits, log, sin_cos_pi

u32 = np.uint32


class NormalStream:
    """The normals of one block. They depend on the seed and the block's key alone."""

    def __init__(self, seed: int, key: tuple[int, ...], lanes: int) -> None:
        source = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key))
        words = source.random_raw(2 * lanes).astype("<u8").view("<u4")
        self.state = aligned_singles(4, lanes).view(u32)
        self.state[:] = words.reshape(lanes, 4).T

    def fill(self, out: Singles) -> None:
        """Overwrite `out`, an even number of rows by one column for each lane."""
        _fill(self.state, out)


@inlined
def _rotate(word: u32, places: int) -> u32:
    return u32(u32(word << u32(places)) | (word >> u32(32 - places)))


@inlined
def _next_word(a: u32, b: u32, c: u32, d: u32) -> tuple[u32, u32, u32, u32, u32]:
    # Numba widens every integer result to 64 bits; the casts let LLVM narrow them again.
    word = u32(_rotate(u32(a + d), 7) + a)
    shifted = u32(b << u32(9))
    c = u32(c ^ a)
    d = u32(d ^ b)
    return word, u32(a ^ d), u32(b ^ c), u32(c ^ shifted), _rotate(d, 11)


@kernel
def _fill(state: NDArray[u32], out: Singles) -> None:
    s0, s1, s2, s3 = state[0], state[1], state[2], state[3]
    # Over a plain range LLVM tests all even rows against all odd rows for overlap at once,
    # finds it, and runs the scalar loop, which is twenty times slower.
    for row in np.arange(0, out.shape[0] - 1, 2):
        cosines, sines = out[row], out[row + 1]
        for lane in range(out.shape[1]):
            first, a, b, c, d = _next_word(s0[lane], s1[lane], s2[lane], s3[lane])
            second, s0[lane], s1[lane], s2[lane], s3[lane] = _next_word(a, b, c, d)
            uniform = f32(np.int32(first >> u32(1))) * f32(2.0**-31) + f32(2.0**-32)
            radius = np.sqrt(f32(-2) * log(uniform))
            # The angle covers half the circle; the first word's spare bit picks the half.
            radius = from_bits(np.int32(bits_of(radius) ^ np.int32(first << u32(31))))
            sine, cosine = sin_cos_pi(f32(np.int32(second)) * f32(2.0**-32))
            cosines[lane] = radius * cosine
            sines[lane] = radius * sine
