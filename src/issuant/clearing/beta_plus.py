"""`beta-plus`: the Beta-Simulation, with the gaps closed through which it is breached."""

from collections.abc import Iterator
from math import sqrt
from typing import NamedTuple

import numpy as np

from issuant.clearing import risk_arrays
from issuant.clearing.exposures import Combining, Exposures, worst
from issuant.clearing.market_model import index_volatility, require_betas
from issuant.clearing.method import Item
from issuant.clearing.prices import DayPrices
from issuant.clearing.returns import recent_returns, weighted_deviations
from issuant.clearing.scenarios import Scenarios
from issuant.clearing.underlyings import daily_range
from issuant.market.history import DAYS_IN_YEAR
from issuant.market.schedules import Tenor
from issuant.numerics.arrays import Flags, Floats

_LEAST_SHARE_OF_WINDOW = 0.75


class _Parts(NamedTuple):
    joint_losses: Floats
    """`[account, scenario]`."""
    own: Floats
    outright: Floats
    """Like `own`, for each account's each underlying: its worst loss if it were held alone."""
    apart: Flags
    combined: Floats
    """By account, without what is apart."""


class BetaPlus(Combining):
    """Scans each underlying three times: by the index, by its residual, and by both at once.

    risk = min(sqrt(worst joint loss^2 + sum of own risks^2), sum of outright risks). For futures
    and shares that is the Beta-Simulation. For one underlying it is the outright scan.
    """

    def __init__(self, prices: DayPrices, ratio: float) -> None:
        super().__init__(prices, ratio)
        rules = prices.rules
        index_volatility(prices, "beta-plus")
        self._apart = prices.by_underlying("in_index") == 0
        require_betas(prices, self.problems, self.cautions)
        self._index_volatility, self._residuals, totals = self._volatilities()

        each, per_volatility = prices.underlying, daily_range(rules.scan, 1.0)
        reference = prices.by_contract("reference_price")
        systematic = prices.by_underlying("beta") * self._index_volatility
        outright = np.hypot(systematic, self._residuals) * per_volatility
        scans = [
            totals[n] * per_volatility if rules.rules_of(name).price_scan is None else u.price_scan
            for n, (name, u) in enumerate(prices.underlyings.items())
        ]
        outright = np.where(self._apart, np.array(scans, dtype=np.float64), outright)

        self._grid = grid = Scenarios.fine(rules.scan, rules.beta_plus.steps)
        residuals = self._residuals[each]
        # Residual moves cost a short option something on average, which no number of underlyings
        # diversifies away. Each of the index's scenarios is therefore averaged over them.
        self._joint = risk_arrays.losses(
            prices,
            systematic[each] * per_volatility * reference,
            grid,
            noise=residuals / sqrt(DAYS_IN_YEAR),
        )
        self._outright = risk_arrays.losses(prices, outright[each] * reference, grid)
        moved = risk_arrays.losses(prices, residuals * per_volatility * reference, grid)
        decay = risk_arrays.losses(prices, np.zeros(each.size), Scenarios.still())
        self._residual = (moved - decay * grid.weights) * (residuals > 0)[:, None]
        value = np.nan_to_num(np.abs(prices.sign) * reference * prices.size)
        self.minimum = np.maximum(self.minimum, rules.beta_plus.minimum * value)

    def _volatilities(self) -> tuple[float, Floats, Floats]:
        """Return the index's volatility, and each underlying's residual and total ones."""
        prices, settings = self.prices, self.prices.rules.beta_plus
        index = list(prices.underlyings).index(prices.rules.index or "")
        returns = recent_returns(prices, settings.long_run, with_today=True)
        residuals = returns - np.outer(returns[:, index], prices.by_underlying("beta"))

        def raised(figure: str, moves: Floats) -> Floats:
            quick, slow = weighted_deviations(moves, settings.decay), weighted_deviations(moves)
            least = np.maximum(quick, settings.floor * slow) * sqrt(DAYS_IN_YEAR)
            estimated = [figure in own.estimated for own in prices.underlyings.values()]
            return np.maximum(prices.by_underlying(figure), least * estimated)

        day = prices.estimated_on
        expected = (day - Tenor.parse(settings.long_run).after(day, -1)).days * DAYS_IN_YEAR / 365
        short = (~np.isnan(returns)).sum(axis=0) < _LEAST_SHARE_OF_WINDOW * expected
        short &= [bool(own.estimated) for own in prices.underlyings.values()]
        short |= short[index] & ~self._apart
        text = f"beta-plus has less than {settings.long_run} of closes for its long-run floor"
        self.cautions.add(short[prices.underlying], text)
        totals = raised("volatility", returns)
        return float(totals[index]), raised("residual_volatility", residuals), totals

    def _parts(self, held: Exposures) -> _Parts:
        apart = self._apart[held.label]
        joint = held.net(self._joint) * ~apart[:, None]
        outright = worst(held.net(self._outright))
        # An option's losses do not add in quadrature. Its own risk is at least what makes up the
        # loss to both moves at once.
        squares = np.maximum(worst(held.net(self._residual)) ** 2, outright**2 - worst(joint) ** 2)
        squares *= ~apart
        joint = held.by_account(joint)
        combined = np.sqrt(worst(joint) ** 2 + held.by_account(squares))
        return _Parts(joint, np.sqrt(squares), outright, apart, combined)

    def market_risks(self, held: Exposures) -> Floats:
        """Combine the underlyings in the index, and add the others' outright risks."""
        parts = self._parts(held)
        diversified = parts.combined + held.by_account(parts.outright * parts.apart)
        return np.minimum(diversified, held.by_account(parts.outright))

    def market_items(self, held: Exposures) -> Iterator[Item]:
        """List the joint scan, the own risks with their volatilities, and any cap."""
        parts, names = self._parts(held), self.names(held)
        (losses,), (combined,) = parts.joint_losses, parts.combined
        scan, scenario = float(worst(losses)), self._grid.names[losses.argmax()]
        detail = f"{scenario}; the index's volatility is {self._index_volatility:.2%}"
        yield Item("scan risk", scan, None, detail)
        own = ", ".join(
            f"{name} {risk:,.2f} at {volatility:.2%}"
            for name, risk, volatility in zip(
                names, parts.own, self._residuals[held.label], strict=True
            )
            if risk
        )
        yield Item("own risks", combined - scan, None, f"added in quadrature: {own}")
        cap = parts.outright[~parts.apart].sum()
        detail = f"scanned apart, the underlyings need {cap:,.2f}"
        yield Item("down to the outright risks", min(cap - combined, 0), None, detail)
        for name, risk in zip(names, parts.outright * parts.apart, strict=True):
            yield Item("outright risk", risk, name, "outside the index")
