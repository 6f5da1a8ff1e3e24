"""Least squares from sums that are added up block by block."""

import numpy as np

from issuant.numerics.arrays import Floats

_RANK_CUTOFF = 1e-12


def solve_normal_equations(gram: Floats, cross: Floats) -> Floats:
    """Return the shortest least-squares coefficients, given X'X and X'y.

    Collinear features share their weight, and with no samples every coefficient is 0.
    """
    if not gram.any():
        return np.zeros_like(cross)
    # Large features are scaled down. Small ones are not scaled up: a feature that is all but
    # zero on every sample carries no evidence, and must not earn a huge coefficient.
    size = np.sqrt(np.diag(gram))
    scale = np.maximum(size, size[size > 0][0])
    eigenvalues, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    kept = eigenvalues > _RANK_CUTOFF * eigenvalues[-1]
    basis = vectors[:, kept]
    coefficients: Floats = basis @ (basis.T @ (cross / scale) / eigenvalues[kept]) / scale
    return coefficients
