"""The scheme that converges, at second order."""

from dataclasses import dataclass

import numpy as np

from issuant.errors import IssuantError
from issuant.numerics.arrays import Floats
from issuant.numerics.interpolation import cubic, derivatives
from issuant.pricing.pde import kernels
from issuant.pricing.pde.equation import Equation, Profile
from issuant.pricing.pde.mesh import Mesh
from issuant.products.option import intrinsic_values

NODES, STEPS = 400, 200
_BDF2_ROWS = 3


@dataclass(frozen=True)
class Surface:
    """A solution, as forward values on a mesh."""

    equation: Equation
    nodes: Floats
    times: Floats
    """Falling to 0."""
    values: Floats
    """`[time, node]`. Today's is before any Bermudan exercise today."""

    def profile(self, spots: Floats) -> Profile:
        """Interpolate today's values; outside the mesh they are linear."""
        growth, discount = self.equation.to_expiry(np.zeros(1))
        forwards = spots * growth
        inside = np.clip(forwards, self.nodes[0], self.nodes[-1])
        curves = np.array([self.values[-1], *derivatives(self.nodes, self.values[-1])])
        value, slope, bend = cubic(self.nodes, curves, inside)
        value += slope * (forwards - inside)
        return Profile(value * discount, slope * discount * growth, bend * discount * growth**2)

    def deltas(self, spots: Floats, time: float) -> Floats:
        """Interpolate the deltas at a time before expiry, if the history was kept."""
        place = np.interp(-time, -self.times, np.arange(self.times.size))
        row = min(int(place), self.times.size - 2)
        values = self.values[row] + (place - row) * (self.values[row + 1] - self.values[row])
        growth, discount = self.equation.to_expiry(np.array([time]))
        slopes = derivatives(self.nodes, values)[0]
        return np.asarray(np.interp(spots * growth, self.nodes, slopes) * discount * growth)


def solve(equation: Equation, mesh: Mesh, *, history: bool = False) -> Surface:
    """Step back from expiry to today, keeping every step if `history` is asked for.

    Raises:
        IssuantError: If a step does not converge.
    """
    terms = equation.terms
    leg = float(equation.legs[0].sign), equation.legs[0].strike, equation.size or 1.0
    paid = intrinsic_values(equation.legs, mesh.nodes)
    times, values = (
        [np.array([equation.term])],
        [_before(equation.term, paid, equation, mesh.nodes)[None]],
    )
    for stage in mesh.stages:
        growth, discount = equation.to_expiry(stage[1:])
        rows = np.empty((stage.size if history else _BDF2_ROWS, mesh.nodes.size))
        rows[0] = values[-1][-1]
        free = equation.at_any_time and stage[-1] >= equation.exercise_times[0]
        gaps = -np.diff(stage)
        done = kernels.implicit_steps(rows, mesh.nodes, gaps, (growth, discount), terms, leg, free)
        last = rows[gaps.size % len(rows)]
        if not (done and np.isfinite(last).all()):
            raise IssuantError(
                "the equation's solver did not converge; try other --nodes and --steps, or a "
                "lower rho or cap"
            )
        last[:] = _before(float(stage[-1]), last, equation, mesh.nodes)
        if history:
            times.append(stage[1:])
            values.append(rows[1:])
        else:
            times, values = [stage[-1:]], [last[None]]
    return Surface(equation, mesh.nodes, np.concatenate(times), np.concatenate(values))


def _before(time: float, values: Floats, equation: Equation, nodes: Floats) -> Floats:
    """Return the values just before any dividend and exercise at a time, other than today's."""
    (growth,), (discount,) = equation.to_expiry(np.array([time]))
    paid = intrinsic_values(equation.legs, nodes / growth) / discount
    if time > 0 and time in equation.exercise_times:
        values = np.maximum(values, paid)
    if time not in equation.dividends:
        return values
    left = np.maximum(nodes - equation.dividends[time] * growth, 0)
    if time == equation.term:
        values = intrinsic_values(equation.legs, left)
    else:
        below = np.minimum(left - nodes[0], 0) * (values[1] - values[0]) / (nodes[1] - nodes[0])
        values = cubic(nodes, values[None], np.maximum(left, nodes[0]))[0] + below
    free = equation.at_any_time and time > equation.exercise_times[0]
    return np.maximum(values, paid) if free else values


def extrapolate(coarse: Profile, fine: Profile) -> tuple[Profile, Floats]:
    """Return Richardson's extrapolation, and the size of its correction to each value."""
    better = Profile(*(f + (f - c) / 3 for c, f in zip(coarse, fine, strict=True)))
    return better, np.abs(better.value - fine.value)


def profile(equation: Equation, meshes: tuple[Mesh, Mesh], spots: Floats) -> tuple[Profile, Floats]:
    """Solve on both meshes, and extrapolate."""
    coarse, fine = (solve(equation, mesh).profile(spots) for mesh in meshes)
    return extrapolate(coarse, fine)
