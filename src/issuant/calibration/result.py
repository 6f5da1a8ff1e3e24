"""The result of fitting a model to one underlying's quotes."""

import dataclasses
import datetime
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from issuant.calibration.surface import Dropped
from issuant.numerics.arrays import Floats


@dataclass(frozen=True)
class ModelFit:
    """What one model's search found."""

    fields: dict[str, Any]
    """Those of `Fit` that are the model's own."""
    volatilities: Floats
    warnings: tuple[str, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """A model's parameters for one underlying, and how well they fit. None does not apply."""

    underlying: str
    model: str
    objective: str
    quotes: pl.DataFrame = field(repr=False)
    """Each quote that was used, with the market's and the model's volatility and price."""
    dropped: tuple[Dropped, ...]
    volatility_rmse: float
    volatility_max_error: float
    price_rmse: float
    relative_price_rmse: float
    heston: dict[str, float] | None = None
    heston_standard_error: dict[str, float] | None = None
    """As if the misses were independent noise. Where the model itself is at fault they are not."""
    feller_ratio: float | None = None
    """2 kappa theta / sigma^2. Below 1 the variance can touch 0."""
    starts: int | None = None
    starts_agreeing: int | None = None
    """How many of them came within 1% of the best error."""
    starts_agreed: bool | None = None
    ssvi: list[dict[str, Any]] | None = None
    """The local volatility model's smiles."""
    dividend_yield: dict[datetime.date, float] | None = None
    """What a download's forwards imply, if the market gives none."""
    warnings: tuple[str, ...] = ()

    @property
    def parameters(self) -> dict[str, Any]:
        """The keys to set on the underlying."""
        keys = ("heston", "ssvi", "dividend_yield")
        return {key: value for key in keys if (value := getattr(self, key)) is not None}

    def summary(self) -> dict[str, Any]:
        """Return all but the quotes and the warnings, as plain data."""
        plain = {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        yields = {str(day): rate for day, rate in (self.dividend_yield or {}).items()}
        plain |= {
            "dropped": [dataclasses.asdict(gone) for gone in self.dropped],
            "ssvi": self.ssvi and [smile | {"expiry": str(smile["expiry"])} for smile in self.ssvi],
            "dividend_yield": yields or None,
        }
        return {k: v for k, v in plain.items() if v is not None and k not in ("quotes", "warnings")}
