"""What the market knows of one index, stock or exchange rate."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from issuant.errors import InputError
from issuant.market.curves import ZeroRates
from issuant.market.fields import Correlation, Date, Name, NotNegative, Positive, Share, Volatility
from issuant.market.quotes import QuoteSource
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


class Smile(Terms):
    """One expiry's total implied variance at k = ln(strike / forward):

    (theta + rho psi k + sqrt((psi k + rho theta)^2 + theta^2 (1 - rho^2))) / 2.
    """

    expiry: Date
    theta: Positive
    psi: NotNegative
    rho: Annotated[Correlation, Field(gt=-1, lt=1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (wing := self.psi * (1 + abs(self.rho))) >= 4 or wing * self.psi > 4 * self.theta:
            raise InputError(
                f"is so large that the smile of {self.expiry} may allow butterfly arbitrage", "psi"
            )
        return self

    def precedes(self, later: "Smile") -> bool:
        """Say whether a later smile is sure to lie above this one."""
        pairs = [(self.theta, later.theta), (later.psi * self.theta, self.psi * later.theta)]
        pairs += [(self.psi * (1 + s * self.rho), later.psi * (1 + s * later.rho)) for s in (1, -1)]
        return self.expiry < later.expiry and all(low <= high * (1 + 1e-9) for low, high in pairs)


class Illiquidity(Terms):
    """How far the hedger's trades move the spot: dS = sigma S dW + rho lambda(S) S d(shares).

    lambda(S) = 1 + (S - centre)^2 x (a1 below the centre, a2 above).
    """

    rho: Annotated[NotNegative, Field(le=1000)]
    """The relative move for each share traded, where the hedged position is in the same units."""
    cap: Annotated[Share, Field(le=0.99)] = 0.85
    """The most that rho lambda S gamma counts for. Volatility is at most sigma / (1 - cap)."""
    variance_floor: Variance | None = None
    """The least variance; by default a quarter of sigma^2."""
    a1: NotNegative = 0.0
    a2: NotNegative = 0.0
    centre: Positive | None = None
    """The level at which the market is deepest; by default the spot."""


class Underlying(Terms):
    """An underlying's spot, carry and model parameters."""

    currency: Name
    """The currency that the spot is quoted in."""
    spot: Positive
    """The level on the market's date."""
    dividend_yield: ZeroRates | None = None
    """A continuous yield, or a table of them by date or tenor. None if not given."""
    cash_dividends: dict[Date, Positive] | None = None
    """What the spot drops by on each ex-date, on top of any yield."""
    foreign: Name | None = None
    """For an exchange rate, the currency of which `spot` buys one unit."""
    volatility: Volatility | None = None
    """The annual volatility under Black-Scholes."""
    heston: HestonParameters | None = None
    """The parameters under Heston."""
    illiquidity: Illiquidity | None = None
    """With `volatility`, the parameters under the illiquid model."""
    ssvi: Annotated[tuple[Smile, ...], Field(min_length=1)] | None = None
    """The surface under local volatility, by expiry."""
    quotes: QuoteSource | None = None
    """The options that models are fitted to."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.foreign == self.currency:
            raise InputError(f"must differ from the currency, {self.currency}", "foreign")
        if self.foreign and (self.dividend_yield is not None or self.cash_dividends):
            cause = f"an exchange rate earns the rate of {self.foreign}, and has no dividend yield"
            raise InputError(cause, "cash_dividends" if self.cash_dividends else "dividend_yield")
        for earlier, later in pairwise(self.ssvi or ()):
            if not earlier.precedes(later):
                cause = f"the smile of {later.expiry} must lie after, and above, the one before"
                raise InputError(cause, "ssvi")
        return self
