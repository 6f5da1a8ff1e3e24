"""Greeks as weighted sums of values in bumped markets."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations

from issuant.market import correlations, curves
from issuant.market.market import Market
from issuant.numerics.correlation import smallest_eigenvalue
from issuant.pricing.outcome import GreekKey
from issuant.pricing.scenario import Scenario


@dataclass(frozen=True)
class BumpSizes:
    """How far each input is moved, either way."""

    spot: float
    """As a fraction of the spot."""
    volatility: float
    rate: float
    correlation: float


# A simulated difference needs enough paths to cross a barrier; a formula's can be tiny.
SIMULATED = BumpSizes(spot=0.01, volatility=0.005, rate=0.001, correlation=0.05)
EXACT = BumpSizes(spot=1e-4, volatility=1e-5, rate=1e-6, correlation=1e-5)


@dataclass(frozen=True)
class Bump:
    """One input moved, and the Greeks that come of it."""

    scenarios: tuple[Scenario, ...]
    weights: dict[GreekKey, tuple[float, ...]]
    """For each Greek, the weight of each scenario's gain over the unbumped value."""


def bumps(base: Scenario, sizes: BumpSizes) -> Iterator[Bump]:
    """Yield the bumps behind every Greek. One that can go neither way has no scenarios."""
    market, names = base.market, base.model.assets.names
    for name in base.payoff.underlyings:
        spot = market.underlying(name).spot
        step = spot * sizes.spot
        moved = (market.with_underlying(name, spot=spot + sign * step) for sign in (1, -1))
        yield Bump(
            tuple(map(base.in_market, moved)),
            {("delta", name): (0.5 / step, -0.5 / step), ("gamma", name): (step**-2, step**-2)},
        )
    for name in names:
        yield _slope(base, ("vega", name), partial(_move_volatility, base, name), sizes.volatility)
    for currency in _currencies(base):
        move_curve = partial(_move_curve, market, currency)
        yield _slope(base, ("rate_sensitivity", currency), move_curve, sizes.rate)
    for pair in combinations(names, 2):
        move = partial(_move_correlation, base, pair)
        yield _slope(base, ("correlation_sensitivity", *pair), move, sizes.correlation)


def _slope(
    base: Scenario, key: GreekKey, move: Callable[[float], Market | None], size: float
) -> Bump:
    """Difference centrally, or on one side where the input is at the edge of its range."""
    markets = {step: market for step in (size, -size) if (market := move(step))}
    weights = tuple(1 / step / len(markets) for step in markets)
    return Bump(tuple(map(base.in_market, markets.values())), {key: weights})


def _currencies(base: Scenario) -> list[str]:
    underlyings = [base.market.underlying(name) for name in base.payoff.underlyings]
    own = (currency for u in underlyings for currency in (u.currency, u.foreign) if currency)
    return list(dict.fromkeys([base.payoff.currency, *own]))


def _move_volatility(base: Scenario, name: str, step: float) -> Market | None:
    changes = base.model.shift_volatility(base.market.underlying(name), step)
    return base.market.with_underlying(name, **changes) if changes else None


def _move_curve(market: Market, currency: str, step: float) -> Market:
    curve = market.curve(currency)
    moved = curve.model_copy(update={"zero": curves.shifted(curve.zero, step)})
    return market.model_copy(update={"curves": market.curves | {currency: moved}})


def _move_correlation(base: Scenario, pair: tuple[str, str], step: float) -> Market | None:
    first, second = map(base.model.assets.names.index, pair)
    matrix = base.model.assets.correlation
    matrix[first, second] = matrix[second, first] = moved = float(matrix[first, second]) + step
    if abs(moved) > 1 or smallest_eigenvalue(matrix) < 0:
        return None
    table = correlations.with_pair(base.market.correlations, *pair, moved)
    return base.market.model_copy(update={"correlations": table})
