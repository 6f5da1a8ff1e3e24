"""A clearing house's rules: its products, and how far it scans their prices."""

import datetime
from collections.abc import Mapping
from functools import cache
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from issuant.clearing.choices import Level
from issuant.errors import InputError, suggestion
from issuant.market.calendars import CalendarTable
from issuant.market.fields import (
    FIRST_YEAR,
    Date,
    Name,
    Names,
    NotNegative,
    Number,
    Positive,
    Rate,
    Share,
    TenorText,
    Volatility,
    Whole,
    fraction_within,
    to_fraction,
)
from issuant.market.terms import Terms

Decay = Annotated[float, Field(lt=1), BeforeValidator(fraction_within(0.5, 1))]
_ALWAYS = datetime.date(FIRST_YEAR, 1, 1)
_LEVELS = ("clearing", "maintenance", "initial")

Dated = Annotated[
    dict[Date, Positive],
    Field(min_length=1),
    BeforeValidator(
        lambda given: given if isinstance(given, Mapping) else {_ALWAYS: to_positive(given)}
    ),
]
ByLevel = Annotated[
    dict[Level, Annotated[float, Field(ge=0), BeforeValidator(to_fraction)]],
    BeforeValidator(
        lambda given: given if isinstance(given, Mapping) else dict.fromkeys(_LEVELS, given)
    ),
]


def to_positive(given: object) -> float:
    """Return a number above 0."""
    if (number := to_fraction(given)) <= 0:
        raise InputError(f"must be above 0, not {number:g}")
    return number


class Scan(Terms):
    """The scenarios, and the estimates behind ranges that are not given."""

    confidence: Annotated[float, Field(lt=1), BeforeValidator(fraction_within(0.5, 1))] = 0.99
    """Two-sided: 99% is 2.5758 daily deviations."""
    window: TenorText = "3M"
    """How far back estimates look."""
    volatility: Share = 0.0
    """How far implied volatility moves up and down; 5% is five points."""
    extreme: Annotated[NotNegative, Field(le=100)] = 3.0
    """The two extreme price moves, in scan ranges."""
    extreme_weight: Share = 0.32
    """The share of an extreme move's loss that counts."""


class BetaPlusRules(Terms):
    """The parameters of `beta-plus`."""

    decay: Decay = 0.94
    """What a day weighs against the next, in the volatility that rises quickly."""
    long_run: TenorText = "1Y"
    """How far back the long-run volatility looks."""
    floor: Annotated[float, BeforeValidator(fraction_within(0, 2))] = 1.0
    """The share of the long-run volatility that an estimate never falls below."""
    steps: Annotated[Whole, Field(ge=3, le=300)] = 24
    """The prices scanned on each side."""
    minimum: Annotated[float, BeforeValidator(fraction_within(0, 0.2))] = 0.005
    """The least risk of one short option, as a share of its underlying's value."""


class SimulationRules(Terms):
    """The parameters of `simulation`."""

    window: TenorText = "5Y"
    """How far back its days are drawn from."""
    decay: Decay = 0.94
    """What a day weighs against the next, in the volatility that returns are filtered by."""
    scenarios: Annotated[Whole, Field(ge=1000, le=100_000)] = 10_000
    seed: Annotated[Whole, Field(ge=0)] = 0


class Levels(Terms):
    """What each level multiplies the clearing level's risk by. The defaults are TAIFEX's."""

    maintenance: Annotated[Number, Field(ge=1, le=10)] = 1.035
    initial: Annotated[Number, Field(ge=1, le=10)] = 1.35


class UnderlyingRules(Terms):
    """One combined commodity. A figure given here replaces its estimate."""

    unit: Positive | None = None
    """The multiplier of the standard contract that deltas are counted in; else the largest."""
    price_scan: Annotated[Share, Field(gt=0)] | None = None
    """The scan range, as a share of the reference price."""
    calendar_charge: Annotated[float, BeforeValidator(fraction_within(0, 5))] = 0.0
    """The charge for one spread between months, as a share of one unit's scan range."""
    volatility: Annotated[Volatility, Field(gt=0)] | None = None
    """Annual."""
    beta: Annotated[Number, Field(ge=-20, le=20)] | None = None
    residual_volatility: Volatility | None = None
    """Annual."""
    in_index: Annotated[bool, Field(strict=True)] = True
    """False for gold or rates, which `beta` margins outright."""
    sector: Name | None = None
    """What the `sector` method scans it with; by default nothing else."""


@cache
def _unwritten() -> UnderlyingRules:
    return UnderlyingRules()


class StrategyRules(Terms):
    """TAIFEX's published amounts, one figure or one for each level.

    A figure below 1 is a share of the contract's value, as for stocks; any other is money.
    """

    a: ByLevel | None = None
    b: ByLevel | None = None
    """By default, for a share, half of `a`."""
    c: ByLevel | None = None
    """By default nothing."""
    margin: ByLevel | None = None
    """A future's own margin; by default its scan range at the level asked for."""


class Product(Terms):
    """A listed future or option, or a holding of shares."""

    type: Literal["future", "option", "stock"]
    underlying: Name
    multiplier: Dated
    """Money per point, or a table of it by the date from which it holds."""
    currency: Name | None = None
    """By default the rulebook's."""
    short_minimum: NotNegative = 0.0
    """The least risk of one short option."""
    strategy: StrategyRules | None = None
    caution: Name | None = None
    """A warning to give whenever the product is held."""

    def multiplier_on(self, day: datetime.date) -> float | None:
        """Return the multiplier in force, or None before the first."""
        since = max((start for start in self.multiplier if start <= day), default=None)
        return self.multiplier[since] if since else None


class Offset(Terms):
    """A credit for opposite positions in two underlyings."""

    between: tuple[Name, Name]
    ratio: tuple[Positive, Positive] = (1.0, 1.0)
    """The deltas of each that make one spread."""
    credit: Share
    """The share of each leg's price risk that is given back."""


class Rulebook(Terms):
    """Everything but the prices."""

    root: ClassVar[str] = "clearing"

    currency: Name
    """Of every result."""
    parameters_date: Date | None = None
    """When the parameters were published."""
    rate: Rate = 0.0
    """Continuous."""
    index: Name | None = None
    """The underlying that `beta` measures the others against."""
    exchange_rates: dict[Name, Positive] = Field(default_factory=dict)
    """What one unit of each other currency is worth."""
    expiry: Literal["third-wednesday"] | None = None
    """Gives the expiries that the settlement prices leave out."""
    calendar: Names = ()
    """The holidays that postpone those expiries."""
    calendars: CalendarTable = Field(default_factory=dict)
    scan: Scan = Field(default_factory=Scan)
    beta_plus: BetaPlusRules = Field(default_factory=BetaPlusRules)
    simulation: SimulationRules = Field(default_factory=SimulationRules)
    levels: Levels = Field(default_factory=Levels)
    underlyings: dict[Name, UnderlyingRules] = Field(default_factory=dict)
    products: Annotated[dict[Name, Product], Field(min_length=1)]
    offsets: tuple[Offset, ...] = ()
    """In order of priority."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        traded = dict.fromkeys(product.underlying for product in self.products.values())
        named = [(name, f"underlyings.{name}") for name in self.underlyings if name != self.index]
        for position, offset in enumerate(self.offsets):
            named += [(name, f"offsets.{position}.between") for name in offset.between]
            if offset.between[0] == offset.between[1]:
                raise InputError("needs two different underlyings", f"offsets.{position}.between")
        for name, key in named:
            if name not in traded:
                raise InputError(f'no product is on "{name}"; {suggestion(name, traded)}', key)
        return self

    @property
    def underlying_names(self) -> list[str]:
        """Every underlying, the index included."""
        names = [self.index, *(product.underlying for product in self.products.values())]
        return list(dict.fromkeys(filter(None, names)))

    def rules_of(self, underlying: str) -> UnderlyingRules:
        """Return an underlying's rules, which need not be written down."""
        return self.underlyings.get(underlying) or _unwritten()

    def ratio(self, level: Level) -> float:
        """Return what a level multiplies the risk by."""
        return 1.0 if level == "clearing" else float(getattr(self.levels, level))

    def exchange_rate(self, product: Product) -> float | None:
        """Return the worth of one unit of a product's currency, if it is stated."""
        own = product.currency or self.currency
        return 1.0 if own == self.currency else self.exchange_rates.get(own)
