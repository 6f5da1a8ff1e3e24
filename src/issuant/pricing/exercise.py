"""Fitting and applying the rule by which an issuer calls or a holder exercises.

The method is that of Longstaff and Schwartz, "Valuing American Options by Simulation: A Simple
Least-Squares Approach": walk backwards through the decisions, at each one regressing what the
paths go on to pay on their state.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from issuant.numerics.arrays import Flags, Floats, Singles, sum_groups
from issuant.numerics.executor import Workers
from issuant.numerics.regression import solve_normal_equations
from issuant.numerics.regression_kernels import normal_sums, predict
from issuant.pricing.features import Features
from issuant.pricing.flows import BlockFlows
from issuant.pricing.scenario import Scenario

BAND_SHARE = 0.4
_FEWEST_TO_REFIT = 100


class Walk:
    """A block of paths, on the way back from the last decision to the first."""

    def __init__(self, block: BlockFlows, scenario: Scenario) -> None:
        self.states = block.states
        """`[decision, state, path]`"""
        call, right, factors = (
            scenario.payoff.call,
            scenario.payoff.exercise,
            scenario.discount_factors,
        )
        self._least_worthwhile: float | None = None
        if call:
            self._side, self._places = 1, [*call.periods, len(block.flows) - 1]
            self._prices = call.amount * factors[list(call.periods)]
            if block.deflators.size:
                self._prices = self._prices[:, None] * block.deflators[list(call.periods)]
            # Row k sums the flows after the call before k, up to and including call k's coupon.
            self._legs = sum_groups(block.flows, [0, *(period + 1 for period in call.periods)])
            later = self._legs[-1].copy()
        else:
            assert right is not None
            self._side, self._places = -1, list(range(len(right.dates) + 1))
            self._prices, self._legs = block.on_exercise, np.zeros(len(right.dates))
            self._least_worthwhile, later = right.least_held * factors[-1], block.flows[-1]
            if block.deflators.size and right.least_held:  # Its worth then differs by path.
                self._least_worthwhile = 0.0 if right.least_held > 0 else -np.inf
        self._accruals = block.accruals
        self.later: Floats = later
        """What each path pays after the present decision's period, under the later decisions."""
        self.next_saving = np.zeros_like(later)
        """What is gained where each path next ends early, or 0."""
        self.ending = np.full(later.size, self._places[-1])
        """The period after which each path is called, or the decision at which it is exercised.
        One past the last if it never is."""

    def saving_today(self, decision: int) -> Floats:
        """Return what ending the trade now would turn out to gain the one who may."""
        return np.asarray(self._side * (self.later - self._prices[decision]))

    def saving(self, decision: int) -> Floats:
        """Return that without the path's past interest, which its state does not show."""
        saving = self.saving_today(decision)
        return saving * self._accruals[decision] if self._accruals.size else saving

    def open_paths(self, decision: int) -> Flags:
        """Say on which paths ending now could be right at all."""
        if self._least_worthwhile is None:
            return np.full(self.later.size, True)
        return np.asarray(self._prices[decision] > self._least_worthwhile)

    def step_back(self, decision: int, calls: Flags) -> None:
        """End some paths, and go to the decision before. After the first, `later` is all."""
        if self._least_worthwhile is not None:
            calls = calls & self.open_paths(decision)
        self.next_saving = np.where(calls, self.saving(decision), self.next_saving)
        self.ending = np.where(calls, self._places[decision], self.ending)
        self.later = np.where(calls, self._prices[decision], self.later) + self._legs[decision]


class Decision(Protocol):
    """The fitted rule for one date."""

    def calls(self, features: Singles, saving: Floats) -> Flags:
        """Say which paths end."""

    def fitted(self, features: Singles) -> Floats:
        """Return the regression's values."""


@dataclass(frozen=True)
class Sample:
    """One walk's data for one date's regression."""

    features: Singles
    saving: Floats
    next_saving: Floats
    open_paths: Flags


Fit = Callable[[Sequence[Sample], Workers], Decision]


@dataclass(frozen=True)
class _ExpectedSaving:
    """Call if the fitted saving is positive. The realised saving is never looked at."""

    coefficients: Floats
    band: float = 0.0
    coefficients_in_band: Floats | None = None

    def calls(self, features: Singles, saving: Floats) -> Flags:
        return self.fitted(features) > 0

    def fitted(self, features: Singles) -> Floats:
        fitted = predict(self.coefficients, features)
        if self.coefficients_in_band is not None:
            near = np.abs(fitted) <= self.band
            fitted = np.where(near, predict(self.coefficients_in_band, features), fitted)
        return np.asarray(fitted)


@dataclass(frozen=True)
class _Hindsight:
    """Call if the realised saving is positive and beats the fitted saving of a later call."""

    coefficients: Floats

    def calls(self, features: Singles, saving: Floats) -> Flags:
        return np.asarray(saving > np.maximum(self.fitted(features), 0))

    def fitted(self, features: Singles) -> Floats:
        return np.asarray(predict(self.coefficients, features))


def _regress(
    samples: Sequence[Sample], choose: Callable[[Sample], tuple[Floats, Flags]], workers: Workers
) -> Floats:
    """Regress the targets on the paths that `choose` gives, adding the samples in order."""
    parts = workers.map(lambda sample: normal_sums(sample.features, *choose(sample)), samples)
    lower = np.tril(np.sum(list(parts), axis=0))
    sums = lower + np.tril(lower, -1).T
    return solve_normal_equations(sums[:-1, :-1], sums[:-1, -1])


def fit_once(samples: Sequence[Sample], workers: Workers) -> _ExpectedSaving:
    """Regress the saving on all open paths."""
    return _ExpectedSaving(_regress(samples, lambda s: (s.saving, s.open_paths), workers))


def fit_twice(samples: Sequence[Sample], workers: Workers) -> Decision:
    """Regress on all paths, then again on those where the decision is close.

    The second fit knows nothing of paths outside its band, and is never used there.
    """
    first = fit_once(samples, workers).coefficients
    # Workers would wait while all paths were ranked, and the first walk's place the band as well.
    distances = np.abs(predict(first, samples[0].features))[samples[0].open_paths]
    if distances.size < _FEWEST_TO_REFIT:
        return _ExpectedSaving(first)
    band = float(np.quantile(distances, BAND_SHARE, method="higher"))

    def inside_band(sample: Sample) -> tuple[Floats, Flags]:
        return sample.saving, sample.open_paths & (np.abs(predict(first, sample.features)) <= band)

    return _ExpectedSaving(first, band, _regress(samples, inside_band, workers))


def fit_with_hindsight(samples: Sequence[Sample], workers: Workers) -> Decision:
    """Fit figure 12 of Tsai's paper, which reads each path's future."""
    return _Hindsight(_regress(samples, lambda s: (s.next_saving, s.saving > 0), workers))


@dataclass(frozen=True)
class Rule:
    """When the trade is ended early."""

    features: Features
    decisions: tuple[Decision, ...]

    @classmethod
    def train(
        cls,
        walks: Sequence[Walk],
        features: Features,
        fit: Fit,
        count: int,
        workers: Workers,
        report: Callable[[int], None],
    ) -> "Rule":
        """Fit `count` decisions, using up `walks`; `report` hears how many are done."""

        def advance(block: int, index: int) -> Sample:
            walk = walks[block]
            if decisions:
                sample = samples[block]
                walk.step_back(index + 1, decisions[0].calls(sample.features, sample.saving))
            own = features(index, walk.states[index])
            return Sample(own, walk.saving(index), walk.next_saving, walk.open_paths(index))

        decisions: list[Decision] = []
        samples: list[Sample] = []
        for index in reversed(range(count)):
            samples = list(workers.map(partial(advance, index=index), range(len(walks))))
            decisions.insert(0, fit(samples, workers))
            report(len(decisions))
        return cls(features, tuple(decisions))

    def apply(self, walk: Walk, moves: Singles | None = None, first: int = 0) -> None:
        """Take `walk` back through the decisions from the last to `first`.

        `moves[decision, underlying]` is added to the state that the rule sees.
        """
        for index in reversed(range(first, len(self.decisions))):
            state = walk.states[index]
            if moves is not None and moves.any():
                state = state.copy()
                state[: moves.shape[1]] += moves[index, :, None]
            features = self.features(index, state)
            walk.step_back(index, self.decisions[index].calls(features, walk.saving(index)))
