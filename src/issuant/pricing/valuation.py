"""The result of pricing a trade."""

import dataclasses
import datetime
from dataclasses import dataclass, field
from typing import Any

from issuant.numerics.arrays import Floats

ByName = dict[str, float]
ByPair = dict[str, dict[str, float]]


@dataclass(frozen=True, kw_only=True)
class PeriodValue:
    """One coupon period that is not yet paid."""

    start: datetime.date
    end: datetime.date
    payment_date: datetime.date
    notice_date: datetime.date | None
    """When the issuer decides on a call; None if it cannot call here."""
    observations: int
    discount_factor: float
    expected_coupon: float
    """Undiscounted, counting nothing on paths that were called earlier."""
    call_probability: float
    """The chance that the note is called for this payment date, and not before."""


@dataclass(frozen=True)
class SpotValue:
    """What the trade would be worth today at another spot, from the same solve."""

    spot: float
    value: float
    delta: float
    gamma: float
    theta: float


@dataclass(frozen=True, kw_only=True)
class Valuation:
    """A trade's value to its holder, how it was found, and what else was learned.

    A field that does not apply is None. A standard error is 0 where nothing was sampled.
    """

    value: float
    """In `currency`, including accrued coupon and anything paid on `date` itself."""
    standard_error: float
    confidence_interval: tuple[float, float] | None = None
    """Holds the true value in 95% of simulations."""
    grid_error: float | None = None
    """The error of the PDE's finer grid. `value` is extrapolated past it, and is usually closer."""
    lower_bound: float | None = None
    """With `upper_bound`, brackets the value under the best exercise rule."""
    lower_bound_standard_error: float | None = None
    upper_bound: float | None = None
    upper_bound_standard_error: float | None = None
    currency: str
    date: datetime.date
    spots: ByName
    """The underlyings' levels that were used."""

    model: str
    method: str
    """`exact`, `monte-carlo` or `pde`: the one that ran."""
    scheme: str | None = None
    paths: int | None = None
    nodes: int | None = None
    steps: int | None = None
    seed: int | None = None
    exercise: str | None = None
    training_paths: int | None = None
    variance_reduction: str | None = None
    """What was applied: `none`, or `antithetic`, `control` and `sobol` joined by commas."""
    variance_ratio: float | None = None
    """How many times as many plain paths the same standard error would take."""

    surfaces: dict[str, dict[str, Any]] | None = None
    """Under local volatility, each underlying's `source`, and for quotes how well they fit."""
    adjusted_strike: float | None = None
    """A warrant's strike after the dividends so far."""
    adjusted_ratio: float | None = None
    exercise_probability: float | None = None
    """The chance that the holder exercises early."""
    curve: tuple[SpotValue, ...] | None = field(default=None, repr=False)

    straight_value: float | None = None
    """The value without the issuer's remaining calls, or the holder's early exercise."""
    straight_value_standard_error: float | None = None
    call_value: float | None = None
    """`straight_value` less `value`: what those calls are worth to the issuer."""
    call_value_standard_error: float | None = None
    expected_life: float | None = None
    """The mean years of unpaid periods lived, the running one counted whole."""
    average_coupon: float | None = None
    """The mean over paths of coupons / notional / life."""
    periods: tuple[PeriodValue, ...] | None = field(default=None, repr=False)

    delta: ByName | None = None
    """By underlying, per unit of spot."""
    delta_standard_error: ByName | None = None
    gamma: ByName | None = None
    """By underlying, per unit of spot squared."""
    gamma_standard_error: ByName | None = None
    vega: ByName | None = None
    """By underlying, per 1.00 of volatility; under Heston, of sqrt(v0) and sqrt(theta) both."""
    vega_standard_error: ByName | None = None
    theta: float | None = None
    """For a year, from the PDE."""
    rate_sensitivity: ByName | None = None
    """By currency, per 1.00 of a parallel move in its zero rates."""
    rate_sensitivity_standard_error: ByName | None = None
    correlation_sensitivity: ByPair | None = None
    """By pair of underlyings, per 1.00 of their correlation."""
    correlation_sensitivity_standard_error: ByPair | None = None

    warnings: tuple[str, ...] = ()
    _batches: Floats | None = field(default=None, repr=False, compare=False)
    """A simulation's value on each of some independent batches of paths, for paired errors."""

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints: plain data, without the fields that do not apply."""
        plain: dict[str, Any] = _plain(dataclasses.asdict(self))
        return {
            key: value for key, value in plain.items() if value is not None and key != "_batches"
        }

    def __repr__(self) -> str:
        shown = (f.name for f in dataclasses.fields(self) if f.repr)
        given = ((name, getattr(self, name)) for name in shown)
        return f"Valuation({', '.join(f'{n}={v!r}' for n, v in given if v not in (None, ()))})"


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value.isoformat() if isinstance(value, datetime.date) else value
