"""Compiled steps of Black-Scholes and Heston, over all paths of a block at once.

`path[row, state, lane]` holds the state after each step of a run, with the state before the
run in row 0. The first states are ln(level / forward), one for each underlying; under Heston
their variances follow. `normals[step, factor, lane]` is laid out likewise and is overwritten.
"""

import numpy as np

from issuant.numerics.arrays import Integers, Singles
from issuant.numerics.compiled import inlined, kernel
from issuant.numerics.lane_math import f32, larger, log, normal_to_exponential

_CRITICAL_PSI = 1.5
_TINY = 1e-15  # Keeps a variance that has died out from dividing by zero.


@kernel
def correlate(normals: Singles, factor: Singles) -> None:
    """Multiply the first factors of each step by the lower triangular `factor`."""
    for step in range(normals.shape[0]):
        for asset in range(factor.shape[0] - 1, 0, -1):
            target = normals[step, asset]
            own = factor[asset, asset]
            for other in range(asset):
                source, weight = normals[step, other], factor[asset, other]
                for lane in range(target.size):
                    target[lane] = own * target[lane] + weight * source[lane]
                own = f32(1)


@kernel
def black_scholes_steps(path: Singles, normals: Singles, drift: Singles, spread: Singles) -> None:
    """Take exact steps; `drift` and `spread` are the log-return's moments by step and asset."""
    for step in range(normals.shape[0]):
        for asset in range(drift.shape[1]):
            before, after, shock = path[step, asset], path[step + 1, asset], normals[step, asset]
            mean, deviation = drift[step, asset], spread[step, asset]
            for lane in range(before.size):
                after[lane] = before[lane] + (mean + deviation * shock[lane])


@inlined
def _repair(variance: f32, multiple: f32) -> f32:
    """Return v, v+ or |v| for a `multiple` of 1, 0 or -1."""
    return larger(variance, multiple * variance)


@inlined
def _shift_for_quanto(shock: Singles, variance: Singles, weight: f32, multiple: f32) -> None:
    # Girsanov: the change of currency moves the spot's shock, and through it the variance's.
    for lane in range(shock.size):
        shock[lane] += weight * np.sqrt(_repair(variance[lane], multiple))


@kernel
def heston_euler_steps(
    path: Singles,
    normals: Singles,
    constants: Singles,
    quanto_via: Integers,
    repairs: Singles,
) -> None:
    """Take Euler steps, repaired as in Lord, Koekkoek and van Dijk's comparison of schemes.

    v' = f1(v) + kappa (theta - f2(v)) dt + sigma sqrt(f3(v) dt) Z, with `repairs` naming the
    three functions. `constants[step, asset]` is laid out by `steppers.euler_constants`.
    """
    assets = quanto_via.size
    f1, f2, f3 = repairs[0], repairs[1], repairs[2]
    for step in range(normals.shape[0]):
        for asset in range(assets):
            c = constants[step, asset]
            quanto, rho, rho_bar, sigma, dt = c[0], c[1], c[2], c[3], c[4]
            kappa_dt, theta = c[5], c[6]
            x, x_next = path[step, asset], path[step + 1, asset]
            v, v_next = path[step, assets + asset], path[step + 1, assets + asset]
            z_spot, z_other = normals[step, asset], normals[step, assets + asset]
            if quanto != 0:
                _shift_for_quanto(z_spot, path[step, assets + quanto_via[asset]], quanto, f3)
            for lane in range(x.size):
                now, z = v[lane], z_spot[lane]
                variance = _repair(now, f3) * dt
                deviation = np.sqrt(variance)
                z_variance = rho * z + rho_bar * z_other[lane]
                change = kappa_dt * (theta - _repair(now, f2)) + sigma * deviation * z_variance
                x_next[lane] = x[lane] + (deviation * z - f32(0.5) * variance)
                v_next[lane] = _repair(now, f1) + change


@inlined
def _qe_variance(m: f32, s2: f32, z: f32, sigma: f32, per_sigma: f32) -> tuple[f32, f32]:
    """Draw the next variance, of mean m and variance sigma^2 s2; also return (v' - m) / sigma.

    The quadratic branch a (b + z)^2 is expanded with a b^2 = sqrt(m^2 - sigma^2 s2 / 2), so
    that it never divides by sigma and holds its digits as sigma goes to zero.
    """
    m2, spread = m * m, sigma * sigma * s2
    quadratic = spread <= f32(_CRITICAL_PSI) * m2
    ab2 = np.sqrt(larger(m2 - f32(0.5) * spread, f32(0)))
    reciprocal = f32(0.5) / (m + ab2 if quadratic else m)  # One division serves both branches.

    a = s2 * reciprocal  # Andersen's a, over sigma^2.
    surprise = f32(2) * np.sqrt(a * ab2) * z + sigma * a * (z * z - f32(1))

    per_beta = (spread + m2) * reciprocal
    excess = normal_to_exponential(z) - log(f32(2) * per_beta * reciprocal)
    drawn = larger(m + sigma * surprise if quadratic else per_beta * excess, f32(0))
    return drawn, (surprise if quadratic else (drawn - m) * per_sigma)


@kernel
def heston_qe_steps(
    path: Singles, normals: Singles, constants: Singles, quanto_via: Integers
) -> None:
    """Take the QE steps of Andersen, "Efficient Simulation of the Heston Stochastic Volatility
    Model". `constants[step, asset]` is laid out by `steppers.qe_constants`.
    """
    assets = quanto_via.size
    for step in range(normals.shape[0]):
        for asset in range(assets):
            c = constants[step, asset]
            quanto, rho, rho_bar, sigma, per_sigma = c[0], c[1], c[2], c[3], c[4]
            m_slope, m_base, s2_slope, s2_base = c[5], c[6], c[7], c[8]
            end_weight, area_base, leverage = c[9], c[10], c[11]
            x, x_next = path[step, asset], path[step + 1, asset]
            v, v_next = path[step, assets + asset], path[step + 1, assets + asset]
            z_spot, z_other = normals[step, asset], normals[step, assets + asset]
            if quanto != 0:
                _shift_for_quanto(z_spot, path[step, assets + quanto_via[asset]], quanto, f32(0))
            for lane in range(x.size):
                now, z, w = v[lane], z_spot[lane], z_other[lane]
                m = larger(m_slope * now + m_base, f32(_TINY))
                s2 = s2_slope * now + s2_base
                drawn, surprise = _qe_variance(m, s2, rho * z + rho_bar * w, sigma, per_sigma)
                area = end_weight * (now + drawn) + area_base
                own = rho_bar * np.sqrt(area) * (rho_bar * z - rho * w)
                x_next[lane] = x[lane] + (leverage * surprise + own - f32(0.5) * area)
                v_next[lane] = drawn
