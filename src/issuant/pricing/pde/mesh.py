"""Where the implicit scheme puts its nodes and its steps."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from issuant.numerics.arrays import Floats
from issuant.pricing.pde.equation import Equation

_DEVIATIONS = 6
_FARTHEST = 40.0  # In ln(forward). Beyond it the value is linear to every digit.
_FEWEST_STEPS = 8
_SAME_STRIKE = 1e-9


@dataclass(frozen=True)
class Mesh:
    """Forward levels at expiry, and the times between one exercise date and the next."""

    nodes: Floats
    stages: tuple[Floats, ...]
    """Each runs backwards, from expiry or an exercise date to the one before it or today."""

    @classmethod
    def pair(cls, equation: Equation, nodes: int, steps: int) -> tuple["Mesh", "Mesh"]:
        """Return a mesh of about half the size asked for, and that mesh with each gap halved."""
        coarse, fine = (
            cls(_nodes(equation, nodes / 2, split), _stages(equation, steps / 2, split))
            for split in (1, 2)
        )
        return coarse, fine

    @property
    def steps(self) -> int:
        """The number of steps in all."""
        return sum(stage.size - 1 for stage in self.stages)


def _nodes(equation: Equation, intervals: float, split: int) -> Floats:
    """Space ln(F / K) as c sinh(xi), with xi even between strikes, and each strike on a node."""
    impact = equation.impact
    strikes = np.log(np.unique([leg.strike for leg in equation.legs]))
    strikes = strikes[np.diff(strikes, prepend=-np.inf) > _SAME_STRIKE]
    carry = float(np.log(equation.growth(np.array([equation.term])))[0])
    deviation = math.sqrt(max(equation.volatility**2, impact.variance_floor) * equation.term)

    # The feedback flattens a kink over rho x size, and at most as far as the capped volatility.
    capped = deviation / (1 - impact.cap)
    spread = min(impact.rho * equation.size, _DEVIATIONS * capped / 2)
    reach = _DEVIATIONS * capped + capped**2 / 2 if impact.a1 or impact.a2 else 2 * spread
    travel = abs(carry) if equation.exercise_times else 0.0  # Of the strike, in forward terms.
    to_expiry = equation.to_expiry(np.array(list(equation.dividends)))[0]
    travel += math.log1p(to_expiry @ list(equation.dividends.values()) / math.exp(strikes[0]))
    margin = min(_DEVIATIONS * deviation + deviation**2 + reach + travel, _FARTHEST)

    forward, centre = math.log(equation.spot) + carry, (strikes[0] + strikes[-1]) / 2
    ends = min(strikes[0], forward) - margin, max(strikes[-1], forward) + margin
    width = (deviation + spread / 2 + travel + (strikes[-1] - strikes[0]) / 2) / 2
    knots = np.arcsinh((np.array([ends[0], *strikes, ends[1]]) - centre) / width)
    counts = np.maximum(np.round(np.diff(knots) / np.ptp(knots) * intervals), 2) * split
    places = np.append(0, counts.cumsum())
    return np.asarray(
        np.exp(centre + width * np.sinh(np.interp(np.arange(places[-1] + 1), places, knots)))
    )


def _stages(equation: Equation, steps: float, split: int) -> tuple[Floats, ...]:
    """Crowd each stage's steps towards its start, where the value has a kink."""
    stops = sorted(
        {0.0, equation.term, *equation.exercise_times, *equation.dividends}, reverse=True
    )
    stages = []
    for late, early in pairwise(stops):
        count = max(round(steps * math.sqrt((late - early) / equation.term)), _FEWEST_STEPS) * split
        times = late - (late - early) * np.linspace(0, 1, count + 1) ** 3
        times[-1] = early
        stages.append(times)
    return tuple(stages)
