"""Steppers that add a short rate, or cash dividends, to any model's."""

from collections.abc import Sequence

import numpy as np

from issuant.models.assets import Assets
from issuant.models.contract import Drop, Stepper
from issuant.models.short_rate import ShortRate
from issuant.numerics.arrays import Floats, Singles
from issuant.numerics.compiled import kernel
from issuant.numerics.correlation import lower_factor

_LEAST_LEVEL = 1e-6  # Of the forward: what is left of a stock that cannot pay its dividend.


class ShortRateStepper:
    """Appends y and I to the state. Both move by their means given the step's one normal."""

    def __init__(self, inner: Stepper, assets: Assets, rate: ShortRate, times: Floats) -> None:
        self._inner, count = inner, len(assets.names)
        self.factors = inner.factors + 1
        self.initial_state = np.append(inner.initial_state, np.zeros(2, dtype=np.float32))
        joint = np.eye(count + 1)
        joint[:count, :count] = assets.correlation
        joint[-1, :-1] = joint[:-1, -1] = rate.correlations
        self._weights = lower_factor(joint)[-1].astype(np.float32)
        self._loadings = np.array(rate.loadings, dtype=np.float32)
        self._constants = short_rate_constants(rate, np.diff(times)).astype(np.float32)

    def advance(self, path: Singles, normals: Singles, first_step: int) -> None:
        """Step the rate first, since the inner stepper overwrites the normals."""
        short_rate_steps(path, normals, self._weights, self._constants[first_step:])
        add_integral(path[:1], -self._loadings)
        self._inner.advance(path, normals, first_step)
        add_integral(path, self._loadings)


def short_rate_constants(rate: ShortRate, dt: Floats) -> Floats:
    """Return for each step: y's decay and shock, then I's share of y, its shock and its drift.

    The drift is half of what the steps themselves add to I's variance, so bonds are exact.
    """
    decays, lasting = np.exp(-rate.mean_reversion * dt), rate.lasting(dt)
    shocks = rate.volatility / np.sqrt(dt) * np.array([lasting, rate.summed_lasting(dt)])
    rows, of_y, of_both = [], 0.0, 0.0  # The variance of y, and its covariance with I.
    for decay, share, on_y, on_sum in zip(
        *np.array([decays, lasting, *shocks]).tolist(), strict=True
    ):
        rows.append(
            (decay, on_y, share, on_sum, share * of_both + (share**2 * of_y + on_sum**2) / 2)
        )
        of_y, of_both = decay**2 * of_y + on_y**2, decay * (of_both + share * of_y) + on_y * on_sum
    return np.array(rows).reshape(-1, 5)


@kernel
def short_rate_steps(path: Singles, normals: Singles, weights: Singles, constants: Singles) -> None:
    """Step the last two states; `weights` mix the spot normals and the last one into the rate's."""
    last, own = path.shape[1] - 1, weights[-1]
    for step in range(normals.shape[0]):
        shock = normals[step, normals.shape[1] - 1]
        for asset in range(weights.size - 1):
            source, weight, kept = (
                normals[step, asset],
                weights[asset],
                np.float32(1) if asset else own,
            )
            for lane in range(shock.size):
                shock[lane] = kept * shock[lane] + weight * source[lane]
        c = constants[step]
        decay, on_y, share, on_sum, drift = c[0], c[1], c[2], c[3], c[4]
        y, y_next = path[step, last - 1], path[step + 1, last - 1]
        total, total_next = path[step, last], path[step + 1, last]
        for lane in range(shock.size):
            total_next[lane] = total[lane] + (share * y[lane] + on_sum * shock[lane] + drift)
            y_next[lane] = decay * y[lane] + on_y * shock[lane]


@kernel
def add_integral(path: Singles, loadings: Singles) -> None:
    """Add I, the last state, to each asset's x, times its loading."""
    for row in range(path.shape[0]):
        total = path[row, path.shape[1] - 1]
        for asset in range(loadings.size):
            x, loading = path[row, asset], loadings[asset]
            for lane in range(x.size):
                x[lane] += loading * total[lane]


class DividendStepper:
    """Stops at each ex-date to take the dividend off the level."""

    def __init__(self, inner: Stepper, drops: Sequence[Drop], times: Floats) -> None:
        self._inner, self.factors, self.initial_state = inner, inner.factors, inner.initial_state
        self._drops = [(int(np.searchsorted(times, drop.time)), drop) for drop in drops]

    def advance(self, path: Singles, normals: Singles, first_step: int) -> None:
        """Take one step for each row of `normals`."""
        done = 0
        for step, drop in self._drops:
            if 0 < (row := step - first_step) <= len(normals):
                self._inner.advance(path[done : row + 1], normals[done:row], first_step + done)
                left = np.maximum(
                    np.exp(path[row, drop.asset], dtype=float) - drop.share, _LEAST_LEVEL
                )
                path[row, drop.asset], done = np.log(left / (1 - drop.share)), row
        self._inner.advance(path[done:], normals[done:], first_step + done)
