"""Fitting the model that the settings name, and judging the fit."""

import datetime
from collections.abc import Iterator

import numpy as np
import polars as pl

from issuant.calibration.arbitrage import arbitrage_warnings
from issuant.calibration.heston import fit_heston
from issuant.calibration.result import Fit
from issuant.calibration.settings import CalibrationSettings
from issuant.calibration.ssvi import fit_ssvi
from issuant.calibration.surface import Surface
from issuant.errors import InputError
from issuant.market.market import Market
from issuant.numerics.arrays import Floats
from issuant.numerics.moments import root_mean_square

_POOR = 0.08  # A root mean square error, as a share of the mean volatility.
_FORWARD_GAP = 0.01
_LEAST_SPREAD = 0.001


def fit_surface(surface: Surface, market: Market, settings: CalibrationSettings) -> Fit:
    """Fit one underlying."""
    weights = _weights(surface, settings)
    found = (
        fit_heston(surface, weights, settings)
        if settings.model == "heston"
        else fit_ssvi(surface, weights)
    )
    quoted, money = surface.column("volatility"), surface.column("forward") * surface.discounts
    prices, fitted = (surface.unit_prices(own) * money for own in (quoted, found.volatilities))
    own = {
        "right": np.where(surface.log_strikes < 0, "put", "call").tolist(),
        "weight": weights,
        "market_volatility": quoted,
        "model_volatility": found.volatilities,
        "volatility_error": found.volatilities - quoted,
        "market_price": prices,
        "model_price": fitted,
    }
    terms = {key: surface.quotes[key] for key in ("line", "expiry", "label", "strike", "forward")}
    quotes = pl.DataFrame({"underlying": [surface.underlying] * quoted.size, **terms, **own})
    used = weights > 0
    misses = (found.volatilities - quoted)[used]
    warnings = [*arbitrage_warnings(surface), *found.warnings, *_forward_warnings(surface, market)]
    if root_mean_square(misses) > _POOR * quoted[used].mean():
        warnings.append(
            f"{settings.model} fits {surface.underlying} poorly: it misses by "
            f"{100 * root_mean_square(misses):.2f} volatility points in the root mean square"
        )
    return Fit(
        underlying=surface.underlying,
        model=settings.model,
        objective=settings.objective,
        quotes=quotes,
        dropped=surface.dropped,
        volatility_rmse=root_mean_square(misses),
        volatility_max_error=float(np.abs(misses).max()),
        price_rmse=root_mean_square((fitted - prices)[used]),
        relative_price_rmse=root_mean_square(
            ((fitted - prices) / np.maximum(prices, 1e-12 * money))[used]
        ),
        dividend_yield=_implied_yields(surface, market),
        warnings=tuple(warnings),
        **found.fields,
    )


def _weights(surface: Surface, settings: CalibrationSettings) -> Floats:
    """Return each squared miss's weight; they average 1."""
    weights = surface.column("weight")
    if settings.weights == "expiry":
        sizes = np.diff(surface.starts)
        weights = weights / np.repeat(sizes, sizes)
    elif settings.weights == "spread":
        if np.isnan(spreads := surface.column("spread")).any():
            raise InputError(
                f"spread needs a bid and an ask for each quote of {surface.underlying}", "weights"
            )
        weights = weights / np.maximum(spreads, _LEAST_SPREAD) ** 2
    if not weights.any():
        raise InputError("every quote has a weight of 0", file=surface.file)
    return np.asarray(weights / weights.mean())


def _forward_gaps(surface: Surface, market: Market) -> tuple[Floats, Floats]:
    """Return each expiry's time, and ln(the market's forward / the quotes')."""
    first = surface.starts[:-1]
    times = surface.times[first]
    return times, np.log(
        market.forwards(surface.underlying, times) / surface.column("forward")[first]
    )


def _implied_yields(surface: Surface, market: Market) -> dict[datetime.date, float] | None:
    own = market.underlying(surface.underlying)
    if (
        not surface.own_forwards
        or own.foreign
        or own.cash_dividends
        or own.dividend_yield is not None
    ):
        return None
    times, gaps = _forward_gaps(surface, market)
    if np.abs(gaps / times).max() > 1:
        forward = surface.column("forward")[0]
        cause = f"is {own.spot:g}, but put-call parity in the quotes gives a forward of {forward:g}"
        raise InputError(cause, f"market.underlyings.{surface.underlying}.spot")
    return dict(zip(surface.expiries, (gaps / times).round(7).tolist(), strict=True))


def _forward_warnings(surface: Surface, market: Market) -> Iterator[str]:
    gaps = _forward_gaps(surface, market)[1]
    # With implied dividends only the first gap tells: the market's spot or date may be wrong.
    worst = 0 if _implied_yields(surface, market) else int(np.abs(gaps).argmax())
    if abs(gaps[worst]) > _FORWARD_GAP:
        yield (
            f"the market's forward of {surface.underlying} to {surface.expiries[worst]} differs by "
            f"{np.expm1(gaps[worst]):+.1%} from the quotes'; check its spot, dividends and date"
        )
