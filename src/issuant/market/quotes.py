"""Where an underlying's option quotes are, and how they are meant."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from issuant.errors import InputError
from issuant.market.fields import Name, Share, TenorText, Whole
from issuant.market.terms import Terms

Delta: TypeAlias = Literal["spot", "forward", "spot-premium-adjusted", "forward-premium-adjusted"]


class QuoteSource(Terms):
    """A table of quotes, which is read only when a model is fitted to it."""

    file: Any
    """A path, or a Polars or pandas frame."""
    units: Literal["points", "fractions"] | None = None
    """Of volatilities without a percent sign. By default points in an FX table, else fractions."""

    delta: Delta = "spot"
    long_delta: Delta | None = None
    """The convention from the tenor `long_from` on."""
    long_from: TenorText | None = None
    atm: Literal["delta-neutral", "forward"] = "delta-neutral"
    butterfly: Literal["smile", "market"] = "smile"

    product: Name | None = None
    """Which options of a download to take: a root such as SPXW, or TAIFEX's code (TXO)."""
    least_days: Annotated[Whole, Field(ge=1)] = 8
    """A download's options that expire sooner are dropped."""
    least_delta: Share = 0.02
    """A download's options that are farther out of the money are dropped."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.long_delta is None) != (self.long_from is None):
            lacking = "long_from" if self.long_delta else "long_delta"
            raise InputError("this key is missing: long_delta and long_from go together", lacking)
        return self
