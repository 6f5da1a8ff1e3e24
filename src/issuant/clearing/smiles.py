"""Forwards and implied volatilities, from one day's settlement prices."""

from dataclasses import dataclass

import numpy as np

from issuant.models.black_arrays import implied_deviations
from issuant.numerics.arrays import Floats


@dataclass(frozen=True)
class Series:
    """The options of one product and month. A missing price is NaN."""

    signs: Floats
    strikes: Floats
    prices: Floats
    """Undiscounted."""
    open_interest: Floats

    def parity_forward(self) -> float | None:
        """Return the forward by parity, at the strike where call and put are closest in price."""
        calls, puts = (np.flatnonzero((self.signs == s) & (self.prices > 0)) for s in (1, -1))
        strikes, at_calls, at_puts = np.intersect1d(
            self.strikes[calls], self.strikes[puts], return_indices=True
        )
        if not strikes.size:
            return None
        gaps = self.prices[calls[at_calls]] - self.prices[puts[at_puts]]
        forward = float((strikes + gaps)[np.abs(gaps).argmin()])
        return forward if forward > 0 else None

    def smile(self, forward: float, time: float) -> tuple[Floats, Floats]:
        """Return the strikes whose prices admit a volatility, and those volatilities.

        A call and a put share one, weighted by open interest, or equally if they have none.
        """
        forwards = np.full(self.strikes.size, forward)
        own = implied_deviations(self.signs, forwards, self.strikes, self.prices) / np.sqrt(time)
        sound = ~np.isnan(own)
        strikes, which = np.unique(self.strikes[sound], return_inverse=True)
        interest = self.open_interest[sound]
        weights = np.where(np.bincount(which, interest)[which] > 0, interest, 1.0)
        return strikes, np.bincount(which, weights * own[sound]) / np.bincount(which, weights)
