"""The choices that steer a hedge study."""

from typing import Annotated, ClassVar, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from issuant.errors import InputError
from issuant.market.fields import NotNegative, Whole, WorkerCount, fraction_within, one_or_many
from issuant.market.terms import Terms
from issuant.market.underlyings import Illiquidity

Charge = Annotated[float, BeforeValidator(fraction_within(0, 0.1))]


class HedgeSettings(Terms):
    """The options of `issuant.hedge`, checked."""

    rho: Annotated[tuple[Annotated[NotNegative, Field(le=1000)], ...], BeforeValidator(one_or_many)]
    every: Annotated[
        tuple[Annotated[Whole, Field(ge=1, le=100_000)], ...], BeforeValidator(one_or_many)
    ]
    cost: Charge
    tax: Charge
    simulate: Annotated[Whole, Field(ge=2, le=10_000_000)] | None
    seed: Annotated[Whole, Field(ge=0)]
    fit_rho: StrictBool
    workers: WorkerCount | None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.every:
            raise InputError("must not be empty", "every")
        return self

    @property
    def rhos(self) -> list[float]:
        """Each rho once, after 0, which is what the others are compared with."""
        return sorted({0.0, *self.rho})

    @property
    def intervals(self) -> list[int]:
        """Each interval once."""
        return sorted(set(self.every))

    @property
    def round_trip(self) -> float:
        """What buying and selling again costs, as a share of the value."""
        return 2 * self.cost + self.tax


class Depth(Terms):
    """The shape of the market's liquidity. Its `rho` is set by each hedger."""

    root: ClassVar[str] = "market"

    illiquidity: Illiquidity

    def at(self, rho: float) -> Illiquidity:
        """Return the liquidity at one rho."""
        return self.illiquidity.model_copy(update={"rho": rho})
