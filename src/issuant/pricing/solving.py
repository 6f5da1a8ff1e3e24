"""Finding the value of one field at which a trade is worth a target."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from issuant.errors import InputError, IssuantError
from issuant.pricing.valuation import Valuation

_GUESSES = (0.1, 1.0, 0.01, 100.0, 0.0, -0.1)
_GROWTHS = (3,) * 10 + (10,) * 9  # Of each stride over the last: from 0.1, the walk passes 1e11.
_EDGE_HALVINGS = 14
_PEAK_TRIALS = 16
_FLAT = 1e-8  # A lattice's value wanders by less than this share when a term has no effect.


@dataclass(frozen=True, kw_only=True)
class Solution:
    """The value of a field that gives a target."""

    field: str
    target: float
    solution: float
    standard_error: float
    """Of `solution`, from that of the simulated value; 0 if nothing was sampled."""
    valuation: Valuation
    """The trade's, at the solution."""
    evaluations: int
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return vars(self) | {"valuation": self.valuation.to_dict(), "warnings": list(self.warnings)}


class Search:
    """The values tried so far. A trial that is refused marks an edge of the field's range."""

    def __init__(self, value_at: Callable[[float], Valuation], field: str, target: float) -> None:
        self._value_at, self._field, self._target = value_at, field, target
        self._tried: dict[float, Valuation] = {}

    def solve(self, start: float | None, between: tuple[float, float] | None) -> Solution:
        """Look outwards from `start`, or only `between` two values, and then close in."""
        from scipy.optimize import brentq  # Slow to import.

        origin = self._begin(start, between)
        for _ in self._explore(origin, between):
            if self._brackets():
                break
        brackets, span = self._brackets(), np.ptp([each.value for each in self._tried.values()])
        flat = self._noise(origin) if brackets else _FLAT * abs(self._tried[origin].value)
        if len(self._tried) > 1 and span <= flat:
            raise InputError("the value does not depend on this field", self._field)
        if not brackets:
            raise self._out_of_reach()
        low, high = min(brackets, key=lambda ends: abs(sum(ends) / 2 - origin))
        root = float(brentq(self._rounded_miss, low, high, xtol=1e-13 * (high - low), disp=False))
        return self._solution(root, low, high)

    def _miss(self, x: float) -> float:
        if x not in self._tried:
            self._tried[x] = self._value_at(x)
        return self._tried[x].value - self._target

    def _noise(self, x: float) -> float:
        return 1e-13 * max(abs(self._tried[x].value), abs(self._target))

    def _rounded_miss(self, x: float) -> float:
        """Call a miss 0 once it is lost in rounding, or in a hundredth of the sampling error."""
        miss = self._miss(x)
        return 0.0 if abs(miss) <= self._noise(x) + self._tried[x].standard_error / 100 else miss

    def _allowed(self, x: float) -> bool:
        with suppress(IssuantError):
            self._miss(x)
        return x in self._tried

    def _begin(self, start: float | None, between: tuple[float, float] | None) -> float:
        if between:
            for end in between:
                self._miss(end)
            return min(between, key=lambda end: abs(end - (start or 0)))
        if start is None:
            start = next(filter(self._allowed, _GUESSES), _GUESSES[0])
        self._miss(start)
        return start

    def _explore(self, origin: float, between: tuple[float, float] | None) -> Iterator[None]:
        """Try further values, pausing after each."""
        if between:
            yield
            for x in np.linspace(*between, 9).tolist():
                self._miss(x)
                yield
        else:
            stride = abs(origin) / 10 or 0.01
            if self._allowed(origin + stride) and abs(self._miss(origin + stride)) > abs(
                self._miss(origin)
            ):
                stride = -stride
            yield
            yield from self._walk(origin, stride)
            yield from self._walk(origin, -stride)
        yield from self._climb()

    def _walk(self, inside: float, stride: float) -> Iterator[None]:
        for growth in _GROWTHS:
            # Many ranges end at 0, and a walk should neither miss that end nor leap over it.
            outside = 0.0 if inside * (inside + stride) < 0 else inside + stride
            if not self._allowed(outside):
                yield from self._to_edge(inside, outside)
                return
            inside, stride = outside, growth * stride
            yield

    def _to_edge(self, inside: float, outside: float) -> Iterator[None]:
        for _ in range(_EDGE_HALVINGS):
            if self._allowed(middle := _roundest(inside, outside)):
                inside = middle
                yield
            else:
                outside = middle

    def _climb(self) -> Iterator[None]:
        """Look for a peak or a trough between the trials, around the one that came nearest."""
        for _ in range(_PEAK_TRIALS):
            order = sorted(self._tried)
            best = min(range(len(order)), key=lambda n: abs(self._miss(order[n])))
            if best in (0, len(order) - 1):
                return
            farther = max(order[best - 1], order[best + 1], key=lambda x: abs(x - order[best]))
            self._allowed(order[best] + 0.382 * (farther - order[best]))
            yield

    def _brackets(self) -> list[tuple[float, float]]:
        return [
            (low, high)
            for low, high in pairwise(sorted(self._tried))
            if self._rounded_miss(low) * self._rounded_miss(high) <= 0
            and self._miss(low) != self._miss(high)
        ]

    def _out_of_reach(self) -> InputError:
        values = [valuation.value for valuation in self._tried.values()]
        return InputError(
            f"nothing gives a value of {self._target:g}: from {min(self._tried):.6g} to "
            f"{max(self._tried):.6g}, this field reaches values from {min(values):.7g} to "
            f"{max(values):.7g}",
            self._field,
        )

    def _solution(self, root: float, low: float, high: float) -> Solution:
        miss, valuation = self._miss(root), self._tried[root]
        scale = max(abs(self._target), abs(self._miss(high) - self._miss(low)))
        if abs(miss) > 1e-7 * scale + valuation.standard_error + (valuation.grid_error or 0):
            raise InputError(
                f"nothing gives a value of {self._target:g}: the value jumps past it at {root:.8g}",
                self._field,
            )
        error = 0.0
        if valuation.standard_error:
            step = math.copysign((high - low) / 10, low + high - 2 * root)
            slope = (self._miss(root + step) - miss) / step
            chord = (self._miss(high) - self._miss(low)) / (high - low)
            error = valuation.standard_error / abs(slope or chord)
        return Solution(
            field=self._field,
            target=self._target,
            solution=root,
            standard_error=error,
            valuation=valuation,
            evaluations=len(self._tried),
            warnings=valuation.warnings,
        )


def _roundest(one: float, other: float) -> float:
    """Return a number of few digits well between two others, since limits tend to be round."""
    middle, gap = (one + other) / 2, abs(one - other)
    candidates = (round(middle, digits) for digits in range(-18, 18))
    return next((x for x in candidates if abs(x - middle) < 0.45 * gap), middle)
