"""Expectations of piecewise linear functions of one return."""

import math

import numpy as np

from issuant.models.contract import Model
from issuant.numerics.arrays import Floats
from issuant.numerics.piecewise import PiecewiseLinear


def under_lognormal(function: PiecewiseLinear, means: Floats, deviations: Floats) -> Floats:
    """Return E f(e^X) for normal X of each mean and deviation."""
    from scipy.special import ndtr  # Options do not wait for SciPy.

    spread, forwards = np.maximum(deviations, 1e-150), np.exp(means + deviations**2 / 2)

    def above(strike: float, shift: Floats | float = 0.0) -> Floats:
        # Without volatility a level on the strike counts as above it.
        return np.asarray(ndtr((means - math.log(strike) + 1e-140) / spread + shift))

    return function.expectation(
        forwards, lambda k: forwards * above(k, spread) - k * above(k), above
    )


def under_model(function: PiecewiseLinear, model: Model, forward: float, time: float) -> float:
    """Return E f(forward e^x) for the model's first asset, from its options and digitals."""

    def call(strike: float) -> Floats:
        return np.array(forward * model.option_value(1, math.log(strike / forward), time))

    def above(strike: float) -> Floats:
        low, high = np.array([[math.log(strike / forward)]]), np.array([[np.inf]])
        return np.array(model.probability_inside(low, high, np.array([time]))[0])

    mean = forward * (1 + model.option_value(1, 0.0, time) - model.option_value(-1, 0.0, time))
    return float(function.expectation(np.array(mean), call, above))
