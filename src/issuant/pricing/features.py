"""The functions of a path's state on which the value of continuing is regressed.

Features belong to the unbumped market. A bumped scenario is seen through them by moving x with
its forward, which keeps the rule fixed as a function of the levels.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations_with_replacement, count
from typing import Protocol

import numpy as np

from issuant.numerics.arrays import Floats, Integers, Singles
from issuant.pricing.feature_kernels import barrier_scores, multiply_rows
from issuant.pricing.scenario import Scenario
from issuant.products.contract import Barrier

HORIZONS = np.array([0.25, 1.0, 4.0])
_TIMES_RATE = 16


class Features(Protocol):
    """A regression basis whose first feature is the constant 1."""

    def __call__(self, decision: int, state: Singles) -> Singles:
        """Return `[feature, path]` from the model's `state[state, path]` at one decision."""


class QuadraticFeatures:
    """Tsai's basis: 1, the levels, their squares and their products."""

    def __init__(self, scenario: Scenario) -> None:
        self._count = len(scenario.payoff.underlyings)

    def __call__(self, decision: int, state: Singles) -> Singles:
        """Measure levels in forwards, which spans the same functions."""
        levels = np.exp(np.minimum(state[: self._count], np.float32(20)))
        terms = [np.ones_like(levels[0]), *levels]
        return np.array([a * b for a, b in combinations_with_replacement(terms, 2)])


class BarrierFeatures:
    """Smooth steps at the payoff's barriers, which can follow the hump between them.

    For each horizon and barrier, a score is the logistic of the expected distance to the barrier
    in deviations. The features are 1, the scores, each horizon's product of all scores, and,
    if the model has regimes, those times the regimes of the assets that they concern.
    """

    def __init__(self, scenario: Scenario, barriers: Sequence[Barrier], times: Floats) -> None:
        self._model = scenario.model
        self._forecast = scenario.model.forecast(HORIZONS)
        self._assets = np.array([barrier.underlying for barrier in barriers], dtype=np.int64)
        self._sides = np.array([barrier.side for barrier in barriers], dtype=np.float32)
        ahead = times[:, None] + HORIZONS
        self._offsets = np.empty((*ahead.shape, len(barriers)), dtype=np.float32)
        for column, barrier in enumerate(barriers):
            forwards = scenario.market.forwards(self._model.assets.names[barrier.underlying], ahead)
            self._offsets[..., column] = np.log(forwards / barrier.level)
        self._watched = np.unique(self._assets) if self._model.has_regimes else self._assets[:0]
        self._scores = slice(1, 1 + HORIZONS.size * len(barriers))
        self._regimes = slice(self._scores.stop, self._scores.stop + self._watched.size)
        self._count, self._recipe = self._plan_products()

    def _plan_products(self) -> tuple[int, Integers]:
        """Return the number of features, and how those after the regimes are multiplied up."""
        regime_row = dict(zip(self._watched.tolist(), count(self._regimes.start), strict=False))
        new_rows = count(self._regimes.stop)
        recipe = []
        score_rows = np.arange(self._scores.start, self._scores.stop).reshape(HORIZONS.size, -1)
        for scores in score_rows.tolist():
            if len(scores) > 1:
                joint = next(new_rows)
                recipe.append((joint, scores[0], scores[1]))
                recipe += [(joint, joint, score) for score in scores[2:]]
                recipe += [(next(new_rows), joint, row) for row in regime_row.values()]
            if regime_row:
                pairs = zip(scores, self._assets.tolist(), strict=True)
                recipe += [(next(new_rows), score, regime_row[asset]) for score, asset in pairs]
        return next(new_rows), np.array(recipe, dtype=np.int64).reshape(-1, 3)

    def __call__(self, decision: int, state: Singles) -> Singles:
        """Ask the model what each path expects, and score that against the barriers."""
        paths = state.shape[1]
        outlook = self._forecast(state[len(self._model.assets.names) :])
        features = np.empty((self._count, paths), dtype=np.float32)
        features[0] = 1
        scores = features[self._scores].reshape(HORIZONS.size, self._assets.size, paths)
        barriers = (self._assets, self._sides, self._offsets[decision])
        barrier_scores(scores, state, outlook.drift, outlook.variance, *barriers)
        features[self._regimes] = outlook.regimes[self._watched]
        multiply_rows(features, self._recipe)
        return features


class HolderFeatures:
    """Polynomials in the payoff's own indicators, with what it offers and each underlying's level.

    If the model has regimes, their mean joins the lower powers.
    """

    def __init__(self, scenario: Scenario, sample: Singles, state_size: int) -> None:
        self._model, self._state_size = scenario.model, state_size
        self._forecast = scenario.model.forecast(HORIZONS[:1])
        self._levels = names if (names := len(scenario.payoff.underlyings)) > 1 else 0
        # Single precision can tell a cube from lower powers only near 0.
        own = sample[:, state_size:]
        self._centres = own.mean(axis=2, keepdims=True, dtype=np.float64).astype(np.float32)
        self._scales = np.maximum(
            own.std(axis=2, keepdims=True), 1e-3 * np.abs(self._centres) + 1e-9
        )
        indicators = own.shape[1] - 1
        self._powers = list(
            combinations_with_replacement(range(indicators + 1), 3 + (indicators < 3))
        )

    def __call__(self, decision: int, state: Singles) -> Singles:
        """Standardise the indicators as on the training paths, and multiply them up."""
        own = (state[self._state_size :] - self._centres[decision]) / self._scales[decision]
        *indicators, offered = own
        terms = [np.ones_like(offered), *indicators]
        rows = [reduce(np.multiply, (terms[term] for term in power)) for power in self._powers]
        rows += [offered, *state[: self._levels]]
        if self._model.has_regimes:
            outlook = self._forecast(state[len(self._model.assets.names) : self._state_size])
            regime = outlook.regimes.mean(axis=0) - np.float32(0.5)
            pairs = combinations_with_replacement(terms, 2)
            rows += [regime * regime, *(regime * a * b for a, b in pairs)]
        return np.array(rows)


class RateFeatures:
    """Other features, joined by the short rate's square and its products with the first few."""

    def __init__(self, others: Features, row: int) -> None:
        self._others, self._row = others, row

    def __call__(self, decision: int, state: Singles) -> Singles:
        """Measure the rate in steps of 2%."""
        features, rate = self._others(decision, state), state[self._row] * np.float32(50)
        return np.vstack([features, features[:_TIMES_RATE] * rate, rate * rate])
