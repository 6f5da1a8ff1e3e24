"""Compiled least-squares sums over single-precision features, carried in double precision."""

import numpy as np

from issuant.numerics.arrays import Flags, Floats, Singles
from issuant.numerics.compiled import kernel, summing_kernel

_TILE = 512


@kernel
def predict(coefficients: Floats, features: Singles) -> Floats:
    """Return the fitted value of each column of `features[feature, sample]`."""
    fitted = np.zeros(features.shape[1])
    for row in range(features.shape[0]):
        feature, coefficient = features[row], coefficients[row]
        for sample in range(fitted.size):
            fitted[sample] += coefficient * feature[sample]
    return fitted


@summing_kernel
def normal_sums(features: Singles, targets: Floats, keep: Flags) -> Floats:
    """Return R R' over the samples in `keep`, R being the features with the targets below them.

    Only the lower triangle is meaningful. BLAS is slower over so few rows.
    """
    count = features.shape[0]
    padded = (count + 4) // 4 * 4
    tile, sums = np.zeros((padded, _TILE)), np.zeros((padded, padded))
    samples, filled = np.empty(_TILE, dtype=np.uint32), 0
    for sample in range(keep.size):
        samples[filled] = sample
        filled += keep[sample]
        if filled < _TILE and sample < keep.size - 1:
            continue
        for row in range(count):
            feature, copy = features[row], tile[row]
            for lane in range(filled):
                copy[lane] = feature[samples[lane]]
        for lane in range(filled):
            tile[count, lane] = targets[samples[lane]]
        # Four rows against two keep eight sums in registers.
        for i in range(0, padded, 4):
            for j in range(0, i + 4, 2):
                a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = 0.0
                for lane in range(filled):
                    a, b = tile[i, lane], tile[i + 1, lane]
                    c, d = tile[i + 2, lane], tile[i + 3, lane]
                    u, v = tile[j, lane], tile[j + 1, lane]
                    a0, b0, c0, d0 = a0 + a * u, b0 + b * u, c0 + c * u, d0 + d * u
                    a1, b1, c1, d1 = a1 + a * v, b1 + b * v, c1 + c * v, d1 + d * v
                for row, (first, second) in enumerate(((a0, a1), (b0, b1), (c0, c1), (d0, d1))):
                    sums[i + row, j] += first
                    sums[i + row, j + 1] += second
        filled = 0
    return sums[: count + 1, : count + 1]
