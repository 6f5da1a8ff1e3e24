"""Single-precision functions without branches or library calls, for loops that must vectorise.

Each polynomial interpolates its function at the Chebyshev points of the stated interval;
coefficients run from the constant term up.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from issuant.numerics.compiled import inlined

f32 = np.float32

# ln(1 + f) / f, for 1 + f between the square roots of 1/2 and 2.
_LOG = (
    0.999999974, -0.499999964, 0.333341933, -0.250013522, 0.199559334,
    -0.165779929, 0.149774013, -0.142692582, 0.0853331305,
)  # fmt: skip
# exp(r), for |r| up to ln(2) / 2.
_EXP = (1.0, 1.00000004, 0.500000005, 0.166664154, 0.0416663528, 0.00837513278, 0.00139411164)
# sin(pi t) / t and cos(pi t), in t squared, for |t| up to 1/2.
_SIN = (3.14159264, -5.16771008, 2.55007739, -0.598290411, 0.0776559122)
_COS = (0.999999953, -4.9347928, 4.05841079, -1.33187297, 0.219682424)
# -ln(1 - Phi(z)) - z^2 / 2, in (z - 3) / 4, for z from -1 to 7.
_TAIL = (
    2.10772554, 1.13239434, -0.564423695, 0.335707033, -0.202542926, 0.115673472,
    -0.0577693757, 0.0276921163, -0.015076579, -0.000513353463, 0.0106179383, -0.00517768891,
)  # fmt: skip

_ROOT_HALF_BITS = 0x3F3504F3
_LN2 = 0.6931471805599453
_LN2_HEAD = 0.693359375  # Has few enough bits that a whole multiple of it is exact.


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


def _type_bits_of(context: Any, value: Any) -> Any:
    return types.int32(types.float32), _reinterpret


def _type_from_bits(context: Any, bits: Any) -> Any:
    return types.float32(types.int32), _reinterpret


bits_of: Any = intrinsic(_type_bits_of)
from_bits: Any = intrinsic(_type_from_bits)


@inlined
def polynomial(coefficients: tuple[float, ...], x: f32) -> f32:
    """Return a polynomial's value, by Horner's rule."""
    total = f32(coefficients[-1])
    for power in range(len(coefficients) - 2, -1, -1):
        total = total * x + f32(coefficients[power])
    return total


@inlined
def larger(a: f32, b: f32) -> f32:
    """Return the larger number, or `a` if it is NaN, in one instruction."""
    return b if b > a else a  # noqa: FURB136


@inlined
def smaller(a: f32, b: f32) -> f32:
    """Return the smaller number, or `a` if it is NaN, in one instruction."""
    return b if b < a else a  # noqa: FURB136


@inlined
def log(x: f32) -> f32:
    """Return the natural logarithm of a positive, normal number."""
    bits = bits_of(x)
    exponent = np.int32(bits - _ROOT_HALF_BITS) >> 23
    f: f32 = from_bits(np.int32(bits - (exponent << 23))) - f32(1)
    return f * polynomial(_LOG, f) + f32(np.int32(exponent)) * f32(_LN2)


@inlined
def exp(x: f32) -> f32:
    """Return the exponential of `x`, which is first held between -80 and 80."""
    x = smaller(larger(x, f32(-80)), f32(80))
    exponent = np.floor(x * f32(1 / _LN2) + f32(0.5))
    r = x - exponent * f32(_LN2_HEAD) - exponent * f32(_LN2 - _LN2_HEAD)
    power_of_two: f32 = from_bits(np.int32((np.int32(exponent) + 127) << 23))
    return polynomial(_EXP, r) * power_of_two


@inlined
def sin_cos_pi(t: f32) -> tuple[f32, f32]:
    """Return the sine and cosine of pi t, for |t| up to 1/2."""
    return t * polynomial(_SIN, t * t), polynomial(_COS, t * t)


@inlined
def normal_to_exponential(z: f32) -> f32:
    """Return -ln(1 - Phi(z)), with `z` first held between -1 and 7."""
    z = smaller(larger(z, f32(-1)), f32(7))
    return polynomial(_TAIL, z * f32(0.25) - f32(0.75)) + f32(0.5) * z * z
