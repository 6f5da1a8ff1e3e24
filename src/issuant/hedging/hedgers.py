"""The rules by which an issuer prices a warrant and holds shares against it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from issuant.errors import IssuantError
from issuant.hedging.warrants import Warrant
from issuant.market.underlyings import Illiquidity
from issuant.models.black import black
from issuant.models.black_arrays import black_deltas
from issuant.models.illiquid import Impact
from issuant.numerics.arrays import Floats
from issuant.pricing.pde import implicit
from issuant.pricing.pde.equation import Equation
from issuant.pricing.pde.mesh import Mesh

BLACK_SCHOLES, ILLIQUID, LELAND = "black-scholes", "illiquid", "leland"


@dataclass(frozen=True)
class Hedger:
    """A premium, and the shares to hold at any spot and time before expiry."""

    name: str
    rho: float | None
    """What it takes the market's rho to be. None for Leland's."""
    premium: float
    deltas: Callable[[Floats, float], Floats]


def black_value(warrant: Warrant, spot: float, volatility: float) -> float:
    """Return the Black-Scholes value at the start."""
    strike = warrant.strike * math.exp(-warrant.rate * warrant.years)
    return warrant.ratio * black(warrant.leg.sign, spot, strike, volatility * warrant.years**0.5)


def black_scholes(warrant: Warrant, spot: float) -> Hedger:
    """Hedge as if the market were liquid and trading free."""
    return Hedger(BLACK_SCHOLES, 0.0, *_by_formula(warrant, spot, warrant.volatility))


def leland(warrant: Warrant, spot: float, round_trip: float, interval: float) -> Hedger:
    """Raise the volatility as in Leland, "Option Pricing and Replication with Transactions
    Costs".
    """
    number = math.sqrt(2 / math.pi / interval) * round_trip / warrant.volatility
    return Hedger(
        LELAND, None, *_by_formula(warrant, spot, warrant.volatility * (1 + number) ** 0.5)
    )


def _by_formula(
    warrant: Warrant, spot: float, volatility: float
) -> tuple[float, Callable[[Floats, float], Floats]]:
    sign, strike, ratio = np.array(warrant.leg.sign), np.array(warrant.strike), warrant.ratio

    def deltas(spots: Floats, time: float) -> Floats:
        left = warrant.years - time
        forwards = spots * math.exp(warrant.rate * left)
        return ratio * black_deltas(sign, forwards, strike, np.array(volatility * math.sqrt(left)))

    return black_value(warrant, spot, volatility), deltas


def equation_of(
    warrant: Warrant, spot: float, illiquidity: Illiquidity, volatility: float
) -> Equation:
    """Return the illiquid market's equation for a warrant."""
    return Equation(
        legs=(warrant.leg,),
        spot=spot,
        term=warrant.years,
        volatility=volatility,
        impact=Impact.of(illiquidity, spot, volatility),
        growth=lambda times: np.exp(warrant.rate * times),
        discount=lambda times: np.exp(-warrant.rate * times),
    )


def illiquid(warrant: Warrant, spot: float, illiquidity: Illiquidity) -> Hedger:
    """Hedge by one solve of the illiquid market's equation."""
    equation = equation_of(warrant, spot, illiquidity, warrant.volatility)
    coarse, fine = Mesh.pair(equation, implicit.NODES, implicit.STEPS)
    try:
        surfaces = implicit.solve(equation, coarse), implicit.solve(equation, fine, history=True)
    except IssuantError as error:
        raise warrant.error(f"at rho = {illiquidity.rho:g}, {error}") from None
    today, _ = implicit.extrapolate(*(surface.profile(np.array([spot])) for surface in surfaces))
    return Hedger(ILLIQUID, illiquidity.rho, float(today.value[0]), surfaces[1].deltas)
