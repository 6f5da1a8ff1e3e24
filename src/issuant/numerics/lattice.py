"""The laws of sums, and of running maxima, of functions of independent normals.

Mass is shared between neighbouring lattice points so that its mean is kept, and laws are
convolved by Fourier transform.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import ndtr

from issuant.numerics.arrays import Floats

REACH = 7.5
"""In deviations; the chance beyond is 3e-14."""
_CELLS = 1 << 14
_SUM_POINTS = 1 << 17
_MAXIMUM_POINTS = 1 << 14


@dataclass(frozen=True)
class Law:
    """Point masses."""

    points: Floats
    masses: Floats

    @classmethod
    def normal(cls, mean: float, deviation: float, breaks: Sequence[float] = ()) -> "Law":
        """Cut a normal law into narrow cells, none across a break, each at its own mean."""
        if deviation == 0:
            return cls(np.array([mean]), np.ones(1))
        cuts = [z for x in breaks if abs(z := (x - mean) / deviation) < REACH]
        edges = np.union1d(np.linspace(-REACH, REACH, _CELLS), cuts)
        middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        masses = np.diff(ndtr(edges))
        return cls(mean + deviation * middles * (1 - widths**2 / 12), masses / masses.sum())

    def of(self, function: Callable[[Floats], Floats]) -> "Law":
        """Return the law of a function of the variable."""
        return Law(function(self.points), self.masses)

    def mean(self) -> float:
        """Return the expectation."""
        return float(self.points @ self.masses)

    def on_lattice(self, origin: float, step: float, size: int) -> Floats:
        """Return the masses at `origin` + i `step`, with i taken modulo `size`."""
        below, share = np.divmod((self.points - origin) / step, 1)
        index = below.astype(np.int64)
        lower = np.bincount(index % size, self.masses * (1 - share), size)
        return np.asarray(lower + np.bincount((index + 1) % size, self.masses * share, size))


def law_of_sum(terms: Sequence[tuple[Law, int]], ceiling: float) -> Law:
    """Return the law of a sum of independent terms, each so many times, right below `ceiling`.

    The terms' least and greatest values, where a floor and a cap put mass, lie on the lattice.
    """
    lows = [float(law.points.min()) for law, _ in terms]
    least = sum(low * count for low, (_, count) in zip(lows, terms, strict=True))
    # One term this far above its least takes the sum past the ceiling; how far does not matter.
    room = max(ceiling - least, 0.0) * 1.01 + 1e-9
    laws = [
        Law(np.minimum(w.points - low, room), w.masses)
        for low, (w, _) in zip(lows, terms, strict=True)
    ]
    counts = np.array([count for _, count in terms])
    widths = np.array([law.points.max() for law in laws])
    means = np.array([law.mean() for law in laws])
    variances = np.array([law.of(np.square).mean() for law in laws]) - means**2
    spread = (REACH + 1) * math.sqrt(max(counts @ variances, 0)) + 2 * widths.max()
    start, end = max(counts @ means - spread, 0), min(counts @ means + spread, counts @ widths)
    if end - start < 1e-14:
        return Law(np.array([least + start]), np.ones(1))

    step = (end - start) / (_SUM_POINTS - 2 * counts.sum() - 2)
    step = widths.max() / max(widths.max() // step, 1)
    transform = np.ones(_SUM_POINTS // 2 + 1, dtype=np.complex128)
    for law, count in zip(laws, counts.tolist(), strict=True):
        transform *= fft.rfft(law.on_lattice(0.0, step, _SUM_POINTS)) ** count
    first = int(start // step)
    masses = np.roll(fft.irfft(transform), -first)
    return Law(least + (first + np.arange(_SUM_POINTS)) * step, masses)


def law_of_maximum(steps: Sequence[tuple[float, float]]) -> Law:
    """Return the law of the highest point, 0 included, of a walk with normal steps.

    Each step is a mean and a deviation. Backwards, the highest is max(0, step + the highest after).
    """
    variance = sum(deviation**2 for _, deviation in steps)
    top = sum(max(mean, 0) for mean, _ in steps) + variance + REACH * math.sqrt(variance)
    if top == 0:
        return Law(np.zeros(1), np.ones(1))
    # The lower half of the circle holds what falls below 0, so a step must not outreach it.
    top = max(top, *(abs(mean) + REACH * deviation for mean, deviation in steps))
    # Sharing mass between points is a walk of its own, and without volatility it passes the top.
    spare = 2 + math.ceil(REACH * math.sqrt(len(steps)) / 2)
    gap, size = top / (_MAXIMUM_POINTS - spare), 3 * _MAXIMUM_POINTS
    transforms = {step: fft.rfft(_step_masses(*step, gap, size)) for step in Counter(steps)}
    masses = np.ones(1)
    for step in reversed(steps):
        moved = fft.irfft(fft.rfft(masses, size) * transforms[step], size)
        masses = moved[:_MAXIMUM_POINTS]
        masses[0] += moved[2 * _MAXIMUM_POINTS :].sum()
    return Law(gap * np.arange(masses.size, dtype=np.float64), masses)


def _step_masses(mean: float, deviation: float, gap: float, size: int) -> Floats:
    if deviation < 2 * gap:
        return Law.normal(mean, deviation).on_lattice(0.0, gap, size)
    # The density itself has the right moments, where sharing mass would add variance.
    density = np.exp(-(((fft.fftfreq(size, 1 / size) * gap - mean) / deviation) ** 2) / 2)
    return np.asarray(density / density.sum())
