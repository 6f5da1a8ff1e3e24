"""Fitting Heston's parameters to a surface.

The search is in the logarithms of all but rho. Each start first descends on price over vega,
which needs no implied volatility and so cannot fail far from the answer. The distinct minima are
then finished on the objective itself.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from issuant.calibration.result import ModelFit
from issuant.calibration.settings import BOUNDS, CalibrationSettings, Objective
from issuant.calibration.surface import Surface, unit_vegas
from issuant.errors import InputError
from issuant.models.black_arrays import implied_deviations
from issuant.models.heston_surface import PARAMETERS, surface_values
from issuant.numerics.arrays import Floats
from issuant.numerics.least_squares import Minimum, minimise, standard_errors

# Table 1 of Tsai's paper, by parameter.
_GRID = (
    (0.01, 0.21, 0.41, 0.61, 0.81),
    (5, 15, 25, 35, 45),
    (0.01, 0.21, 0.41, 0.61, 0.81),
    (0.01, 1.01, 2.01, 3.01, 4.01),
    (-1, -0.75, -0.5, -0.25, 0),
)
_LEAST_VEGA = 1e-5
_QUOTE_NOISE = 0.001  # In volatility: what identification must survive, however good the fit.
_NOTHING = 1e-7  # A miss in volatility that is not worth a step.


def _to_point(parameters: Floats) -> Floats:
    return np.append(np.log(parameters[:4]), parameters[4])


def _to_parameters(point: Floats) -> Floats:
    return np.append(np.exp(point[:4]), point[4])


class Problem:
    """A surface laid out for the kernel, with the bounds and the weights of its fit."""

    def __init__(self, surface: Surface, weights: Floats, settings: CalibrationSettings) -> None:
        self.surface, self.roots = surface, np.sqrt(weights)
        self._layout = surface.times, surface.starts, surface.log_strikes
        self.volatilities = surface.column("volatility")
        self._prices = surface.unit_prices(self.volatilities)
        self._vegas = np.maximum(
            unit_vegas(self._layout[2], surface.times, self.volatilities), _LEAST_VEGA
        )
        self._money = surface.column("forward") * surface.discounts
        self.free = np.array([name not in settings.fix for name in PARAMETERS])
        bounds = [(settings.fix[n],) * 2 if n in settings.fix else BOUNDS[n] for n in PARAMETERS]
        self.low, self.high = map(_to_point, np.array(bounds).T)

    def values(self, point: Floats, accuracy: float, rows: int = 6) -> tuple[Floats, bool]:
        """Return unit prices and their slopes by `point`, to an `accuracy` in volatility."""
        parameters, out = _to_parameters(point), np.empty((rows, self._prices.size))
        tolerance = max(accuracy * self._vegas.min(), 1e-14)
        settled = surface_values(parameters, *self._layout, tolerance, out)
        out[1:5] *= parameters[: min(rows - 1, 4), None]
        return out, settled

    def implied(self, prices: Floats) -> Floats:
        """Return the volatilities of unit prices, taking one that is lost in rounding as tiny."""
        times, _, k = self._layout
        prices = np.clip(prices, 1e-13, np.minimum(np.exp(k), 1) * (1 - 1e-9))
        return np.asarray(
            implied_deviations(np.where(k < 0, -1.0, 1.0), np.ones_like(k), np.exp(k), prices)
            / np.sqrt(times)
        )

    def rough(self, point: Floats) -> tuple[Floats, Floats]:
        """Return price over vega, and its slopes."""
        out, scale = self.values(point, 1e-3)[0], self.roots / self._vegas
        return (out[0] - self._prices) * scale, out[1:] * scale

    def scales(self, objective: Objective) -> Floats:
        """Return what a miss of 1 in volatility comes to."""
        per_price = self._money if objective == "price" else 1 / np.maximum(self._prices, 1e-12)
        return np.ones_like(self._vegas) if objective == "volatility" else per_price * self._vegas

    def misses(self, objective: Objective, out: Floats) -> tuple[Floats, Floats]:
        """Return the objective's weighted misses and their slopes, from `values`."""
        if objective != "volatility":
            scale = self.roots * self.scales(objective) / self._vegas
            return (out[0] - self._prices) * scale, out[1:] * scale
        implied = self.implied(out[0])
        vegas = np.maximum(unit_vegas(self._layout[2], self._layout[0], implied), 1e-9)
        return (implied - self.volatilities) * self.roots, out[1:] * (self.roots / vegas)


def fit_heston(surface: Surface, weights: Floats, settings: CalibrationSettings) -> ModelFit:
    """Descend from each start, and keep the best."""
    problem, objective = Problem(surface, weights, settings), settings.objective
    if (count := int((weights > 0).sum())) < (needed := int(problem.free.sum())):
        raise InputError(
            f"{count} usable quotes cannot determine {needed} parameters; give more, or hold some "
            f"with --fix",
            file=surface.file,
        )
    descend = partial(minimise, low=problem.low, high=problem.high)
    starts = (
        list(_data_starts(surface))
        if settings.starts == "data"
        else [_grid_start(problem, objective)]
    )
    rough = [descend(problem.rough, s, tolerance=1e-3, enough=count * 1e-12) for s in starts]

    def finish(start: Floats) -> Minimum:
        enough = float(np.sum((_NOTHING * problem.roots * problem.scales(objective)) ** 2))
        return descend(
            lambda x: problem.misses(objective, problem.values(x, 1e-6)[0]),
            start,
            tolerance=1e-7,
            enough=enough,
        )

    # Starts that have met are finished once.
    finished: list[tuple[Floats, Minimum]] = []
    costs = []
    for own in sorted(rough, key=lambda minimum: minimum.cost):
        twin = next((end for at, end in finished if np.abs(at - own.point).max() < 0.15), None)
        finished.append((own.point, twin or finish(own.point)))
        costs.append(finished[-1][1].cost)
    best = finished[int(np.argmin(costs))][1]
    slack = float(np.sum((1e-5 * problem.roots * problem.scales(objective)) ** 2))
    return _assess(
        problem, best, objective, sum(c <= 1.02 * best.cost + slack for c in costs), len(costs)
    )


def _data_starts(surface: Surface) -> Iterator[Floats]:
    """Start from the levels at both ends of the term structure, reverting slowly to fast."""
    variances, cuts = surface.at_the_money() ** 2, surface.starts[1:-1]
    k, volatilities = surface.log_strikes, surface.column("volatility")
    level = np.repeat(np.sqrt(variances), np.diff(surface.starts))
    lean = sum(
        np.sign(x @ y)
        for x, y in zip(np.split(k, cuts), np.split(volatilities - level, cuts), strict=True)
    )
    rho = 0.6 * lean / variances.size
    for kappa in (0.4, 2.0, 10.0):
        sigma = np.sqrt((2 + 3 * kappa) * variances[-1])
        yield _to_point(np.array([variances[0], kappa, variances[-1], sigma, rho]))


def _grid_start(problem: Problem, objective: Objective) -> Floats:
    """Return the best of the paper's 3,125 points, as the paper does."""
    points = np.unique(
        [
            np.clip(_to_point(np.array(p)), problem.low, problem.high)
            for p in itertools.product(*_GRID)
        ],
        axis=0,
    )
    misses = (
        problem.misses(objective, problem.values(point, 0.01, rows=1)[0])[0] for point in points
    )
    return np.asarray(points[np.nanargmin([own @ own for own in misses])])


def _assess(
    problem: Problem, best: Minimum, objective: Objective, agreeing: int, starts: int
) -> ModelFit:
    parameters, free, name = _to_parameters(best.point), problem.free, problem.surface.underlying
    out, settled = problem.values(best.point, 1e-7)
    names, count = np.array(PARAMETERS), int((problem.roots > 0).sum())
    misses, jacobian = problem.misses(objective, out)
    in_volatility, sensitivities = (
        (misses, jacobian) if objective == "volatility" else problem.misses("volatility", out)
    )
    spare = max(count - int(free.sum()), 1)
    errors, doubts = np.zeros((2, 5))
    errors[free] = standard_errors(jacobian[free], math.sqrt(misses @ misses / spare), 1e-12)
    noise = max(math.sqrt(in_volatility @ in_volatility / spare), _QUOTE_NOISE)
    doubts[free] = standard_errors(sensitivities[free], noise, 1e-12)
    one_expiry = problem.surface.starts.size == 2 and free[:3].sum() > 1
    unknown = free & ((doubts > [1, 1, 1, 1, 0.5]) | (one_expiry & (np.arange(5) < 3)))
    on_bound = free & (np.minimum(best.point - problem.low, problem.high - best.point) < 1e-6)

    warnings = [
        f"{name}'s {key} is on its bound, {value:g}"
        for key, value in zip(names[on_bound], parameters[on_bound], strict=True)
    ]
    if unknown.any():
        why = "one expiry cannot" if one_expiry else "the quotes do not"
        warnings.append(
            f"{why} identify {name}'s {', '.join(names[unknown])}; add expiries, or "
            f"hold some with --fix"
        )
    if not (best.converged and settled):
        warnings.append(
            f"the search for {name}'s parameters did not settle, so they may not be the best"
        )
    if agreeing == 1 < starts:
        warnings.append(
            f"only one of {starts} starts reached {name}'s best fit, so a better one may exist"
        )
    fields = {
        "heston": dict(zip(PARAMETERS, parameters.tolist(), strict=True)),
        "heston_standard_error": dict(
            zip(PARAMETERS, (errors * np.append(parameters[:4], 1)).tolist(), strict=True)
        ),
        "feller_ratio": float(2 * parameters[1] * parameters[2] / parameters[3] ** 2),
        "starts": starts,
        "starts_agreeing": agreeing,
        "starts_agreed": agreeing == starts,
    }
    return ModelFit(fields, problem.implied(out[0]), tuple(warnings))
