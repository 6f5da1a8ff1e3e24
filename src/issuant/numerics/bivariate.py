"""The bivariate normal distribution."""

import numpy as np
from scipy.special import ndtr, owens_t

from issuant.numerics.arrays import Floats

_FAR = 40.0  # The normal tail is zero in double precision from here on.
_NEAR = 1e-100


def bivariate_normal(h: Floats, k: Floats, correlation: float) -> Floats:
    """Return P(X <= h, Y <= k), by Owen, "Tables for Computing Bivariate Normal Probabilities"."""
    if correlation >= 1:
        return np.asarray(ndtr(np.minimum(h, k)))
    if correlation <= -1:
        return np.asarray(np.maximum(ndtr(h) - ndtr(-k), 0))
    h, k = (np.where(np.abs(z) < _NEAR, _NEAR, np.clip(z, -_FAR, _FAR)) for z in (h, k))
    root = np.sqrt((1 - correlation) * (1 + correlation))
    wedges = owens_t(h, (k / h - correlation) / root) + owens_t(k, (h / k - correlation) / root)
    return np.asarray(np.clip((ndtr(h) + ndtr(k) - (h * k < 0)) / 2 - wedges, 0, 1))
