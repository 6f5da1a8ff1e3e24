"""Finding quotes that no model could fit."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from issuant.calibration.surface import Surface
from issuant.numerics.arrays import Floats

_ROUNDING = 5e-4  # In volatility: what a quote without a spread is allowed.


def arbitrage_warnings(surface: Surface) -> Iterator[str]:
    """Yield a warning for each kind of arbitrage that outlasts the spreads, naming the worst."""
    half = np.fmax(surface.column("spread") / 2, _ROUNDING)
    low, high = (
        np.maximum(surface.column("volatility") - half, 0),
        surface.column("volatility") + half,
    )
    smiles = [slice(*ends) for ends in pairwise(surface.starts)]
    for kind, gains in (
        ("butterfly or call-spread", _strike_gains(surface, smiles, low, high)),
        ("calendar", _calendar_gains(surface, smiles, low, high)),
    ):
        if count := int((gains > 1e-12).sum()):
            worst = surface.quotes.row(int(gains.argmax()), named=True)
            yield (
                f"{surface.underlying}'s quotes allow {kind} arbitrage in {count:,} "
                f"{'place' if count == 1 else 'places'}, most at strike {worst['strike']:.6g} and "
                f"expiry {worst['expiry']} (line {worst['line']})"
            )


def _strike_gains(surface: Surface, smiles: list[slice], low: Floats, high: Floats) -> Floats:
    """Return what selling each call against its two neighbours brings in."""
    strikes = np.exp(surface.log_strikes)
    bids, asks = (surface.unit_prices(side) + np.maximum(1 - strikes, 0) for side in (low, high))
    gains = np.zeros(strikes.size)
    for smile in smiles:
        # The forward is a call struck at 0; no call is worth more than one of a lower strike.
        k, ask = np.append(0, strikes[smile]), np.append(1, asks[smile])
        share = np.append(np.diff(k)[:-1] / np.maximum(k[2:] - k[:-2], 1e-300), 0)
        gains[smile] = bids[smile] - ((1 - share) * ask[:-1] + share * np.append(ask[2:], 0))
    return gains


def _calendar_gains(surface: Surface, smiles: list[slice], low: Floats, high: Floats) -> Floats:
    """Return by how much each total variance exceeds the next expiry's, at equal moneyness."""
    k, times, gains = surface.log_strikes, surface.times, np.zeros(surface.times.size)
    for near, far in pairwise(smiles):
        later = np.interp(k[near], k[far], high[far] ** 2 * times[far], np.inf, np.inf)
        gains[near] = low[near] ** 2 * times[near] - later
    return gains
