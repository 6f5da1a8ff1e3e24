"""Piecewise linear functions of a positive number, as sums of calls and digitals."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from issuant.numerics.arrays import Floats

_NARROWEST, _ROUNDING = 1e-9, 1e-12


@dataclass(frozen=True)
class PiecewiseLinear:
    """f(x) = base + slope x + the sum over kinks k of bend (x - k)+ + jump [x >= k]."""

    base: float
    slope: float
    kinks: Floats
    bends: Floats
    jumps: Floats

    @classmethod
    def of(cls, function: Callable[[Floats], Floats], kinks: Iterable[float]) -> "PiecewiseLinear":
        """Read off a function that is linear between `kinks`. Spare ones do no harm."""
        edges = np.unique([0.0, *(kink for kink in kinks if 0 < kink < np.inf)])
        edges = edges[np.diff(edges, prepend=-1) > _NARROWEST * np.maximum(edges, 1)]
        widths = np.diff(edges, append=2 * edges[-1] + 1)
        near, far = function(edges + widths / 4), function(edges + 3 * widths / 4)
        slopes = (far - near) / (widths / 2)
        starts, ends = near - (far - near) / 2, far + (far - near) / 2
        bends, jumps = np.diff(slopes), starts[1:] - ends[:-1]
        jumps[np.abs(jumps) < _ROUNDING] = 0
        return cls(float(starts[0]), float(slopes[0]), edges[1:], bends, jumps)

    def expectation(
        self, mean: Floats, call: Callable[[float], Floats], above: Callable[[float], Floats]
    ) -> Floats:
        """Return E f(X), given E X and, by strike, E (X - k)+ and P(X >= k)."""
        total = self.base + self.slope * mean
        for kink, bend, jump in zip(self.kinks, self.bends, self.jumps, strict=True):
            total += (bend * call(kink) if bend else 0) + (jump * above(kink) if jump else 0)
        return total
