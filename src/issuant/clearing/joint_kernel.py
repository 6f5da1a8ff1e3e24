"""The compiled pass of the methods that move all underlyings together."""

from typing import Any

import numpy as np

from issuant.numerics.arrays import Floats, Integers
from issuant.numerics.compiled import flat_kernel


@flat_kernel
def _net_up(tables: Any, book: Any, first: int, end: int, losses: Floats, part: Any) -> int:
    """Sum the positions on one underlying into `losses` and `part`; return where they end."""
    contracts, sizes = book
    part.underlying = tables.contracts[contracts[first]].underlying
    part.minimum = part.option_value = month_delta = long = short = 0.0
    for row in range(losses.size):
        losses[row] = 0.0
    position = first
    while position < end and tables.contracts[contracts[position]].underlying == part.underlying:
        index, size = contracts[position], sizes[position]
        contract = tables.contracts[index]
        for row in range(losses.size):
            losses[row] += size * tables.arrays[index, row]
        month_delta += size * contract.delta
        part.minimum += max(-size, 0.0) * contract.minimum
        part.option_value += size * contract.option_value
        position += 1
        if position == end or tables.contracts[contracts[position]].slot != contract.slot:
            long, short = long + max(month_delta, 0.0), short + max(-month_delta, 0.0)
            month_delta = 0.0
    underlying = tables.underlyings[part.underlying]
    part.calendar = min(long, short) * underlying.spread_charge
    part.own = abs(long - short) * underlying.own_risk
    return position


@flat_kernel
def joint_pass(
    tables: Any, starts: Integers, book: Any, parts: Any, losses: Floats, out: Any
) -> None:
    """Write each account's sums to `out`.

    The last account's underlyings are left in `parts`, with their losses in the same rows of
    `losses`, and the account's in its last row.
    """
    total = losses[-1]
    for account in range(starts.size - 1):
        result = out[account]
        result.parts = 0
        result.calendar = result.minimum = result.apart = result.option_value = own_squared = 0.0
        for row in range(total.size):
            total[row] = 0.0
        position, end = starts[account], starts[account + 1]
        while position < end:
            part, own_losses = parts[result.parts], losses[result.parts]
            position = _net_up(tables, book, position, end, own_losses, part)
            result.parts += 1
            result.option_value += part.option_value
            if tables.underlyings[part.underlying].apart:
                worst = 0.0
                for loss in own_losses:
                    worst = max(worst, loss)
                part.outright = max(worst + part.calendar, part.minimum)
                result.apart += part.outright
                continue
            for row, loss in enumerate(own_losses):
                total[row] += loss if loss > 0 else loss * tables.gain_share
            own_squared += part.own**2
            result.calendar += part.calendar
            result.minimum += part.minimum
        result.scan = 0.0
        for loss in total:
            result.scan = max(result.scan, loss)
        result.combined = np.sqrt(result.scan**2 + own_squared)
        result.risk = max(result.combined + result.calendar, result.minimum) + result.apart
