"""Heston's options on a whole surface, with their derivatives by the parameters.

With k = ln(strike / forward) and M the transform of `heston_fourier`, an option less its value
under Black-Scholes at the same mean variance is, for s = 1/2 + iu,

    e^(k/2) / pi x the integral over u > 0 of Re[e^(-iuk) (M(s) - M_BS(s))] / (s (s - 1)).

The difference has no poles, so the trapezoid rule's only error is that it adds in the same
difference at strikes 2 pi / step away, which the moments bound. Its even nodes serve every
strike of an expiry, each by one more turn of e^(-i step k).
"""

import math

import numpy as np

from issuant.numerics.arrays import Floats, Integers
from issuant.numerics.compiled import inlined, kernel

PARAMETERS = ("v0", "kappa", "theta", "sigma", "rho")
_MOST_NODES = 30_000


@inlined
def _inverse(z: complex) -> complex:
    scale = 1 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * scale, -z.imag * scale)


@inlined
def _root(z: complex) -> complex:
    large = math.sqrt((math.sqrt(z.real * z.real + z.imag * z.imag) + abs(z.real)) / 2) + 1e-150
    small = z.imag / (2 * large)
    return (
        complex(large, small) if z.real >= 0 else complex(abs(small), math.copysign(large, z.imag))
    )


@inlined
def _exp(z: complex) -> complex:
    size = math.exp(z.real)
    return complex(size * math.cos(z.imag), size * math.sin(z.imag))


@kernel
def _log_moment(
    p: Floats, s: complex, t: float, slopes: bool
) -> tuple[complex, complex, complex, complex, complex, complex]:
    """Return ln M(s) = kappa theta a + v0 b and, if `slopes`, its derivatives."""
    v0, kappa, theta, sigma, rho = p[0], p[1], p[2], p[3], p[4]
    q, beta, per_variance = s * (s - 1), kappa - rho * sigma * s, 1 / sigma**2
    d = _root(beta * beta - sigma**2 * q)
    per_d, decay = _inverse(d), _exp(-d * t)
    y, m = (1 - decay) * per_d, beta - d
    w = 1 + m * y * 0.5
    per_w = _inverse(w)
    log_w = complex(0.5 * math.log(w.real**2 + w.imag**2), math.atan2(w.imag, w.real))
    a, b = (m * t - 2 * log_w) * per_variance, q * y * per_w * 0.5
    total = kappa * theta * a + v0 * b
    if not slopes:
        return total, 0j, 0j, 0j, 0j, 0j
    # Through m and y as if each were free; both follow beta and sigma^2, by way of d.
    by_w = -(2 * kappa * theta * per_variance + v0 * b) * per_w
    by_m = kappa * theta * t * per_variance + by_w * y * 0.5
    by_d = (by_w * m + v0 * q * per_w) * 0.5 * (t * decay - y) * per_d - by_m
    by_beta = by_m + by_d * beta * per_d
    by_sigma = -rho * s * by_beta - sigma * (
        by_d * q * per_d + 2 * kappa * theta * a * per_variance
    )
    return total, b, theta * a + by_beta, kappa * a, by_sigma, -sigma * s * by_beta


@kernel
def _explodes(p: Floats, power: float, t: float) -> bool:
    beta = p[1] - p[4] * p[3] * power
    discriminant = beta**2 - p[3] ** 2 * power * (power - 1)
    root = math.sqrt(abs(discriminant)) + 1e-150
    if discriminant < 0:
        return 2 * math.atan2(root, -beta) / root <= 1.01 * t
    return beta < 0 and 2 * math.atanh(root / -beta) / root <= 1.01 * t


@kernel
def _reach(p: Floats, t: float, variance: float, side: int, digits: float) -> float:
    """Return how far out in k, on one side, options times e^(-k/2) fall to e^-`digits`."""
    best, excess, factor = 2 * digits, 0.5, 4.0
    while factor > 1.1 and excess < 1e5:
        power = 0.5 + side * excess * factor
        bound = np.inf
        if not _explodes(p, power, t):
            moment = _log_moment(p, complex(power), t, False)[0].real
            bound = (max(moment, power * (power - 1) * variance / 2) + digits) / (excess * factor)
        if bound < best:
            best, excess = bound, excess * factor
        else:
            factor = math.sqrt(factor)
    return best


@kernel
def _one_expiry(p: Floats, t: float, k: Floats, tolerance: float, out: Floats) -> bool:
    lasting = -math.expm1(-p[1] * t) / p[1]
    variance, slopes = p[2] * t + (p[0] - p[2]) * lasting, out.shape[0] > 1
    digits = -math.log(tolerance) + max(k[-1], 0) / 2
    span = max(_reach(p, t, variance, 1, digits) - k[0], _reach(p, t, variance, -1, digits) + k[-1])
    step, last = 2 * math.pi / span, 1.0
    cosine, sine = np.ones(k.size), np.zeros(k.size)
    turn_cosine, turn_sine = np.cos(step * k), np.sin(step * k)
    sums, terms = np.zeros(out.shape), np.empty(6, dtype=np.complex128)
    for node in range(_MOST_NODES):
        u = node * step
        q = -(u * u + 0.25)
        logs = _log_moment(p, complex(0.5, u), t, slopes)
        moment, plain = _exp(logs[0]), math.exp(q * variance / 2)
        weight = (step if node else step / 2) / (math.pi * q)
        terms[0] = (moment - plain) * weight
        for row in range(1, out.shape[0]):
            terms[row] = moment * logs[row] * weight
        for row in range(out.shape[0]):
            total, real, imaginary = sums[row], terms[row].real, terms[row].imag
            for j in range(k.size):
                total[j] += real * cosine[j] + imaginary * sine[j]
        for j in range(k.size):
            cosine[j], sine[j] = (
                cosine[j] * turn_cosine[j] - sine[j] * turn_sine[j],
                sine[j] * turn_cosine[j] + cosine[j] * turn_sine[j],
            )
        size = abs(moment.real) + abs(moment.imag) + plain
        if node > 3 and -weight * size * node < tolerance * 30:
            # What is left is a geometric series, or at worst one that falls as 1 / u^2.
            fall = max(last - logs[0].real, 1 / node)
            if -weight * size / fall < tolerance * math.exp(-max(k[-1], 0) / 2):
                break
        last = logs[0].real
    deviation = math.sqrt(variance)
    for j in range(k.size):
        sign, d1, half = -1 if k[j] < 0 else 1, deviation / 2 - k[j] / deviation, math.exp(k[j] / 2)
        for row in range(out.shape[0]):
            out[row, j] = half * sums[row, j]
        near, far = math.erfc(-sign * d1 / 2**0.5), math.erfc(-sign * (d1 - deviation) / 2**0.5)
        out[0, j] += sign * (near - half * half * far) / 2
    return node < _MOST_NODES - 1


@kernel
def surface_values(
    p: Floats, times: Floats, starts: Integers, log_strikes: Floats, tolerance: float, out: Floats
) -> bool:
    """Write undiscounted out-of-the-money options on a forward of 1 to `out[0]`.

    Quotes are in order of time and strike, and expiry n's begin at `starts[n]`. If `out` has six
    rows, the others get the derivatives by `PARAMETERS`, of which kappa and sigma must be above
    0. Says whether every integral came within the absolute `tolerance`.
    """
    settled = True
    for n in range(starts.size - 1):
        own = slice(starts[n], starts[n + 1])
        settled &= _one_expiry(p, times[starts[n]], log_strikes[own], tolerance, out[:, own])
    return settled
