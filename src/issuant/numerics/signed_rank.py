"""Wilcoxon's signed-rank test, exact also with ties."""

import numpy as np
from scipy.special import ndtr

from issuant.numerics.arrays import Floats

MOST_EXACT = 500


def chance_as_low(differences: Floats) -> float | None:
    """Return the one-sided p-value that differences lie below 0; None if all are 0.

    Zeros are dropped and ties share their mean rank. Past `MOST_EXACT` differences the rank sum
    is taken as normal.
    """
    differences = differences[differences != 0]
    if not differences.size:
        return None
    sizes = np.abs(differences)
    ordered = np.sort(sizes)
    # Twice the mean rank is a whole number.
    ranks = np.searchsorted(ordered, sizes, "left") + np.searchsorted(ordered, sizes, "right") + 1
    observed = int(ranks[differences > 0].sum())
    if ranks.size > MOST_EXACT:
        return float(ndtr((2 * observed + 2 - ranks.sum()) / np.linalg.norm(ranks)))
    chances = np.zeros(observed + 1)
    chances[0] = 1
    for rank in ranks:
        chances /= 2
        chances[rank:] += chances[: max(observed + 1 - rank, 0)].copy()
    return float(chances.sum())
