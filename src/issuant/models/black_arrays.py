"""Black's formula and its inverse, on arrays. Prices are undiscounted.

A `deviation` is volatility x sqrt(time), and a `sign` is +1 for a call and -1 for a put.
"""

import numpy as np
from scipy.special import erfcx, ndtr

from issuant.numerics.arrays import Floats

_MOST_STEPS = 100


def _d1(forward: Floats, strike: Floats, deviation: Floats) -> Floats:
    spread = np.maximum(deviation, 1e-150)
    return np.asarray(np.log(forward / strike) / spread + spread / 2)


def black_prices(sign: Floats, forward: Floats, strike: Floats, deviation: Floats) -> Floats:
    """Return option prices; with no deviation, their intrinsic values."""
    d1 = _d1(forward, strike, deviation)
    return np.asarray(sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - deviation))))


def black_deltas(sign: Floats, forward: Floats, strike: Floats, deviation: Floats) -> Floats:
    """Return the prices' derivatives by the forward."""
    return np.asarray(sign * ndtr(sign * _d1(forward, strike, deviation)))


def implied_deviations(sign: Floats, forward: Floats, strike: Floats, price: Floats) -> Floats:
    """Return the deviations that give the prices; NaN where a price is not inside its bounds.

    As in Jaeckel, "Let's Be Rational", the time value is normalised to b(x, s), with
    x = -|ln(F / K)|. ln b is concave in s, so Newton's method climbs to the root from any start
    below it, and working in logarithms keeps the relative accuracy of the far wings.
    """
    intrinsic = np.maximum(sign * (forward - strike), 0)
    time_value = price - intrinsic
    ceiling = np.where(sign > 0, forward, strike)
    rounding = 8 * np.finfo(float).eps * ceiling
    inside = (time_value > rounding * (intrinsic > 0)) & (price < ceiling - rounding)

    x = -np.abs(np.log(forward / strike))[inside]
    target = np.log(time_value[inside]) - np.log(forward * strike)[inside] / 2
    s = np.maximum(-x / np.sqrt(-2 * target), np.exp(target) * np.sqrt(2 * np.pi))
    moving = np.arange(s.size)
    for _ in range(_MOST_STEPS):
        h, t = x[moving] / s[moving], s[moving] / 2
        gap = (erfcx(-(h + t) / np.sqrt(2)) - erfcx(-(h - t) / np.sqrt(2))) / 2
        gap = np.maximum(gap, 1e-300)
        log_b = np.log(gap) - (h * h + t * t) / 2
        step = (target[moving] - log_b) * gap * np.sqrt(2 * np.pi)
        s[moving] += step
        moving = moving[step > 1e-13 * s[moving]]
        if not moving.size:
            break
    s[moving] = np.nan
    deviations = np.full(inside.shape, np.nan)
    deviations[inside] = s
    return deviations
