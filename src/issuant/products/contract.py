"""The simulation contract: what a product declares, and what it is given in return.

Every observation comes back as an array whose last axis runs over the paths of a block. Dates
before the market's date are read from its fixings, and the market's date from its spots, so a
product treats past and future alike.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import ClassVar, TypeAlias

from issuant.errors import InputError
from issuant.market.market import Market
from issuant.market.terms import Terms
from issuant.numerics.arrays import Floats, Integers

Windows: TypeAlias = tuple[tuple[date, ...], ...]


@dataclass(frozen=True)
class Levels:
    """Each underlying's level on each date: `[date, underlying, path]`."""

    dates: tuple[date, ...]
    live: bool = False
    """Whether a level on the market's date moves with the spot in Greeks, or is already fixed."""

    @property
    def windows(self) -> Windows:
        """Each date as a window of its own."""
        return tuple((day,) for day in self.dates)


@dataclass(frozen=True)
class DaysInRange:
    """The days of each window with every underlying inside its bounds: `[window, path]`.

    Bounds are inclusive, one for each underlying; 0 and infinity leave a side open.
    """

    windows: Windows
    low: tuple[float, ...]
    high: tuple[float, ...]


@dataclass(frozen=True)
class Highest:
    """Each underlying's highest level in each window: `[window, underlying, path]`."""

    windows: Windows


@dataclass(frozen=True)
class Lowest:
    """Each underlying's lowest level in each window: `[window, underlying, path]`."""

    windows: Windows


@dataclass(frozen=True)
class Mean:
    """Each underlying's mean level over each window: `[window, underlying, path]`."""

    windows: Windows


Observation: TypeAlias = Levels | DaysInRange | Highest | Lowest | Mean


@dataclass(frozen=True)
class CouponPeriod:
    """A period whose coupon is not yet paid."""

    start: date
    end: date
    payment_date: date
    years: float
    """The period's day-count fraction."""
    observations: int
    """How many days it observes."""
    notice_date: date | None = None
    """When the issuer decides on redeeming at its end, if it still may."""


@dataclass(frozen=True)
class Barrier:
    """A level at which a payoff changes, and on whose `side` (+1 above, -1 below) it pays."""

    underlying: int
    level: float
    side: int


@dataclass(frozen=True)
class CallRight:
    """The issuer's right to end the trade after a period, whose coupon is still paid."""

    periods: tuple[int, ...]
    """The periods after which it may, as ascending positions in `Payoff.periods`."""
    notice_dates: tuple[date, ...]
    """When it decides, for each of them; none is before the market's date."""
    last_observations: tuple[date, ...]
    """When each of their coupons becomes known."""
    amount: float
    """What it pays on that period's payment date, in place of all later cash flows."""
    barriers: tuple[Barrier, ...]
    """The levels that decide what the later cash flows are worth."""


@dataclass(frozen=True)
class ExerciseRight:
    """The holder's right to take an amount on the day, in place of all that the trade pays."""

    dates: tuple[date, ...]
    """In order, from the market's date on, and before the final payment."""
    at_any_time: bool = False
    """Whether the right runs without a break from the first date to the final payment."""
    least_held: float = -math.inf
    """What the final payment is sure to reach. Nobody exercises for less than that is worth."""


@dataclass(frozen=True, kw_only=True)
class CashFlows:
    """What each path pays, in the payout's currency."""

    redemption: Floats
    """`[path]`: paid on the payoff's `final_payment`, unless `ends_after` says otherwise."""
    coupons: Floats | None = None
    """`[payment, path]`: paid on each of the payoff's `payment_dates`."""
    ends_after: Integers | None = None
    """`[path]`: which of the `payment_dates` brings the redemption; past the last if none does."""
    on_exercise: Floats | None = None
    """`[exercise date, path]`: what the holder would get."""
    indicators: Floats | None = None
    """`[exercise date, indicator, path]`: up to three numbers that the choice turns on."""


@dataclass(frozen=True, kw_only=True)
class Payoff(ABC):
    """What is left of a trade on the market's date."""

    underlyings: tuple[str, ...]
    currency: str
    final_payment: date
    """If this is before the market's date the trade is over, and nothing else is read."""
    observations: Mapping[str, Observation]
    notional: float = 1.0
    payment_dates: tuple[date, ...] = ()
    """When the coupons are paid, from the market's date on."""
    periods: tuple[CouponPeriod, ...] = ()
    """For a note, the period that each payment closes."""
    call: CallRight | None = None
    exercise: ExerciseRight | None = None
    bridge: bool = True
    """Whether the path's broad course matters more than its single steps, as it does not to a
    ratchet. Sobol points are then laid on a Brownian bridge."""
    called: bool = False
    """Whether the issuer has already given notice for `final_payment`."""
    unbounded: bool = False
    """Whether it pays more without limit as a level rises."""
    cautions: tuple[str, ...] = ()
    """What the user should know about how the terms were read."""

    @property
    def observed_days(self) -> list[date]:
        """Every day that is observed, in order."""
        return sorted({day for o in self.observations.values() for w in o.windows for day in w})

    @abstractmethod
    def cash_flows(self, observed: Mapping[str, Floats]) -> CashFlows:
        """Turn the `observations`, under the same names, into cash flows."""

    def relatives(self) -> Sequence["Payoff"]:
        """Return simpler payoffs that move with this one. Any with a formula is a control."""
        return ()


class Trade(Terms, ABC):
    """A term sheet."""

    root: ClassVar[str] = "trade"
    tables: ClassVar[Mapping[str, type[Terms]]] = {}
    """The keys that hold a list of rows, which a term sheet may keep in a file of its own."""

    @abstractmethod
    def payoff(self, market: Market) -> Payoff:
        """Lay the terms out on the market's calendars, and drop what is already paid."""


def payout_currency(given: str | None, underlyings: tuple[str, ...], market: Market) -> str:
    """Return a trade's currency, which by default is its underlyings'."""
    currencies = sorted({market.underlying(name).currency for name in underlyings})
    if given is None and len(currencies) > 1:
        cause = f"this key is needed, as the underlyings are in {' and '.join(currencies)}"
        raise InputError(cause, "trade.currency")
    return given or currencies[0]
