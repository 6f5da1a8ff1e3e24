"""What a pricing method finds, before it is put into a `Valuation`."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from issuant.numerics.arrays import Floats
from issuant.numerics.moments import Estimate

GreekKey = tuple[str, ...]
"""A Greek's name, then the names of what it is taken against."""


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The estimates of one method."""

    value: Estimate
    straight_value: Estimate
    call_value: Estimate
    expected_life: float
    average_coupon: float
    expected_coupons: Floats
    """By period, undiscounted, counting 0 on paths called earlier."""
    call_probabilities: Floats
    greeks: Mapping[GreekKey, Estimate] = field(default_factory=dict)
    steps: int | None = None
    controlled: bool = False
