"""What a pricing method finds, before it is put into a `Valuation`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from issuant.numerics.arrays import Floats
from issuant.numerics.moments import Estimate

GreekKey = tuple[str, ...]
"""A Greek's name, then the names of what it is taken against."""


@dataclass(frozen=True, kw_only=True)
class NoteOutcome:
    """What is learned of a trade with coupon periods."""

    straight_value: Estimate
    call_value: Estimate
    expected_life: float
    average_coupon: float
    expected_coupons: Floats
    """By period, undiscounted, counting 0 on paths called earlier."""
    call_probabilities: Floats


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The estimates of one method."""

    value: Estimate
    facts: Mapping[str, Any]
    """The fields of `Valuation` that are this method's own."""
    note: NoteOutcome | None = None
    greeks: Mapping[GreekKey, Estimate] = field(default_factory=dict)
    cautions: tuple[str, ...] = ()
    rests_on_few: bool = False
    """Whether the value turns on an event that too few paths have met."""
