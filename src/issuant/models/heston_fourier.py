"""Heston options and digitals, by inverting the transform of x = ln(level / forward).

With M(s) = E[exp(s x)] and k = ln(strike / forward), each is an integral along s = p + iu:

    call / forward = 1/pi Re integral of M(s) exp((1 - s) k) / (s (s - 1)) du,  for p > 1
    P(x > k)       = 1/pi Re integral of M(s) exp(-s k) / s du,                 for p > 0

Moving p across a pole changes the result by that pole's residue. As in Andersen and Lake,
"Robust High-Precision Option Pricing by Fourier Transforms: Contour Deformations and
Double-Exponential Quadrature", p is put where the integrand is smallest and the line is tilted
to damp what oscillation is left. Far wings then keep their relative accuracy, at any expiry.
"""

import numpy as np

from issuant.errors import NoExactMethodError
from issuant.market.underlyings import HestonParameters
from issuant.numerics.arrays import Complexes, Floats, Integers
from issuant.numerics.quadrature import integrate_half_line

_OFFSETS = 2.0 ** np.arange(-6, 24, 0.5)
_SHIFTS = np.concatenate([-_OFFSETS, [0.25, 0.5, 0.75], 1 + _OFFSETS])
_TILT = np.tan(np.pi / 12)
_TOLERANCE = 1e-9  # Between the last two rules; the finer is far closer than that.
_NO_VARIANCE = 1e-24
_UNDERFLOW = -700.0


def memory(kappa: float, times: Floats) -> Floats:
    """Return (1 - exp(-kappa t)) / kappa: how long a variance shock lasts within time t."""
    return times if kappa < 1e-100 else -np.expm1(-kappa * times) / kappa


def option_values(model: HestonParameters, sign: int, log_strikes: Floats, times: Floats) -> Floats:
    """Return undiscounted calls (+1) or puts (-1), per unit of forward."""
    strikes = np.exp(log_strikes)
    values: Floats = np.maximum(sign * (1 - strikes), 0)
    live = mean_variance(model, times) > _NO_VARIANCE
    if live.any():
        integral, shift = _invert(model, log_strikes[live], times[live], option=True)
        if sign > 0:
            residues = (shift < 1) - strikes[live] * (shift < 0)
        else:
            residues = strikes[live] * (shift > 0) - (shift > 1)
        values[live] = np.maximum(integral + residues, values[live])
    return values


def probabilities_above(model: HestonParameters, log_levels: Floats, times: Floats) -> Floats:
    """Return P(x >= log level); a level may be infinite."""
    chances = (log_levels <= 0).astype(np.float64)
    live = np.isfinite(log_levels) & (mean_variance(model, times) > _NO_VARIANCE)
    if live.any():
        integral, shift = _invert(model, log_levels[live], times[live], option=False)
        chances[live] = np.clip(integral + (shift < 0), 0, 1)
    return chances


def log_moments(model: HestonParameters, s: Complexes, t: Floats) -> Complexes:
    """Return ln M(s), in a form that never divides by sigma and stays on one branch."""
    q = s * (s - 1)
    if model.sigma < 1e-100:
        return q * mean_variance(model, t) / 2
    beta = model.kappa - model.rho * model.sigma * s
    # The square of sigma s cancels exactly at rho = 1 or -1, so it is collected beforehand.
    linear = model.sigma * (model.sigma - 2 * model.rho * model.kappa)
    d = np.sqrt(model.kappa**2 + s * (linear - (1 - model.rho**2) * model.sigma**2 * s))
    d[d == 0] = 1e-150
    y = -np.expm1(-d * t) / d
    root = q / (beta + d)  # (beta - d) / sigma^2
    w = 1 + model.sigma**2 * root * y / 2
    # ln(w) / (w - 1) keeps the digits that ln(1 + z) / z would lose for small z.
    log_ratio = np.divide(np.log(w), w - 1, out=np.ones_like(w), where=w != 1)
    return model.kappa * model.theta * root * (t - y * log_ratio) + model.v0 * q * y / (2 * w)


def mean_variance(model: HestonParameters, times: Floats) -> Floats:
    """Return the expected integral of the variance up to each time."""
    return model.theta * times + (model.v0 - model.theta) * memory(model.kappa, times)


@np.errstate(all="ignore")  # Each branch is undefined where the other is chosen.
def explosion_times(model: HestonParameters, p: Floats) -> Floats:
    """Return when M(p) turns infinite (Andersen and Piterbarg, "Moment Explosions")."""
    beta = model.kappa - model.rho * model.sigma * p
    discriminant = beta**2 - model.sigma**2 * p * (p - 1)
    root = np.sqrt(np.abs(discriminant)) + 1e-150
    real_roots = np.where(beta < 0, 2 * np.arctanh(root / -beta) / root, np.inf)
    times = np.where(discriminant < 0, 2 * np.arctan2(root, -beta) / root, real_roots)
    return np.where(p * (p - 1) > 0, times, np.inf)


@np.errstate(all="ignore")  # Shifts past an explosion overflow, and are then discarded.
def _invert(model: HestonParameters, k: Floats, t: Floats, option: bool) -> tuple[Floats, Floats]:
    """Return each integral of the module's formulas, and the shift p that it was taken at."""
    k, t = k[:, None], t[:, None]

    def log_integrand(s: Complexes, rows: Integers | slice) -> Complexes:
        return log_moments(model, s, t[rows]) + (option - s) * k[rows]

    def poles(s: Complexes) -> Complexes:
        return s * (s - 1) if option else s

    candidates = _SHIFTS + 0j
    heights = log_integrand(candidates, slice(None)).real - np.log(np.abs(poles(candidates)))
    finite = explosion_times(model, 0.5 + (_SHIFTS - 0.5) * 1.05) > t * 1.05
    heights[~finite | np.isnan(heights)] = np.inf
    shift = _SHIFTS[heights.argmin(axis=1)][:, None]
    height = heights.min(axis=1, keepdims=True)

    # Near the real axis the choice of p has stilled the integrand. Far out it turns like
    # exp(-iu (k + rho c)), which sets the side to tilt to.
    c = (model.v0 + model.kappa * model.theta * t) / max(model.sigma, 1e-100)
    direction = 1j + np.sign(k + model.rho * c) * _TILT
    width = np.minimum(1 / np.sqrt(mean_variance(model, t)), 4 * (1 + np.abs(shift)))
    needed = np.flatnonzero(height > _UNDERFLOW)

    def integrand(subset: Integers, nodes: Floats) -> Floats:
        rows = needed[subset]
        s = shift[rows] + direction[rows] * (width[rows] * nodes)
        scaled = np.exp(log_integrand(s, rows) - height[rows]) / poles(s)
        return np.asarray((scaled * direction[rows]).imag)

    integrals = np.zeros(k.size)
    if needed.size:
        integrals[needed], settled = integrate_half_line(integrand, needed.size, _TOLERANCE)
        if not settled.all():
            raise NoExactMethodError("Heston's integral does not converge at these parameters")
    return integrals * (np.exp(height) * width)[:, 0] / np.pi, shift[:, 0]
