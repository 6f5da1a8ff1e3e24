"""What the market knows of one index, stock or exchange rate."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from issuant.errors import InputError
from issuant.market.curves import ZeroRates
from issuant.market.fields import Correlation, Name, NotNegative, Positive, Volatility
from issuant.market.terms import Terms

Variance = Annotated[NotNegative, Field(le=25)]


class HestonParameters(Terms):
    """dv = kappa (theta - v) dt + sigma sqrt(v) dW, under the measure of the spot's currency."""

    v0: Variance
    """Today's variance: 0.04 is a volatility of 20%."""
    kappa: Annotated[NotNegative, Field(le=1000)]
    """How fast the variance returns to `theta`, per year."""
    theta: Variance
    """The long-run variance."""
    sigma: Annotated[NotNegative, Field(le=100)]
    """The volatility of the variance."""
    rho: Correlation
    """The correlation of the variance's shocks with the spot's."""


class Underlying(Terms):
    """An underlying's spot, carry and model parameters."""

    currency: Name
    """The currency that the spot is quoted in."""
    spot: Positive
    """The level on the market's date."""
    dividend_yield: ZeroRates | None = None
    """A continuous yield, or a table of them by date or tenor. None if not given."""
    foreign: Name | None = None
    """For an exchange rate, the currency of which `spot` buys one unit."""
    volatility: Volatility | None = None
    """The annual volatility under Black-Scholes."""
    heston: HestonParameters | None = None
    """The parameters under Heston."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.foreign == self.currency:
            raise InputError(f"must differ from the currency, {self.currency}", "foreign")
        if self.foreign and self.dividend_yield is not None:
            cause = f"an exchange rate earns the rate of {self.foreign}, and has no dividend yield"
            raise InputError(cause, "dividend_yield")
        return self
