"""A delta hedge on simulated paths that the hedger's own trades move.

Between trades the spot is lognormal, and drifts at the interest rate. A trade of d shares moves
its logarithm by rho lambda(S) d, which changes the delta in turn: the hedger trades at the price
at which the two agree. As in the pricing equation, that feedback is held to the market's cap.
"""

import math

import numpy as np

from issuant.hedging.hedgers import Hedger
from issuant.hedging.replay import trading_costs
from issuant.hedging.settings import HedgeSettings
from issuant.hedging.warrants import Warrant
from issuant.models.illiquid import Impact
from issuant.numerics.arrays import Floats
from issuant.products.option import intrinsic_values

_LADDER = 0.05 * np.sinh(np.linspace(-7, 7, 1401))  # ln(level / strike), out to 27 either way.


def simulated_errors(
    warrant: Warrant,
    spot: float,
    days: int,
    market: Impact,
    hedger: Hedger,
    every: int,
    settings: HedgeSettings,
) -> Floats:
    """Return each path's tracking error. Every hedger and interval meets the same daily shocks."""
    paths, step = settings.simulate or 0, warrant.years / days
    random = np.random.default_rng(settings.seed)
    spots = np.full(paths, spot)
    held = hedger.deltas(spots, 0.0)
    cash = hedger.premium - held * spots - trading_costs(held, spots, settings)
    for first in range(0, days, every):
        last = min(first + every, days)
        span = (last - first) * step
        daily = (random.standard_normal(paths) for _ in range(first, last))
        shocks = sum(daily, np.zeros(paths)) * math.sqrt(step)
        moves = (warrant.rate - warrant.volatility**2 / 2) * span + warrant.volatility * shocks
        if last < days:
            spots = _cleared(warrant.strike, market, hedger, last * step, spots, held, moves)
            bought = hedger.deltas(spots, last * step) - held
        else:
            spots, bought = spots * np.exp(moves), -held
        cash = cash * math.exp(warrant.rate * span) - bought * spots
        cash -= trading_costs(bought, spots, settings)
        held = held + bought
    return np.asarray(intrinsic_values([warrant.leg], spots) - cash)


def _cleared(
    strike: float,
    market: Impact,
    hedger: Hedger,
    time: float,
    spots: Floats,
    held: Floats,
    moves: Floats,
) -> Floats:
    """Return the spots after the market's own `moves` and the trade that they call for."""
    if not market.rho:
        return spots * np.exp(moves)
    levels, gaps = strike * np.exp(_LADDER), np.diff(_LADDER)
    pushes = market.per_share(np.sqrt(levels[1:] * levels[:-1])) * np.diff(
        hedger.deltas(levels, time)
    )
    # The move that the market must make by itself for the spot to end on each rung.
    unaided = np.append(0, np.cumsum(gaps - np.minimum(pushes, market.cap * gaps)))
    decay = market.per_share(spots) * (hedger.deltas(spots, time) - held)  # Time alone moves delta.
    reached = np.interp(np.log(spots / strike), _LADDER, unaided) + moves + decay
    return np.asarray(strike * np.exp(np.interp(reached, unaided, _LADDER)))
