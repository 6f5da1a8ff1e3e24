"""The scheme of Cheng's thesis, kept to reproduce its tables. It does not converge."""

import numpy as np

from issuant.errors import InputError
from issuant.numerics.arrays import Floats
from issuant.numerics.interpolation import derivatives
from issuant.pricing.pde import kernels
from issuant.pricing.pde.equation import Equation, Profile
from issuant.products.option import intrinsic_values

NODES, STEPS = 1200, 750
TOP = 3
"""The grid's highest level, in spots."""


def profile(equation: Equation, nodes: int, steps: int, top: float, spots: Floats) -> Profile:
    """Solve on `nodes` even intervals from 0 to `top`, and interpolate linearly."""
    if equation.exercise_times or equation.dividends:
        cause = "the lagged scheme has no early exercise and no cash dividends; use implicit"
        raise InputError(cause, "scheme")
    if max(leg.strike for leg in equation.legs) >= top:
        cause = f"the lagged scheme's grid ends at {top:g}, short of a strike; use implicit"
        raise InputError(cause, "scheme")
    levels, step = np.linspace(0, top, nodes + 1), equation.term / steps
    growth, discount = equation.to_expiry(np.linspace(equation.term, 0, steps + 1))
    rates = np.stack([-np.diff(np.log(discount)), np.diff(np.log(growth))], axis=1) / step
    ends = discount[1:, None] * intrinsic_values(equation.legs, np.outer(growth[1:], [0, top]))
    values = intrinsic_values(equation.legs, levels)
    kernels.lagged_steps(values, top / nodes, step, rates, ends, equation.terms)
    return Profile(*(np.interp(spots, levels, y) for y in (values, *derivatives(levels, values))))
