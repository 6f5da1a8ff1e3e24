"""The compiled part of the barrier-shaped regression features."""

import numpy as np

from issuant.numerics.arrays import Integers, Singles
from issuant.numerics.compiled import kernel
from issuant.numerics.lane_math import exp, f32, larger, smaller

_SATURATION = 12.0  # Nothing is learned farther out, and products stay clear of denormals.


@kernel
def barrier_scores(
    out: Singles,
    x: Singles,
    drift: Singles,
    variance: Singles,
    assets: Integers,
    sides: Singles,
    offsets: Singles,
) -> None:
    """Write logistic(side (x + drift + offset) / sqrt(variance)) to `out[horizon, barrier]`."""
    for horizon in range(out.shape[0]):
        for barrier in range(out.shape[1]):
            asset, side, offset = assets[barrier], sides[barrier], offsets[horizon, barrier]
            score, level = out[horizon, barrier], x[asset]
            mean, spread = drift[horizon, asset], variance[horizon, asset]
            for lane in range(score.size):
                deviation = np.sqrt(larger(spread[lane], f32(1e-12)))
                z = side * (level[lane] + mean[lane] + offset) / deviation
                z = smaller(larger(z, f32(-_SATURATION)), f32(_SATURATION))
                score[lane] = f32(1) / (f32(1) + exp(-z))


@kernel
def multiply_rows(features: Singles, recipe: Integers) -> None:
    """For each (target, left, right) of `recipe` in turn, set one row to the product of two."""
    for line in range(recipe.shape[0]):
        target, left = features[recipe[line, 0]], features[recipe[line, 1]]
        right = features[recipe[line, 2]]
        for lane in range(target.size):
            target[lane] = larger(left[lane] * right[lane], f32(1e-15))
