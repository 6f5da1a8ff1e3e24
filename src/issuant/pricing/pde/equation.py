"""The problem that a scheme solves, and what it gives back."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from issuant.models.illiquid import Impact
from issuant.numerics.arrays import Floats
from issuant.pricing.pde.kernels import Terms
from issuant.products.option import Leg


class Profile(NamedTuple):
    """Today's value and its derivatives, at each of some spots."""

    value: Floats
    delta: Floats
    gamma: Floats


@dataclass(frozen=True, kw_only=True)
class Equation:
    """u_t + (r - q) S u_S + v^2 S^2 u_SS / 2 = r u, where v depends on u_SS through `impact`.

    Times are years from today.
    """

    legs: tuple[Leg, ...]
    spot: float
    term: float
    volatility: float
    impact: Impact
    growth: Callable[[Floats], Floats]
    """The forward over the spot, by time."""
    discount: Callable[[Floats], Floats]
    exercise_times: tuple[float, ...] = ()
    at_any_time: bool = False
    """Whether the right runs without a break from the first of `exercise_times`."""
    dividends: Mapping[float, float] = field(default_factory=dict)
    """The cash that the spot drops by, by time. `growth` leaves it out."""

    @property
    def is_convex(self) -> bool:
        """Whether no strike is sold on balance."""
        net: dict[float, float] = defaultdict(float)
        for leg in self.legs:
            net[leg.strike] += leg.quantity
        return min(net.values()) >= 0

    @property
    def size(self) -> float:
        """The number of options, bought and sold."""
        return sum(abs(leg.quantity) for leg in self.legs)

    @property
    def terms(self) -> Terms:
        """What the kernels need to work out the variance."""
        own = self.impact
        return self.volatility**2, own.rho, own.cap, own.variance_floor, own.a1, own.a2, own.centre

    def to_expiry(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the growth of the forward, and the discount factor, from each time to expiry."""
        end = np.array([self.term])
        return self.growth(end) / self.growth(times), self.discount(end) / self.discount(times)

    def thetas(self, spots: Floats, profile: Profile) -> Floats:
        """Return u_t today, where the option is held, from the equation itself."""
        moment = np.array([1e-6])
        rate, carry = -np.log(self.discount(moment)) / moment, np.log(self.growth(moment)) / moment
        variances = self.impact.variances(self.volatility, spots, profile.gamma)
        diffusion = variances * spots**2 * profile.gamma / 2
        return np.asarray(rate * profile.value - carry * spots * profile.delta - diffusion)
