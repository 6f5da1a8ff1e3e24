"""`delta-gamma` and `delta-gamma-diagonal`: equations 1 and 3 of Huang and Lieu.

Returns are taken as normal, so that Cov(Ri^2, Rj^2) = 2 Cov(Ri, Rj)^2.
"""

from collections.abc import Iterator
from math import sqrt

import numpy as np
from scipy.sparse import csr_array

from issuant.clearing.exposures import Combining, Exposures
from issuant.clearing.market_model import index_volatility, require_betas
from issuant.clearing.method import Item
from issuant.clearing.prices import DayPrices
from issuant.clearing.returns import recent_returns, standardised
from issuant.clearing.underlyings import FEWEST_RETURNS, deviations_within
from issuant.market.history import DAYS_IN_YEAR
from issuant.models.black_arrays import black_deltas
from issuant.numerics.arrays import Flags, Floats

_LEAST_SHARE_OF_DAYS = 0.9


def full_model_of(prices: DayPrices, ratio: float) -> "DeltaGamma":
    """Prepare equation 1, with the correlations of the closes in the scan's window."""
    returns = recent_returns(prices, prices.rules.scan.window, with_today=False)
    scaled, counts = standardised(returns), (~np.isnan(returns)).sum(axis=0)
    daily = prices.by_underlying("volatility") / sqrt(DAYS_IN_YEAR)
    covariance = np.nan_to_num(scaled.T @ scaled * np.outer(daily, daily))
    method = DeltaGamma(prices, ratio, covariance, 2 * covariance**2, np.zeros(daily.size, bool))
    lacking = (counts < FEWEST_RETURNS) | ~scaled.any(axis=0) | np.isnan(daily)
    text = "delta-gamma needs the closes of {name} for the window before the margin date"
    prices.about_underlyings(method.problems, lacking[prices.underlying], text)
    gapped = counts < _LEAST_SHARE_OF_DAYS * len(returns)
    text = "gaps in the closes of {name} weaken its correlations"
    prices.about_underlyings(method.cautions, gapped[prices.underlying], text)
    return method


def diagonal_model_of(prices: DayPrices, ratio: float) -> "DeltaGamma":
    """Prepare equation 3, in which underlyings move together only through the index."""
    apart, scan = prices.by_underlying("in_index") == 0, prices.rules.scan
    index = index_volatility(prices, "delta-gamma-diagonal") / sqrt(DAYS_IN_YEAR)
    systematic = np.nan_to_num(prices.by_underlying("beta")) * index * ~apart
    residual = prices.by_underlying("residual_volatility") / sqrt(DAYS_IN_YEAR)
    residual = np.where(
        apart, prices.by_underlying("price_scan") / deviations_within(scan), residual
    )
    joint, own = np.outer(systematic, systematic), np.diag(np.nan_to_num(residual) ** 2)
    method = DeltaGamma(prices, ratio, joint + own, 2 * (joint**2 + own**2), apart)
    require_betas(prices, method.problems, method.cautions)
    return method


class DeltaGamma(Combining):
    """The market risk is z deviations of the second-order change in the account's value.

    `covariance` is that of the daily returns, and `of_squares` that of their squares. An
    underlying that is `apart` must covary with none, and adds its risk outright.
    """

    def __init__(
        self, prices: DayPrices, ratio: float, covariance: Floats, of_squares: Floats, apart: Flags
    ) -> None:
        super().__init__(prices, ratio)
        self._z, self._apart = deviations_within(prices.rules.scan), apart
        of_volatility = np.eye(apart.size) * (prices.rules.scan.volatility / self._z) ** 2
        self._covariances = covariance, of_squares / 4, of_volatility
        self._greeks = _money_greeks(prices)

    def _variances(self, held: Exposures) -> Floats:
        """Return each underlying's share of the account's variance from delta, gamma and vega."""
        places, shape = (held.account, held.label), (len(held.book), self._apart.size)
        return np.column_stack(
            [
                greek * (csr_array((greek, places), shape) @ covariance)[places]
                for greek, covariance in zip(
                    held.net(self._greeks).T, self._covariances, strict=True
                )
            ]
        )

    def market_risks(self, held: Exposures) -> Floats:
        """Take the root of the summed variances."""
        variances, apart = self._variances(held).sum(axis=1), self._apart[held.label]
        together = np.sqrt(np.maximum(held.by_account(variances * ~apart), 0))
        return self._z * (together + held.by_account(np.sqrt(variances * apart)))

    def market_items(self, held: Exposures) -> Iterator[Item]:
        """List what delta gives, and what gamma and vega each add."""
        variances, apart = self._variances(held), self._apart[held.label]
        alone = self._z * np.sqrt(np.maximum(variances[~apart].sum(axis=0), 0))
        added = np.diff(np.sqrt(np.cumsum(alone**2)), prepend=0)
        yield Item("delta risk", added[0], None, f"{self._z:.4f} daily deviations")
        for name, amount, own in zip(("gamma", "vega"), added[1:], alone[1:], strict=True):
            yield Item(f"{name} risk", amount, None, f"added in quadrature: {own:,.2f}")
        for name, variance in zip(self.names(held), variances.sum(axis=1) * apart, strict=True):
            yield Item("outright risk", self._z * sqrt(variance), name, "outside the index")


@np.errstate(invalid="ignore", divide="ignore")  # An option at expiry has no gamma and no vega.
def _money_greeks(prices: DayPrices) -> Floats:
    """Return each contract's delta x S, gamma x S^2 and vega, in money."""
    forward, root_time = prices.forward, np.sqrt(prices.time)
    deviation, discount = prices.volatility * root_time, np.exp(-prices.rules.rate * prices.time)
    d1 = np.log(forward / prices.strike) / deviation + deviation / 2
    density = discount * forward * np.exp(-(d1**2) / 2) / np.sqrt(2 * np.pi)
    delta = discount * black_deltas(prices.sign, forward, prices.strike, deviation)
    # As in the scans, every month moves by the same points, so that a calendar spread is flat.
    reference = prices.by_contract("reference_price")
    gamma = density / deviation * (reference / forward) ** 2
    greeks = [np.where(prices.sign, delta, 1) * reference, gamma, density * root_time]
    return np.nan_to_num(np.column_stack(greeks) * prices.size[:, None])
