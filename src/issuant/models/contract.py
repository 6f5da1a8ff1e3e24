"""What every model offers to `pricing`.

A model describes x = ln(level / forward) for each underlying, under the measure of the payout's
currency. Spots and curves enter through the forward alone, so a bump to either needs no new
paths: equal models have equal paths.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol, Self, TypeAlias

import numpy as np

from issuant.errors import NoExactMethodError
from issuant.market.market import ModelName
from issuant.market.underlyings import Underlying
from issuant.models.assets import Assets
from issuant.numerics.arrays import Floats, Singles

Scheme: TypeAlias = Literal[
    "qe", "full-truncation", "partial-truncation", "absorption", "reflection", "higham-mao"
]


class Stepper(Protocol):
    """A model laid out on a time grid. It keeps no state, so threads may share it."""

    initial_state: Singles
    """x for each of the model's assets, then its extra state."""
    factors: int
    """How many independent normals a step takes."""

    def advance(self, path: Singles, normals: Singles, first_step: int) -> None:
        """Fill `path[1:]` from `path[0]`, using up `normals[step, factor, lane]`."""


@dataclass(frozen=True)
class Outlook:
    """What each path expects of its future."""

    drift: Singles
    """`[horizon, asset, path]`: the expected change in x."""
    variance: Singles
    """`[horizon, asset, path]`: the expected variance of that change."""
    regimes: Singles
    """`[asset, path]`: how turbulent each asset is, from 0 to 1. No rows without regimes."""


@dataclass(frozen=True)
class Model(ABC):
    """The joint law of some assets."""

    name: ClassVar[ModelName]
    parameter_keys: ClassVar[tuple[str, ...]]
    """The keys of an underlying that hold this model's parameters."""
    has_schemes: ClassVar[bool]
    """Whether its steps are approximate, so that `Scheme` and their length matter."""
    has_regimes: ClassVar[bool]
    """Whether an asset's turbulence differs from path to path."""

    assets: Assets

    @classmethod
    @abstractmethod
    def of(cls, assets: Assets, underlyings: list[Underlying]) -> Self:
        """Build the model from underlyings that all have its parameters."""

    @staticmethod
    @abstractmethod
    def shift_volatility(underlying: Underlying, amount: float) -> dict[str, object] | None:
        """Return the fields that move an underlying's volatility, or None if it would pass 0."""

    @abstractmethod
    def stepper(self, times: Floats, scheme: Scheme) -> Stepper:
        """Prepare to step between `times`, which start at 0."""

    def steps_needed(self, gaps: Floats, scheme: Scheme, paths: int) -> Floats:
        """Return the steps across each gap between observations that keep the bias small."""
        return np.ones_like(gaps)

    @abstractmethod
    def volatilities_until(self, horizon: float) -> Floats:
        """Return each asset's root mean variance from today to a horizon above 0."""

    def has_finite_variance(self, horizon: float) -> bool:
        """Say whether every level's variance is finite until then."""
        return True

    def lognormal_law(self) -> tuple[Floats, Floats]:
        """Return the drifts and the covariance of x for a year, if it is a Brownian motion.

        Raises:
            NoExactMethodError: If it is not.
        """
        raise NoExactMethodError(f"under {self.name} this payoff has no formula")

    @abstractmethod
    def forecast(self, horizons: Floats) -> Callable[[Singles], Outlook]:
        """Return the function that looks ahead from `extra_state[state, path]`."""

    @abstractmethod
    def option_value(self, sign: int, log_strike: float, time: float, asset: int = 0) -> float:
        """Return E[max(sign (e^x - e^log_strike), 0)] for one asset, at a time above 0.

        Raises:
            NoExactMethodError: If there is no formula.
        """

    @abstractmethod
    def probability_inside(self, low: Floats, high: Floats, times: Floats) -> Floats:
        """Return the chance that x lies within bounds `[time, asset]` for all the first assets.

        Raises:
            NoExactMethodError: If there is no formula.
        """
