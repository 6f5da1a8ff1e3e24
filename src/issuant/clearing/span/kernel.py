"""The compiled SPAN pass over accounts.

An account's positions are gathered into cells, one for each period held, and those into groups,
one for each commodity. A cell keeps its delta three times over: as it is, what calendar spreads
may use, and what offsets may still use; `credited` is what offsets have used. Early offsets form
first, then calendar spreads, then the other offsets. The tables are described in `tables.py`.
"""

from typing import Any

import numpy as np

from issuant.numerics.arrays import Floats, Integers
from issuant.numerics.compiled import flat_kernel, prefetch

KINDS = ("calendar", "weighted", "flat", "scanning", "unsupported")
_CALENDAR, _WEIGHTED, _FLAT, _SCANNING, _UNSUPPORTED = range(5)
PRICE_RISKS = ("normal", "capped", "range")
_NORMAL, _CAPPED, _RANGE = range(3)
ITEMS = ("scan", "calendar", "delivery", "offset", "merged", "charges kept", "minimum", "level")
_SCAN, _SPREAD, _DELIVERY, _OFFSET, _MERGED, _KEPT, _MINIMUM, _LEVEL = range(8)
# The counters in `work.counts`.
CELLS, GROUPS, LOGGED = range(3)
_DUST = 1e-9  # A delta this small is rounding.


@flat_kernel
def _log(work: Any, item: int, commodity: int, source: int, count: float, amount: float) -> None:
    """Record one item, if this run is an explanation."""
    if work.counts[LOGGED] < work.log.size:
        entry = work.log[work.counts[LOGGED]]
        entry.item, entry.commodity, entry.source = item, commodity, source
        entry.count, entry.amount = count, amount
        work.counts[LOGGED] += 1


@flat_kernel
def _open_group(work: Any, commodity: int) -> int:
    number: int = work.counts[GROUPS]
    group = work.groups[number]
    group.commodity, group.first_cell, group.end_cell = (
        commodity,
        work.counts[CELLS],
        work.counts[CELLS],
    )
    group.merged = group.credited = group.tiered = group.paired = group.capped = 0
    group.ratio = 0.0
    group.scan = group.minimum = group.option_value = group.credit = group.least_charges = 0.0
    for row in range(16):
        work.group_losses[number, row] = 0.0
    work.group_of[commodity] = number
    work.counts[GROUPS] += 1
    return number


@flat_kernel
def _open_cell(work: Any, group: Any, slot: int) -> None:
    cell = work.cells[group.end_cell]
    cell.slot = slot
    cell.delta = cell.for_calendar = cell.for_offsets = cell.credited = 0.0
    cell.short_calls = cell.short_puts = 0.0
    for row in range(16):
        work.cell_losses[group.end_cell, row] = 0.0
    group.end_cell += 1
    work.counts[CELLS] += 1


@flat_kernel
def _gather(
    tables: Any, work: Any, contracts: Integers, sizes: Floats, first: int, end: int
) -> None:
    slot = commodity = number = -1
    for position in range(first, end):
        ahead = contracts[min(position + 16, contracts.size - 1)]
        prefetch(tables.contracts, ahead, 0)
        for offset in (0, 64, 127):
            prefetch(tables.arrays, ahead, offset)
        index, size = contracts[position], sizes[position]
        contract = tables.contracts[index]
        if contract.slot != slot:
            slot = contract.slot
            if tables.slots[slot].commodity != commodity:
                commodity = tables.slots[slot].commodity
                number = _open_group(work, commodity)
            _open_cell(work, work.groups[number], slot)
        place = work.counts[CELLS] - 1
        cell = work.cells[place]
        for row in range(16):
            work.cell_losses[place, row] += size * tables.arrays[index, row]
        cell.delta += size * contract.delta
        cell.for_calendar = cell.for_offsets = cell.delta
        work.groups[number].option_value += size * contract.option_value
        if size < 0 and contract.right > 0:
            cell.short_calls -= size * contract.minimum
        elif size < 0 and contract.right < 0:
            cell.short_puts -= size * contract.minimum


@flat_kernel
def _scan(tables: Any, work: Any, number: int) -> None:
    """Find a group's scan risk and minimum, each tier by tier."""
    group, losses = work.groups[number], work.sums
    larger_side = tables.commodities[group.commodity].larger_side
    calls = puts = 0.0
    for row in range(16):
        losses[row] = 0.0
    for place in range(group.first_cell, group.end_cell):
        cell, last = work.cells[place], place + 1 == group.end_cell
        slot = tables.slots[cell.slot]
        following = slot if last else tables.slots[work.cells[place + 1].slot]
        for row in range(16):
            losses[row] += work.cell_losses[place, row]
        if last or following.scan_tier != slot.scan_tier:
            worst = 0.0
            for row in range(16):
                worst = max(worst, losses[row])
                work.group_losses[number, row] += losses[row]
                losses[row] = 0.0
            group.scan += worst
            group.tiered |= not last
        calls, puts = calls + cell.short_calls, puts + cell.short_puts
        if last or following.minimum_tier != slot.minimum_tier:
            group.minimum += max(calls, puts) if larger_side else calls + puts
            calls = puts = 0.0


@flat_kernel
def _charges(tables: Any, work: Any, group: Any, logging: bool) -> float:
    """Return a group's calendar and delivery charges. Spreads use the nearest months first."""
    commodity, cells = tables.commodities[group.commodity], work.cells
    for place in range(group.first_cell, group.end_cell):
        cells[place].left = cells[place].for_calendar
    total = 0.0
    end_spread = commodity.end_spread if group.end_cell - group.first_cell > 1 else 0
    for index in range(commodity.first_spread, end_spread):
        spread = tables.spreads[index]
        count = _pair_months(tables, work, group, spread, 1) + _pair_months(
            tables, work, group, spread, -1
        )
        total += count * spread.rate
        if count and logging:
            _log(work, _SPREAD, group.commodity, index, count, count * spread.rate)
    for place in range(group.first_cell, group.end_cell):
        cell, slot = cells[place], tables.slots[cells[place].slot]
        charge = (abs(cell.delta) - abs(cell.left)) * slot.in_spreads + abs(
            cell.left
        ) * slot.outright
        total += charge
        if charge and logging:
            _log(work, _DELIVERY, group.commodity, cell.slot, abs(cell.delta), charge)
    return total


@flat_kernel
def _pair_months(tables: Any, work: Any, group: Any, spread: Any, way: int) -> float:
    """Form a calendar spread one way round. Long and short months of a tier stay apart."""
    count = np.inf
    for index in range(spread.first_leg, spread.end_leg):
        leg, available = tables.legs[index], 0.0
        for place in range(group.first_cell, group.end_cell):
            if leg.first_slot <= work.cells[place].slot < leg.end_slot:
                available += max(way * leg.side * work.cells[place].left, 0.0)
        if available < _DUST:
            return 0.0
        count = min(count, available / leg.ratio)
    for index in range(spread.first_leg, spread.end_leg):
        leg = tables.legs[index]
        wanted, sign = count * leg.ratio, way * leg.side
        for place in range(group.first_cell, group.end_cell):
            cell = work.cells[place]
            if leg.first_slot <= cell.slot < leg.end_slot:
                taken = min(max(sign * cell.left, 0.0), wanted)
                cell.left -= sign * taken
                wanted -= taken
    return count


@flat_kernel
def _pair_first(tables: Any, work: Any, group: Any) -> None:
    """Form a group's calendar spreads, once, and leave to offsets only what they do not use."""
    if not group.paired:
        group.paired, group.charges = 1, _charges(tables, work, group, False)
        for place in range(group.first_cell, group.end_cell):
            work.cells[place].for_offsets = work.cells[place].left


@flat_kernel
def _price_risk(tables: Any, work: Any, number: int, leg: Any) -> float:
    """Return a leg's price risk per delta, before any offset."""
    group, commodity, losses = work.groups[number], tables.commodities[leg.commodity], work.sums
    if commodity.price_risk == _RANGE:
        return float(commodity.scan_range)
    delta = 0.0
    for row in range(16):
        losses[row] = 0.0
    for place in range(group.first_cell, group.end_cell):
        if leg.first_slot <= work.cells[place].slot < leg.end_slot:
            delta += work.cells[place].delta
            for row in range(16):
                losses[row] += work.cell_losses[place, row]
    worst = 0
    for row in range(16):
        worst = row if losses[row] > losses[worst] else worst
    twin = worst ^ 1 if worst < 14 else worst
    risk = max((losses[worst] + losses[twin] - losses[0] - losses[1]) / 2, 0.0)
    per_delta: float = risk / abs(delta) if abs(delta) > _DUST else 0.0
    return min(per_delta, commodity.scan_range) if commodity.price_risk == _CAPPED else per_delta


@flat_kernel
def _offset(tables: Any, work: Any, index: int) -> None:
    """Form a delta-based offset on the net deltas that are still unused."""
    spread, count, way = tables.spreads[index], np.inf, 0
    for place in range(spread.first_leg, spread.end_leg):
        leg = tables.legs[place]
        group, net, whole, credited = work.groups[work.group_of[leg.commodity]], 0.0, 0.0, 0.0
        if not spread.early:
            _pair_first(tables, work, group)
        for at in range(group.first_cell, group.end_cell):
            if leg.first_slot <= work.cells[at].slot < leg.end_slot:
                net += work.cells[at].for_offsets
                whole += work.cells[at].delta
                credited += work.cells[at].credited
        way = way or (1 if net * leg.side > 0 else -1)
        sign = way * leg.side
        # Other spreads can leave more than the whole net delta, which the price risk is per.
        count = min(count, min(sign * net, sign * whole - max(sign * credited, 0.0)) / leg.ratio)
        if count < _DUST:
            return
    for place in range(spread.first_leg, spread.end_leg):
        leg = tables.legs[place]
        number, sign, wanted = work.group_of[leg.commodity], way * leg.side, count * leg.ratio
        group, credit = work.groups[number], count * leg.rate
        if spread.kind == _WEIGHTED:
            credit *= leg.ratio * _price_risk(tables, work, number, leg)
        group.credit, group.credited = group.credit + credit, 1
        _log(work, _OFFSET, leg.commodity, index, count, -credit)
        for at in range(group.first_cell, group.end_cell):
            cell = work.cells[at]
            if leg.first_slot <= cell.slot < leg.end_slot:
                taken = min(max(sign * cell.for_offsets, 0.0), wanted)
                cell.for_offsets -= sign * taken
                cell.credited += sign * taken
                cell.for_calendar -= sign * taken * spread.early
                wanted -= taken


@flat_kernel
def _absorb(tables: Any, work: Any, source: int, target: int, scale: float, rate: float) -> None:
    """Add a group into a new one that has a cell for each of its commodity's slots."""
    old, new = work.groups[source], work.groups[target]
    for at in range(old.first_cell, old.end_cell):
        place, period = new.first_cell, tables.slots[work.cells[at].slot].period
        while tables.slots[work.cells[place].slot].period != period:
            place += 1
        cell = work.cells[place]
        cell.delta += scale * work.cells[at].delta
        cell.for_calendar = cell.for_offsets = cell.delta
        for row in range(16):
            share = rate if work.group_losses[source, row] < 0 else 1.0
            work.cell_losses[place, row] += share * work.cell_losses[at, row]
    commodity = tables.commodities[old.commodity]
    new.ratio = max(new.ratio, old.ratio, commodity.ratio)
    new.capped |= old.capped | commodity.caps_option_value
    new.minimum += old.minimum
    new.option_value += old.option_value
    new.least_charges += max(_charges(tables, work, old, False), old.least_charges)
    old.merged = 1
    if old.commodity != new.commodity:
        work.group_of[old.commodity] = -1
        _log(work, _MERGED, new.commodity, old.commodity, rate, 0.0)


@flat_kernel
def _scan_together(tables: Any, work: Any, index: int) -> bool:
    """Form a scanning-based spread. Returns False if it would need tiers scanned apart."""
    spread = tables.spreads[index]
    own, credited, tiered = work.group_of[spread.target], 0, 0
    if own >= 0:
        credited, tiered = work.groups[own].credited, work.groups[own].tiered
    for place in range(spread.first_leg, spread.end_leg):
        number = work.group_of[tables.legs[place].commodity]
        if number >= 0:
            credited += work.groups[number].credited
            tiered += work.groups[number].tiered
    if credited or tiered:  # A risk that has earned one credit must not earn another.
        return not tiered
    commodity, target = tables.commodities[spread.target], _open_group(work, spread.target)
    for slot in range(commodity.first_slot, commodity.end_slot):
        _open_cell(work, work.groups[target], slot)
    if own >= 0:
        _absorb(tables, work, own, target, 1.0, spread.target_rate)
    for place in range(spread.first_leg, spread.end_leg):
        leg = tables.legs[place]
        number = work.group_of[leg.commodity]
        if leg.commodity != spread.target and number >= 0:
            _absorb(tables, work, number, target, spread.target_ratio / leg.ratio, leg.rate)
    _scan(tables, work, target)
    return not work.groups[target].tiered


@flat_kernel
def _is_held(tables: Any, work: Any, spread: Any) -> bool:
    """Say whether the account holds the commodities that a spread needs."""
    held = 0
    if spread.target >= 0:
        held = int(work.group_of[spread.target] >= 0)
        if spread.target_required and not held:
            return False
    for place in range(spread.first_leg, spread.end_leg):
        leg = tables.legs[place]
        if work.group_of[leg.commodity] >= 0:
            held += leg.commodity != spread.target
        elif leg.required:
            return False
    return bool(held >= spread.fewest_legs)


@flat_kernel
def _form_offsets(tables: Any, work: Any) -> int:
    """Merge the held commodities' lists of offsets in order. Returns an unsupported one, or -1."""
    held = work.counts[GROUPS]
    for number in range(held):
        work.groups[number].next_offset = tables.commodities[
            work.groups[number].commodity
        ].first_offset
    index = -1
    while True:
        done, index = index, tables.spreads.size
        for number in range(held):
            group = work.groups[number]
            end = tables.commodities[group.commodity].end_offset
            group.next_offset += (
                group.next_offset < end and tables.offsets[group.next_offset] == done
            )
            if group.next_offset < end:
                index = min(index, tables.offsets[group.next_offset])
        if index == tables.spreads.size:
            return -1
        spread = tables.spreads[index]
        if not _is_held(tables, work, spread):
            continue
        if spread.kind in (_WEIGHTED, _FLAT):
            _offset(tables, work, index)
        elif spread.kind == _UNSUPPORTED or not _scan_together(tables, work, index):
            return int(index)


@flat_kernel
def span_pass(
    tables: Any, work: Any, starts: Integers, contracts: Integers, sizes: Floats, out: Any
) -> None:
    """Write each account's `risk`, `option_value` and `refused` spread, or -1, to `out`."""
    for account in range(starts.size - 1):
        work.counts[CELLS] = work.counts[GROUPS] = 0
        _gather(tables, work, contracts, sizes, starts[account], starts[account + 1])
        for number in range(work.counts[GROUPS]):
            _scan(tables, work, number)
        result = out[account]
        result.refused = _form_offsets(tables, work)
        result.risk = result.option_value = 0.0
        for number in range(work.counts[GROUPS]):
            group = work.groups[number]
            work.group_of[group.commodity] = -1
            if group.merged:
                continue
            commodity = tables.commodities[group.commodity]
            _log(work, _SCAN, group.commodity, number, 0.0, group.scan)
            known = group.paired and not work.log.size
            charges = group.charges if known else _charges(tables, work, group, True)
            ratio = max(commodity.ratio, group.ratio)
            kept = max(group.least_charges - charges, 0.0)
            found = group.scan + charges + kept - group.credit
            risk = max(found, group.minimum)
            _log(work, _KEPT, group.commodity, 0, 0.0, kept)
            _log(work, _MINIMUM, group.commodity, 0, group.minimum, risk - found)
            _log(work, _LEVEL, group.commodity, 0, ratio, risk * (ratio != 1))
            risk *= ratio
            result.risk += risk
            capped = commodity.caps_option_value | group.capped
            result.option_value += min(group.option_value, risk) if capped else group.option_value
