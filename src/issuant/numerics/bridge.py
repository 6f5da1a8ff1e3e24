"""Building a Brownian path from its broad course inwards."""

from collections import deque

import numpy as np

from issuant.numerics.arrays import Floats, Integers, Singles
from issuant.numerics.compiled import kernel


def bridge_matrix(times: Floats) -> Floats:
    """Return what turns independent normals into the increments between `times`, from 0.

    The first normal sets the last level, and each further one the middle of the widest span left.
    """
    count = times.size - 1
    levels = np.zeros((count + 1, count))
    levels[count, 0] = np.sqrt(times[count])
    spans, used = deque([(0, count)]), 1
    while spans:
        left, right = spans.popleft()
        if right - left > 1:
            middle = (left + right) // 2
            share = (times[middle] - times[left]) / (times[right] - times[left])
            levels[middle] = levels[left] + share * (levels[right] - levels[left])
            levels[middle, used] = np.sqrt(share * (times[right] - times[middle]))
            spans += [(left, middle), (middle, right)]
            used += 1
    return np.diff(levels, axis=0)


def filling_constants(times: Floats, knots: Integers) -> tuple[Integers, Singles]:
    """Return each step's span between `times[knots]`, and what `fill_spans` reads for it."""
    spans = np.searchsorted(knots, np.arange(times.size - 1), side="right") - 1
    root, left = np.sqrt(np.diff(times)), times[knots[spans + 1]] - times[:-1]
    own = np.sqrt((times[knots[spans + 1]] - times[1:]) / left)
    return spans, np.stack([root / left, own, root], axis=1).astype(np.float32)


@kernel
def fill_spans(normals: Singles, remaining: Singles, spans: Integers, constants: Singles) -> None:
    """Condition `normals[step, factor, lane]` on the increments `remaining` in their spans.

    Each step uses up its part of `remaining[span, factor, lane]`. The normals stay independent.
    """
    for step in range(normals.shape[0]):
        pull, own, root = constants[step, 0], constants[step, 1], constants[step, 2]
        for factor in range(normals.shape[1]):
            shock, left = normals[step, factor], remaining[spans[step], factor]
            for lane in range(shock.size):
                shock[lane] = pull * left[lane] + own * shock[lane]
                left[lane] -= root * shock[lane]
