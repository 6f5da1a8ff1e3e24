"""What every model offers to `pricing`.

A model describes x = ln(level / forward) for each underlying, under the measure of the payout's
currency. Spots and curves enter through the forward alone, so a bump to either needs no new
paths: equal models have equal paths.

A subclass gives the law on fixed rates and without cash dividends, in the methods that start with
an underscore. The public ones add those two, or refuse a formula that they would make wrong.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from typing import ClassVar, Literal, Protocol, Self, TypeAlias

import numpy as np

from issuant.errors import NoExactMethodError
from issuant.market.market import Market, ModelName
from issuant.models.assets import Assets
from issuant.models.black import black
from issuant.models.short_rate import ShortRate
from issuant.numerics.arrays import Floats, Singles

Scheme: TypeAlias = Literal[
    "qe", "full-truncation", "partial-truncation", "absorption", "reflection", "higham-mao"
]
_MIXING_NODES = 24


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

    @staticmethod
    def constant(drift: Floats, variance: Floats) -> Callable[[Singles], "Outlook"]:
        """Return a forecast that gives every path the same `[horizon, asset]` moments."""
        moments = np.array([drift, variance], dtype=np.float32)[..., None]

        def look_ahead(extra_state: Singles) -> Outlook:
            drift, variance = np.repeat(moments, extra_state.shape[1], axis=3)
            return Outlook(drift, variance, extra_state)

        return look_ahead


@dataclass(frozen=True)
class Drop:
    """A cash dividend, which takes the same amount off every path."""

    time: float
    day: date
    asset: int
    share: float
    """Of the forward just before it."""


@dataclass(frozen=True)
class Model(ABC):
    """The joint law of some assets."""

    name: ClassVar[ModelName]
    parameter_keys: ClassVar[tuple[str, ...]]
    """The keys of an underlying that hold this model's parameters."""
    fallback_keys: ClassVar[tuple[str, ...]] = ()
    """Keys of which any one will do in their place, if the model is asked for by name."""
    has_schemes: ClassVar[bool]
    """Whether `Scheme` matters."""
    has_regimes: ClassVar[bool]
    """Whether an asset's turbulence differs from path to path, whatever its level."""

    assets: Assets
    rate: ShortRate | None = field(default=None, kw_only=True)
    """If there is one, its y and I are the last two states."""
    drops: tuple[Drop, ...] = field(default=(), kw_only=True)
    """In order of time."""

    @classmethod
    @abstractmethod
    def of(cls, assets: Assets, market: Market) -> Self:
        """Build the model from a market in which all the assets have its parameters."""

    @staticmethod
    @abstractmethod
    def shift_volatility(market: Market, name: str, amount: float) -> dict[str, object] | None:
        """Return the fields that move an underlying's volatility, or None if it would pass 0."""

    @abstractmethod
    def volatilities_until(self, horizon: float) -> Floats:
        """Return each asset's root mean variance from today to a horizon above 0."""

    def has_finite_variance(self, horizon: float) -> bool:
        """Say whether every level's variance is finite until then."""
        return True

    @property
    def steps_are_exact(self) -> bool:
        """Whether a step may be of any length."""
        return False

    def stepper(self, times: Floats, scheme: Scheme) -> Stepper:
        """Prepare to step between `times`, which start at 0 and include the drops'."""
        from issuant.models import overlays  # Formulas do not wait for Numba.

        stepper = self._stepper(times, scheme)
        if self.rate:
            stepper = overlays.ShortRateStepper(stepper, self.assets, self.rate, times)
        return overlays.DividendStepper(stepper, self.drops, times) if self.drops else stepper

    def steps_needed(self, gaps: Floats, scheme: Scheme, paths: int) -> Floats:
        """Return the steps across each gap between observations that keep the bias small."""
        own = self._steps_needed(gaps, scheme, paths)
        return np.maximum(own, self.rate.steps_needed(gaps)) if self.rate else own

    def forecast(self, horizons: Floats) -> Callable[[Singles], Outlook]:
        """Return the function that looks ahead from `extra_state[state, path]`."""
        own = self._forecast(horizons)
        if not self.rate:
            return own
        pull = np.outer(self.rate.lasting(horizons), self.rate.loadings).astype(np.float32)

        def look_ahead(extra_state: Singles) -> Outlook:
            outlook = own(extra_state[:-2])
            drift = outlook.drift + pull[..., None] * extra_state[-2]
            return Outlook(drift, outlook.variance, outlook.regimes)

        return look_ahead

    def option_value(self, sign: int, log_strike: float, time: float, asset: int = 0) -> float:
        """Return max(sign (e^x - e^log_strike), 0) for one asset, as a value paid at that time.

        Raises:
            NoExactMethodError: If there is no formula.
        """
        if any(drop.asset == asset and drop.time <= time for drop in self.drops):
            raise NoExactMethodError("cash dividends have no formula")
        if not self.rate:
            return self._option_value(sign, log_strike, time, asset)
        if self.rate.loadings[asset] != 1:
            raise NoExactMethodError("on random rates a quanto payout has no formula")
        added, own = self.rate.variance(time), self.volatilities_until(time)[asset]
        if (tie := self.rate.correlations[asset]) or added > own**2 * time:
            self._lognormal_law()  # Only there does the sum stay lognormal.
            added += 2 * tie * own * self.rate.volatility * self.rate.summed_lasting(np.array(time))
            return black(sign, 1.0, math.exp(log_strike), math.sqrt(own**2 * time + added))
        # The rate adds an independent normal to x.
        nodes, weights = np.polynomial.hermite_e.hermegauss(_MIXING_NODES)
        moves = (nodes * math.sqrt(added) - added / 2).tolist()
        values = [
            math.exp(x) * self._option_value(sign, log_strike - x, time, asset) for x in moves
        ]
        return float(weights @ values / weights.sum())

    def probability_inside(self, low: Floats, high: Floats, times: Floats) -> Floats:
        """Return the chance that x lies within bounds `[time, asset]` for all the first assets.

        Raises:
            NoExactMethodError: If there is no formula.
        """
        self._refuse_overlays()
        return self._probability_inside(low, high, times)

    def lognormal_law(self) -> tuple[Floats, Floats]:
        """Return the drifts and the covariance of x for a year, if it is a Brownian motion.

        Raises:
            NoExactMethodError: If it is not.
        """
        self._refuse_overlays()
        return self._lognormal_law()

    def _refuse_overlays(self) -> None:
        if self.rate or self.drops:
            added = "random rates" if self.rate else "cash dividends"
            raise NoExactMethodError(f"with {added} this payoff has no formula")

    @abstractmethod
    def _stepper(self, times: Floats, scheme: Scheme) -> Stepper:
        """Its kernels must leave alone any further states and factors in their arrays."""

    @abstractmethod
    def _steps_needed(self, gaps: Floats, scheme: Scheme, paths: int) -> Floats: ...

    @abstractmethod
    def _forecast(self, horizons: Floats) -> Callable[[Singles], Outlook]: ...

    @abstractmethod
    def _option_value(self, sign: int, log_strike: float, time: float, asset: int) -> float: ...

    @abstractmethod
    def _probability_inside(self, low: Floats, high: Floats, times: Floats) -> Floats: ...

    def _lognormal_law(self) -> tuple[Floats, Floats]:
        raise NoExactMethodError(f"under {self.name} this payoff has no formula")
