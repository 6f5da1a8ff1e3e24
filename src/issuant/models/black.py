"""Black's formula."""

import math


def normal_cdf(z: float) -> float:
    """Return the standard normal distribution function, accurate in the lower tail."""
    return math.erfc(-z / math.sqrt(2)) / 2


def black(sign: int, forward: float, strike: float, deviation: float) -> float:
    """Return the undiscounted call (+1) or put (-1); `deviation` is volatility x sqrt(time)."""
    intrinsic = max(sign * (forward - strike), 0.0)
    if deviation == 0:
        return intrinsic
    d1 = math.log(forward / strike) / deviation + deviation / 2
    value = sign * (forward * normal_cdf(sign * d1) - strike * normal_cdf(sign * (d1 - deviation)))
    return max(intrinsic, value)
