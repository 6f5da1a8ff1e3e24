"""What a block of paths pays, checked and discounted."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from issuant.errors import IssuantError
from issuant.numerics.arrays import Floats, Integers, Singles
from issuant.pricing.scenario import Scenario
from issuant.products.contract import CashFlows, Payoff


@dataclass(frozen=True)
class BlockFlows:
    """One scenario's outcome on a block, before any exercise. Money is discounted to today."""

    flows: Floats
    """`[payment, path]`: each coupon and then the redemption."""
    states: Singles
    """`[decision, state, path]`: the model's state at each decision, then any indicators."""
    ends_after: Integers
    """The payment with which each path redeems."""
    on_exercise: Floats
    """`[decision, path]`: what the holder would get. No rows without such a right."""
    deflators: Floats
    """`[payment, path]`: each path's discount factor over the curve's. No rows on fixed rates."""
    accruals: Floats
    """`[decision, path]`: the inverse of that, at each decision."""

    @classmethod
    def joined(cls, parts: Sequence["BlockFlows"]) -> "BlockFlows":
        """Put several blocks' paths side by side."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts], -1) for f in fields(cls)))

    @classmethod
    def of(
        cls, paid: CashFlows, scenario: Scenario, states: Singles, deflators: Floats
    ) -> "BlockFlows":
        """Check and discount what a payoff pays."""
        payoff, factors, paths = scenario.payoff, scenario.discount_factors, states.shape[-1]
        flows, ends_after = np.empty((factors.size, paths)), np.full(paths, factors.size - 1)
        if paid.ends_after is not None:
            ends_after = np.minimum(_checked(paid, payoff, "ends_after", paths), ends_after)
        flows[-1] = _checked(paid, payoff, "redemption", paths) * factors[ends_after]
        if payoff.payment_dates or (paid.coupons is not None and len(paid.coupons)):
            coupons = _checked(paid, payoff, "coupons", factors.size - 1, paths)
            np.multiply(coupons, factors[:-1, None], out=flows[:-1])
        accruals = deflators
        if deflators.size:
            flows[:-1] *= deflators[:-1]
            flows[-1] *= deflators[ends_after, np.arange(paths)]
            accruals = np.exp(states[:, -1], dtype=np.float64)
        if not payoff.exercise:
            return cls(flows, states, ends_after, flows[:0], deflators, accruals)
        offered = _checked(paid, payoff, "on_exercise", len(payoff.exercise.dates), paths)
        given = offered[:, None] if paid.indicators is None else paid.indicators[:, :3]
        states = np.concatenate([states, given, offered[:, None]], axis=1, dtype=np.float32)
        offered = offered * scenario.exercise_discount_factors[:, None]
        on_exercise = offered / accruals if accruals.size else offered
        return cls(flows, states, ends_after, on_exercise, deflators, accruals)


def _checked(paid: CashFlows, payoff: Payoff, name: str, *shape: int) -> Any:
    """Refuse an array of the wrong shape, which NumPy might stretch into a wrong price."""
    if (found := np.shape(array := getattr(paid, name))) != shape:
        given = "none" if array is None else f"the shape {found}"
        raise IssuantError(
            f"{type(payoff).__name__}.cash_flows must give {name} of the shape {shape}, not {given}"
        )
    return array
