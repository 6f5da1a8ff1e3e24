"""FX smiles: from volatilities quoted by delta to strikes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, root
from scipy.special import log_ndtr, ndtr, ndtri

from issuant.errors import InputError
from issuant.market.quotes import Delta, QuoteSource
from issuant.models.black import black
from issuant.numerics.arrays import Floats

Point = tuple[str, float, float]
"""A label, a strike and a volatility."""


@dataclass(frozen=True)
class Expiry:
    """What ties deltas to strikes at one expiry."""

    time: float
    forward: float
    foreign_discount: float
    delta: Delta

    def strike(self, delta: float, volatility: float) -> float:
        """Return the strike of a call (delta above 0) or a put.

        Raises:
            InputError: If no strike has that delta.
        """
        sign, deviation = math.copysign(1, delta), volatility * math.sqrt(self.time)
        scale = self.foreign_discount if self.delta.startswith("spot") else 1.0
        size = abs(delta) / scale
        if not self.delta.endswith("adjusted"):
            if size >= 1:
                raise self._unreachable(delta, volatility, scale)
            return self.forward * math.exp(deviation * (deviation / 2 - sign * float(ndtri(size))))

        def log_strike(z: float) -> float:  # z is sign x d2.
            return -deviation * (sign * z + deviation / 2)

        def excess(z: float) -> float:
            return log_strike(z) + float(log_ndtr(z)) - math.log(size)

        # A call's delta peaks where n(z) = deviation N(z); the higher strike lies before that.
        top = 40.0 + abs(math.log(size)) / deviation
        if sign > 0:
            peak = math.log(deviation * math.sqrt(2 * math.pi))
            top = brentq(lambda z: -z * z / 2 - float(log_ndtr(z)) - peak, -deviation - 1, 40)
        if excess(top) < 0:
            raise self._unreachable(delta, volatility, abs(delta) * math.exp(excess(top)))
        return self.forward * math.exp(
            log_strike(brentq(excess, -40 - 2 * deviation, top, xtol=1e-14))
        )

    def neutral_strike(self, volatility: float) -> float:
        """Return the strike at which a straddle has no delta."""
        sign = -1 if self.delta.endswith("adjusted") else 1
        return self.forward * math.exp(sign * volatility**2 * self.time / 2)

    def value(self, sign: int, strike: float, volatility: float) -> float:
        """Return an undiscounted option."""
        return black(sign, self.forward, strike, volatility * math.sqrt(self.time))

    def _unreachable(self, delta: float, volatility: float, most: float) -> InputError:
        return InputError(
            f"no {'call' if delta > 0 else 'put'} has a {self.delta} delta of {abs(delta):g} at a "
            f"volatility of {volatility:.2%} and {self.time:.3g} years; the most is {most:.4f}"
        )


def smile(
    expiry: Expiry, atm: float, wings: Mapping[int, tuple[float, float]], source: QuoteSource
) -> list[Point]:
    """Return the smile's points by strike; `wings` has each delta's risk reversal and butterfly."""
    if atm <= 0:
        raise InputError("the ATM volatility must be above 0")
    centre = expiry.neutral_strike(atm) if source.atm == "delta-neutral" else expiry.forward

    def points(butterflies: Floats) -> list[Point]:
        found = [("ATM", centre, atm)]
        for (delta, (reversal, _)), butterfly in zip(
            wings.items(), butterflies.tolist(), strict=True
        ):
            for sign, letter in ((-1, "P"), (1, "C")):
                if (volatility := atm + butterfly + sign * reversal / 2) <= 0:
                    raise InputError(
                        f"the {delta}-delta quotes give a volatility of {volatility:.2%}"
                    )
                found.append(
                    (f"{delta}{letter}", expiry.strike(sign * delta / 100, volatility), volatility)
                )
        return sorted(found, key=lambda point: point[1])

    quoted = np.array([butterfly for _, butterfly in wings.values()])
    if source.butterfly == "smile" or not wings:
        return points(quoted)

    def misses(butterflies: Floats) -> list[float]:
        own = points(butterflies)
        return [_strangle_miss(expiry, own, atm, d, atm + quote) for d, (_, quote) in wings.items()]

    found = root(misses, quoted, tol=1e-12)
    if np.abs(found.fun).max() > 1e-9:
        raise InputError("no smile through these quotes prices the market strangles")
    return points(found.x)


def _strangle_miss(
    expiry: Expiry, points: list[Point], atm: float, delta: int, flat: float
) -> float:
    """Return how much dearer the brokers' strangle is on a smile than at its one volatility.

    The smile is the polynomial through its points in N(ln(K / F) / (atm sqrt(T))).
    """

    def place(strikes: Floats) -> Floats:
        return np.asarray(ndtr(np.log(strikes / expiry.forward) / (atm * math.sqrt(expiry.time))))

    if flat <= 0:
        raise InputError(f"the {delta}-delta strangle has a volatility of {flat:.2%}")
    strikes, volatilities = np.array([point[1:] for point in points]).T
    curve = np.polynomial.Polynomial.fit(place(strikes), np.log(volatilities), len(points) - 1)
    miss = 0.0
    for sign in (-1, 1):
        strike = expiry.strike(sign * delta / 100, flat)
        on_smile = math.exp(min(curve(place(np.array([strike])))[0], 5))
        miss += expiry.value(sign, strike, on_smile) - expiry.value(sign, strike, flat)
    return miss / expiry.forward
