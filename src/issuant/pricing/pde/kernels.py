"""The compiled time steps of both schemes.

The implicit scheme works in forward terms, where U_tau = F y / 2, y = H v^2(H) and H = F U_FF.
A step reads U = known + c p / 2 for p = F y, and asks that H(y) be F U_FF at every node. H rises
with y, so that system is the gradient of a convex function of p, and Newton's method with a line
search cannot miss its minimum. A right to exercise is a lower bound on p.
"""

import numpy as np

from issuant.numerics.arrays import Flags, Floats
from issuant.numerics.compiled import kernel

_EULER_STEPS = 3
_TOLERANCE = 1e-10  # On a step's change in value, relative to the size of the payoff there.
_MOST_ITERATIONS = 200
_MOST_TRIALS = 60
_LEAST_ROOT = 0.01  # dH/dy is infinite where v^2 = sigma^2 / 4; Newton's matrix must not be.

Terms = tuple[float, float, float, float, float, float, float]
"""sigma^2, then the fields of `Impact` in order."""


@kernel
def _solve_tridiagonal(below: Floats, diagonal: Floats, above: Floats, x: Floats) -> None:
    """Overwrite the right-hand side `x` with the solution, and `diagonal` with its pivots."""
    diagonal[0] = 1 / diagonal[0]
    for i in range(1, x.size):
        factor = below[i] * diagonal[i - 1]
        diagonal[i] = 1 / (diagonal[i] - factor * above[i - 1])
        x[i] -= factor * x[i - 1]
    x[-1] *= diagonal[-1]
    for i in range(x.size - 2, -1, -1):
        x[i] = (x[i] - above[i] * x[i + 1]) * diagonal[i]


@kernel
def _per_share(spot: float, terms: Terms) -> float:
    _, rho, _, _, a1, a2, centre = terms
    return rho * (1 + (spot - centre) ** 2 * (a1 if spot < centre else a2))


# The rows of the implicit scheme's work array.
_PER_GAP, _WEIGHT, _FEEDBACK, _KNOWN, _BEND, _SCALE, _LOWEST = range(7)
_GRADIENT, _CURVATURE, _BELOW, _DIAGONAL, _ABOVE, _MOVE, _TRIAL, _ROWS = range(7, 15)


@kernel
def _gradient(p: Floats, half_step: float, work: Floats, terms: Terms) -> None:
    """Write each node's H(y) less F U_FF, weighted, and the first term's derivative."""
    variance, floor = terms[0], max(terms[3], terms[0] / 4)
    ceiling = variance / (1 - terms[2]) ** 2
    per_gap, weight, feedback, bend = work[_PER_GAP], work[_WEIGHT], work[_FEEDBACK], work[_BEND]
    gradient, curvature = work[_GRADIENT], work[_CURVATURE]
    for j in range(p.size - 2):
        i = j + 1
        root = np.sqrt(max(1 + feedback[i] * p[i], 0.0))
        free = variance * (1 + root) ** 2 / 4
        slope = weight[i] / max(min(free, ceiling), floor)
        own = (p[i + 1] - p[i]) * per_gap[i] - (p[i] - p[j]) * per_gap[j]
        gradient[i] = slope * p[i] - bend[i] - half_step * own
        curvature[i] = slope / (max(root, _LEAST_ROOT) if floor < free < ceiling else 1.0)


@kernel
def _along(work: Floats) -> float:
    total = 0.0
    for i in range(1, work.shape[1] - 1):
        total += work[_GRADIENT, i] * work[_MOVE, i]
    return total


@kernel
def _newton_move(held: Flags, half_step: float, work: Floats) -> float:
    """Write Newton's move for the nodes not `held`, and return its largest relative effect."""
    per_gap, move = work[_PER_GAP], work[_MOVE]
    below, diagonal, above = work[_BELOW], work[_DIAGONAL], work[_ABOVE]
    for i in range(held.size):
        if held[i]:
            below[i], diagonal[i], above[i], move[i] = 0.0, 1.0, 0.0, 0.0
        else:
            below[i], above[i] = -half_step * per_gap[i - 1], -half_step * per_gap[i]
            diagonal[i] = work[_CURVATURE, i] - below[i] - above[i]
            move[i] = -work[_GRADIENT, i]
    _solve_tridiagonal(below, diagonal, above, move)
    largest = 0.0
    for i in range(held.size):
        largest = max(largest, abs(move[i]) * work[_SCALE, i])
    return largest * half_step


@kernel
def _minimise(p: Floats, held: Flags, half_step: float, work: Floats, terms: Terms) -> bool:
    move, trial = work[_MOVE], work[_TRIAL]
    _gradient(p, half_step, work, terms)
    for _ in range(_MOST_ITERATIONS):
        if _newton_move(held, half_step, work) < _TOLERANCE:
            for i in range(p.size):
                p[i] += move[i]
            return True
        # The slope along the move rises, so its root can be bracketed without the function.
        descent, low, high, length = -_along(work), 0.0, 1.0, 1.0
        for _ in range(_MOST_TRIALS):
            for i in range(p.size):
                trial[i] = p[i] + length * move[i]
            _gradient(trial, half_step, work, terms)
            slope = _along(work)
            if slope > descent / 10:
                high = length
            elif slope < -descent / 2 and length < 1:
                low = length
            else:
                break
            length = (low + high) / 2
        for i in range(p.size):
            p[i] = trial[i]
    return False


@kernel
def _minimise_above(p: Floats, held: Flags, half_step: float, work: Floats, terms: Terms) -> bool:
    """Minimise with p at or above its lowest, by revising the set of nodes that are held there."""
    lowest, per_gap = work[_LOWEST], work[_PER_GAP]
    p[0], p[-1] = max(lowest[0], 0.0), max(lowest[-1], 0.0)
    for i in range(1, p.size - 1):
        held[i] &= lowest[i] > -np.inf
        p[i] = lowest[i] if held[i] else p[i]
    for _ in range(p.size):
        if not _minimise(p, held, half_step, work, terms):
            return False
        settled = True
        for i in range(1, p.size - 1):
            slack = _TOLERANCE / (half_step * work[_SCALE, i])
            stiffness = work[_CURVATURE, i] + half_step * (per_gap[i - 1] + per_gap[i])
            if held[i] and work[_GRADIENT, i] < -slack * stiffness / 100:
                held[i], settled = False, False
            elif not held[i] and p[i] < lowest[i] - slack:
                held[i], p[i], settled = True, lowest[i], False
        if settled:
            return True
    return False


@kernel
def implicit_steps(
    values: Floats,
    nodes: Floats,
    gaps: Floats,
    to_expiry: tuple[Floats, Floats],
    terms: Terms,
    leg: tuple[float, float, float],
    at_any_time: bool,
) -> bool:
    """Step back from `values[0]` by backward Euler and then BDF2; say whether all converged.

    Step n writes row n modulo the number of rows. `to_expiry` holds the growth and the discount
    after each step. `leg` is the sign, strike and quantity that may be exercised `at_any_time`;
    its strike and quantity also set the scale of the tolerance.
    """
    rows, size = values.shape
    sign, strike, quantity = leg
    work, p, held = np.zeros((_ROWS, size)), np.zeros(size), np.zeros(size, np.bool_)
    per_gap, known = work[_PER_GAP], work[_KNOWN]
    held[0] = held[-1] = True
    for i in range(size - 1):
        per_gap[i] = 1 / (nodes[i + 1] - nodes[i])
        work[_WEIGHT, i] = (nodes[i + 1] - nodes[max(i - 1, 0)]) / (2 * nodes[i] ** 2)
    for i in range(size):
        work[_SCALE, i] = 1 / (quantity * (nodes[i] + strike))
    for step in range(gaps.size):
        growth, discount = to_expiry[0][step], to_expiry[1][step]
        ratio = gaps[step] / gaps[step - 1] if step >= _EULER_STEPS else 0.0
        half_step = gaps[step] * (1 + ratio) / (1 + 2 * ratio) / 2
        momentum = ratio**2 / (1 + 2 * ratio)
        last, before = values[step % rows], values[max(step - 1, 0) % rows]
        per_growth, strength = 1 / growth, 4 * discount * growth / terms[0]
        for i in range(size):
            spot = nodes[i] * per_growth
            known[i] = last[i] + momentum * (last[i] - before[i])
            work[_FEEDBACK, i] = strength * _per_share(spot, terms) / nodes[i]
            paid = quantity * sign * (spot - strike) / discount if at_any_time else 0.0
            work[_LOWEST, i] = (paid - known[i]) / half_step if paid > 0 else -np.inf
        for i in range(1, size - 1):
            rise = (known[i + 1] - known[i]) * per_gap[i]
            work[_BEND, i] = rise - (known[i] - known[i - 1]) * per_gap[i - 1]
        if not _minimise_above(p, held, half_step, work, terms):
            return False
        after = values[(step + 1) % rows]
        for i in range(size):
            after[i] = known[i] + half_step * p[i]
    return True


@kernel
def lagged_steps(
    values: Floats, gap: float, step: float, rates: Floats, ends: Floats, terms: Terms
) -> None:
    """Take Cheng's steps on spots 0, `gap`, ..., with the variance from the step before.

    `rates[n]` holds the interest rate and the carry over step n, and `ends[n]` the values at
    the bottom and the top after it.
    """
    variance, cap, floor = terms[0], terms[2], terms[3]
    below, diagonal, above = np.zeros((3, values.size))
    for n in range(rates.shape[0]):
        for i in range(1, values.size - 1):
            spot_gamma = i * (values[i + 1] - 2 * values[i] + values[i - 1]) / gap
            feedback = min(_per_share(i * gap, terms) * spot_gamma, cap)
            diffusion = max(variance / (1 - feedback) ** 2, floor) * i * i * step / 2
            drift = rates[n, 1] * i * step / 2
            below[i], above[i] = drift - diffusion, -drift - diffusion
            diagonal[i] = 1 + 2 * diffusion + rates[n, 0] * step
        diagonal[0] = diagonal[-1] = 1.0
        values[0], values[-1] = ends[n, 0], ends[n, 1]
        _solve_tridiagonal(below, diagonal, above, values)
