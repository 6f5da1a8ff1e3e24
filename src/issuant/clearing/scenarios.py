"""The moves that margin methods scan, and what a contract loses in them."""

from dataclasses import dataclass

import numpy as np

from issuant.clearing.rulebook import Scan
from issuant.numerics.arrays import Floats

_THIRDS = np.array([0, 1, -1, 2, -2, 3, -3]) / 3
DELTA_MOVES, DELTA_WEIGHTS = _THIRDS, np.array([0.270, 0.217, 0.217, 0.111, 0.111, 0.037, 0.037])

SPAN_NAMES = (
    *(
        f"price {price}, volatility {volatility}"
        for price in ("unchanged", "+1/3", "-1/3", "+2/3", "-2/3", "+3/3", "-3/3")
        for volatility in ("up", "down")
    ),
    "extreme rise",
    "extreme fall",
)


@dataclass(frozen=True)
class Scenarios:
    """Each scenario's price move in scan ranges, volatility move in points, and weight."""

    names: tuple[str, ...]
    price_moves: Floats
    volatility_moves: Floats
    weights: Floats

    @classmethod
    def span(cls, scan: Scan) -> "Scenarios":
        """Return SPAN's sixteen."""
        return cls(
            SPAN_NAMES,
            np.append(np.repeat(_THIRDS, 2), [scan.extreme, -scan.extreme]),
            np.array([scan.volatility, -scan.volatility] * 7 + [0, 0]),
            np.array([1.0] * 14 + [scan.extreme_weight] * 2),
        )

    @classmethod
    def fine(cls, scan: Scan, steps: int) -> "Scenarios":
        """Return SPAN's scenarios with `steps` prices each way, in place of three."""
        sides = {"up": 1, "down": -1} if scan.volatility else {"unchanged": 0}
        cells = [(step, side) for step in range(-steps, steps + 1) for side in sides]
        return cls(
            (*(f"price {n:+}/{steps}, volatility {side}" for n, side in cells), *SPAN_NAMES[-2:]),
            np.array([n / steps for n, _ in cells] + [scan.extreme, -scan.extreme]),
            np.array([sides[side] * scan.volatility for _, side in cells] + [0, 0]),
            np.array([1.0] * len(cells) + [scan.extreme_weight] * 2),
        )

    @classmethod
    def still(cls) -> "Scenarios":
        """Return the one in which only time passes."""
        return cls(("unchanged",), np.zeros(1), np.zeros(1), np.ones(1))

    @classmethod
    def tims(cls) -> "Scenarios":
        """Return the ten points of TIMS."""
        fifths = [*range(-5, 0), *range(1, 6)]
        names = tuple(f"price {fifth:+}/5" for fifth in fifths)
        return cls(names, np.array(fifths) / 5, np.zeros(10), np.ones(10))
