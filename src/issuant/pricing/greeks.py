"""Greeks as weighted sums of values in bumped markets."""

from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass
from functools import partial
from itertools import combinations, product

import numpy as np

from issuant.market import correlations, curves
from issuant.market.market import Market
from issuant.numerics.arrays import Floats
from issuant.numerics.correlation import smallest_eigenvalue
from issuant.pricing.outcome import GreekKey
from issuant.pricing.scenario import Scenario
from issuant.products.contract import DaysInRange
from issuant.products.indexed import IndexedPayoff

_MOST_PAIRED = 8
ALL_PAIRS = ("all", "pairs")
"""With more assets than that, the correlations move together, and are reported under this pair."""


@dataclass(frozen=True)
class BumpSizes:
    """How far each input is moved, either way."""

    spots: Floats
    """For each asset, as a fraction of its spot."""
    volatilities: Floats
    rate: float
    correlation: float

    def scaled(self, factor: float) -> "BumpSizes":
        """Return every size times a factor."""
        return BumpSizes(*(factor * size for size in astuple(self)))


def exact_sizes(base: Scenario) -> BumpSizes:
    """Return bumps so small that a formula's differences are its derivatives."""
    rough = simulated_sizes(base)
    if isinstance(base.payoff, IndexedPayoff):  # A lattice is smooth only to about 1e-9.
        return rough.scaled(0.25)
    return BumpSizes(rough.spots / 100, rough.volatilities / 500, rough.rate / 1000, 1e-5)


def simulated_sizes(base: Scenario) -> BumpSizes:
    """Return bumps that carry enough paths across a barrier, yet do not blur the payoff.

    They are 1%, half a point and 10 basis points, or less for a quiet underlying or a narrow range.
    """
    horizon = min(max(base.horizon, 1 / 365), 0.25)
    volatilities = np.maximum(base.model.volatilities_until(horizon), 0.001)
    spots = np.minimum(0.01, volatilities * np.sqrt(horizon) / 5)
    for observation in base.payoff.observations.values():
        if isinstance(observation, DaysInRange):
            for asset, (low, high) in enumerate(
                zip(observation.low, observation.high, strict=True)
            ):
                spots[asset] = min(spots[asset], (high / low - 1) / 20 if low else np.inf)
    rate = min(0.001, float(volatilities.min()) / 20)
    return BumpSizes(spots, np.minimum(0.005, volatilities / 10), rate, correlation=0.05)


@dataclass(frozen=True)
class Bump:
    """One input moved, and the Greeks that come of it."""

    scenarios: tuple[Scenario, ...]
    weights: dict[GreekKey, tuple[float, ...]]
    """For each Greek, the weight of each scenario's gain over the unbumped value."""


def bumps(base: Scenario, sizes: BumpSizes) -> Iterator[Bump]:
    """Yield the bumps behind every Greek. One that can go neither way has no scenarios."""
    market, names = base.market, base.model.assets.names
    for name, size in zip(base.payoff.underlyings, sizes.spots.tolist(), strict=False):
        spot = market.underlying(name).spot
        step = spot * size
        moved = (market.with_underlying(name, spot=spot + sign * step) for sign in (1, -1))
        yield Bump(
            tuple(map(base.in_market, moved)),
            {("delta", name): (0.5 / step, -0.5 / step), ("gamma", name): (step**-2, step**-2)},
        )
    for name, size in zip(names, sizes.volatilities.tolist(), strict=True):
        yield _slope(base, ("vega", name), partial(_move_volatility, base, name), size)
    for currency in base.currencies:
        move_curve = partial(_move_curve, market, currency)
        yield _slope(base, ("rate_sensitivity", currency), move_curve, sizes.rate)
    for label, group in _pair_groups(names).items():
        move = partial(_move_correlations, base, group)
        yield _slope(base, ("correlation_sensitivity", *label), move, sizes.correlation)


def keys(base: Scenario) -> Iterator[GreekKey]:
    """Yield the name of every Greek that a trade has."""
    names = base.model.assets.names
    yield from product(("delta", "gamma"), base.payoff.underlyings)
    yield from (("vega", name) for name in names)
    yield from (("rate_sensitivity", currency) for currency in base.currencies)
    yield from (("correlation_sensitivity", *label) for label in _pair_groups(names))


def _pair_groups(names: tuple[str, ...]) -> dict[tuple[str, str], list[tuple[str, str]]]:
    pairs = list(combinations(names, 2))
    return {ALL_PAIRS: pairs} if len(names) > _MOST_PAIRED else {pair: [pair] for pair in pairs}


def _slope(
    base: Scenario, key: GreekKey, move: Callable[[float], Market | None], size: float
) -> Bump:
    """Difference centrally, or on one side where the input is at the edge of its range."""
    for trial in (size, size / 5, size / 25):
        if markets := {step: market for step in (trial, -trial) if (market := move(step))}:
            break
    weights = tuple(1 / step / len(markets) for step in markets)
    return Bump(tuple(map(base.in_market, markets.values())), {key: weights})


def _move_volatility(base: Scenario, name: str, step: float) -> Market | None:
    changes = base.model.shift_volatility(base.market, name, step)
    return base.market.with_underlying(name, **changes) if changes else None


def _move_curve(market: Market, currency: str, step: float) -> Market:
    curve = market.curve(currency)
    moved = curve.model_copy(update={"zero": curves.shifted(curve.zero, step)})
    return market.model_copy(update={"curves": market.curves | {currency: moved}})


def _move_correlations(base: Scenario, pairs: list[tuple[str, str]], step: float) -> Market | None:
    matrix, table = base.model.assets.correlation, base.market.correlations
    if base.model.rate:
        matrix = correlations.matrix(table, [*base.model.assets.names, base.payoff.currency])
    for pair in pairs:
        first, second = map(base.model.assets.names.index, pair)
        matrix[first, second] = matrix[second, first] = moved = float(matrix[first, second]) + step
        table = correlations.with_pair(table, *pair, moved)
    if np.abs(matrix).max() > 1 or smallest_eigenvalue(matrix) < 0:
        return None
    return base.market.model_copy(update={"correlations": table})
