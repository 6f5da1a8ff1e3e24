"""Which assets a trade's simulation needs, and how they are tied together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from issuant.errors import InputError
from issuant.market import correlations
from issuant.market.market import Market
from issuant.numerics.arrays import Floats


@dataclass(frozen=True)
class Assets:
    """A trade's underlyings, then any exchange rates that their quanto drifts need.

    Under the payout currency's measure, the spot shock of asset i gains a drift of
    `quanto_weights[i]` times the volatility of asset `quanto_via[i]`.
    """

    names: tuple[str, ...]
    correlation_rows: tuple[tuple[float, ...], ...]
    quanto_via: tuple[int, ...]
    quanto_weights: tuple[float, ...]

    @classmethod
    def of(cls, underlyings: Sequence[str], currency: str, market: Market) -> "Assets":
        """Gather what a trade on `underlyings`, paid in `currency`, needs."""
        via = {name: _exchange_rate(name, currency, market) for name in underlyings}
        via |= {rate: _exchange_rate(rate, currency, market) for rate in via.values()}
        names = tuple(via)
        matrix = correlations.matrix(market.correlations, names)
        positions, weights = [], []
        for asset, (name, rate) in enumerate(via.items()):
            positions.append(names.index(rate))
            if market.underlying(name).currency == currency:
                weights.append(0.0)
            else:
                # The drift is minus the covariance with the payout's price of the asset's
                # currency; a rate quoted the other way round moves opposite to that price.
                sign = -1 if market.underlying(rate).currency == currency else 1
                weights.append(sign * float(matrix[asset, positions[-1]]))
        return cls(names, tuple(map(tuple, matrix.tolist())), tuple(positions), tuple(weights))

    @property
    def correlation(self) -> Floats:
        """The spot shocks' correlation matrix."""
        return np.array(self.correlation_rows)


def _exchange_rate(name: str, payout: str, market: Market) -> str:
    """Name the rate between an underlying's currency and the payout's; itself if they agree."""
    own = market.underlying(name).currency
    if own == payout:
        return name
    rates = [
        other
        for other, underlying in market.underlyings.items()
        if {underlying.currency, underlying.foreign} == {own, payout}
    ]
    if name in rates:
        return name
    if len(rates) == 1:
        return rates[0]
    found = (
        f"{' and '.join(rates)} are both that rate; keep one"
        if rates
        else f'add an underlying with currency = "{payout}" and foreign = "{own}"'
    )
    raise InputError(
        f"{name} is quoted in {own} and the trade pays {payout}, so its quanto drift needs "
        f"their exchange rate; {found}",
        "market.underlyings",
    )
