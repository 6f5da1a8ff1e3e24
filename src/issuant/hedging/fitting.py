"""One rho for several quoted warrants on a stock, and whether volatility could stand in for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from issuant.hedging.hedgers import black_value, equation_of
from issuant.hedging.settings import Depth
from issuant.hedging.warrants import Warrant
from issuant.numerics.arrays import Floats
from issuant.numerics.least_squares import standard_errors
from issuant.numerics.moments import root_mean_square
from issuant.pricing.pde import implicit
from issuant.pricing.pde.mesh import Mesh

QUOTE_NOISE = 0.0025
"""The least error that a quote is taken to have, in volatility."""
_MOST_RHO, _MOST_SHIFT = 100.0, 5.0
_LEAST_VEGA = 0.02  # Of spot x ratio x sqrt(term). A far wing's tick must not rule the fit.


@dataclass(frozen=True, kw_only=True)
class RhoFit:
    """The fit to one underlying's quotes."""

    underlying: str
    quotes: int
    rho: float
    """The best, at each warrant's own volatility."""
    rho_standard_error: float
    volatility_rmse: float
    joint_rho: float | None = None
    """The best if all the volatilities may move too. It takes two quotes."""
    joint_rho_standard_error: float | None = None
    volatility_shift: float | None = None
    volatility_shift_standard_error: float | None = None
    separable: bool = False
    """Whether the joint fit still knows rho to within half of the two estimates' larger."""


def fit_rho(quoted: Sequence[tuple[Warrant, float]], depth: Depth) -> RhoFit:
    """Fit warrants, each with its spot, by least squares on price over vega."""
    vegas = np.array([_vega(warrant, spot) for warrant, spot in quoted])
    prices = np.array([warrant.market_price for warrant, _ in quoted])

    def fit(
        start: list[float], low: list[float], high: list[float]
    ) -> tuple[Floats, Floats, Floats]:
        # A mesh that followed the parameters would put small steps into the derivatives.
        point = np.array(start)
        for _ in range(2):
            meshes = [_meshes(warrant, spot, depth, *point) for warrant, spot in quoted]

            def misses(x: Floats, meshes: list[tuple[Mesh, Mesh]] = meshes) -> Floats:
                values = [
                    _value(*pair, own, depth, *x) for pair, own in zip(quoted, meshes, strict=True)
                ]
                return np.asarray((values - prices) / vegas)

            found = least_squares(misses, point, "3-point", (low, high), xtol=1e-7)
            point = found.x
        return point, _standard_errors(np.asarray(found.jac), found.fun), found.fun

    (rho,), (error,), residuals = fit([0.1], [0], [_MOST_RHO])
    alone = RhoFit(
        underlying=quoted[0][0].underlying,
        quotes=len(quoted),
        rho=float(rho),
        rho_standard_error=float(error),
        volatility_rmse=root_mean_square(residuals),
    )
    if len(quoted) < 2:
        return alone
    quietest = min(warrant.volatility for warrant, _ in quoted)
    point, errors, _ = fit([rho, 0.01], [0, -0.9 * quietest], [_MOST_RHO, _MOST_SHIFT])
    return replace(
        alone,
        joint_rho=float(point[0]),
        joint_rho_standard_error=float(errors[0]),
        volatility_shift=float(point[1]),
        volatility_shift_standard_error=float(errors[1]),
        separable=bool(len(quoted) > 2 and 2 * errors[0] < max(rho, point[0]) / 2),
    )


def _vega(warrant: Warrant, spot: float) -> float:
    up, down = (black_value(warrant, spot, warrant.volatility * (1 + s)) for s in (1e-3, -1e-3))
    least = _LEAST_VEGA * spot * warrant.ratio * warrant.years**0.5
    return float(max((up - down) / (2e-3 * warrant.volatility), least))


def _meshes(
    warrant: Warrant, spot: float, depth: Depth, rho: float, shift: float = 0.0
) -> tuple[Mesh, Mesh]:
    equation = equation_of(warrant, spot, depth.at(rho), warrant.volatility + shift)
    return Mesh.pair(equation, implicit.NODES // 2, implicit.STEPS // 2)


def _value(
    warrant: Warrant,
    spot: float,
    meshes: tuple[Mesh, Mesh],
    depth: Depth,
    rho: float,
    shift: float = 0.0,
) -> float:
    equation = equation_of(warrant, spot, depth.at(rho), warrant.volatility + shift)
    return float(implicit.profile(equation, meshes, np.array([spot]))[0].value[0])


def _standard_errors(jacobian: Floats, residuals: Floats) -> Floats:
    spare = residuals.size - jacobian.shape[1]
    noise = max(float(np.sqrt(residuals @ residuals / spare)) if spare else 0.0, QUOTE_NOISE)
    return standard_errors(jacobian.T, noise, 1e-9)
