"""A sweep as a person reads it."""

from collections.abc import Sequence
from itertools import groupby

from rich.console import Group, RenderableType
from rich.text import Text

from issuant.pricing.sweeping import Sweep, SweepRow
from issuant.pricing.valuation import Valuation
from issuant.reports.terminal import decimals_for, figure, printable, table


def show_sweep(result: Sweep) -> RenderableType:
    """Lay out a table for each model, or one of the models if nothing else varies."""
    if result.rows[0].field == "model":
        return _table("Model", None, result.rows)
    parts: list[RenderableType] = []
    each = len(result.rows) // len(result.bases)
    for number, base in enumerate(result.bases):
        own = result.rows[number * each : (number + 1) * each]
        for field, rows in groupby(own, lambda row: row.field):
            title = f"Under {base.model}, in {base.currency}: {field.replace(',', ', ')}"
            parts += [Text(printable(title)), _table("Input", base, list(rows)), ""]
    return Group(*parts[:-1])


def _table(heading: str, base: Valuation | None, rows: Sequence[SweepRow]) -> RenderableType:
    every = [own for own in (base, *(row.valuation for row in rows)) if own]
    errors = [
        error
        for row in rows
        if (error := row.change_standard_error) > 1e-9 * abs(row.valuation.value)
    ]
    decimals = decimals_for(max(abs(own.value) for own in every), max(errors, default=0))
    sampled = any(own.standard_error for own in every)
    notes, called = all(own.periods for own in every), any(own.call_value for own in every)

    def cells(label: object, own: Valuation, *change: float) -> list[str]:
        numbers = [own.value, own.standard_error, *change]
        texts = [figure(number, decimals) for number in numbers] + [""] * (4 - len(numbers))
        texts = texts if sampled else texts[::2]
        if notes and called:
            texts += [figure(own.straight_value or 0, 0), figure(own.call_value or 0, 0)]
        if notes:
            texts += [f"{own.expected_life:.2f}", f"{own.average_coupon:.2%}"]
        return [f"{label:g}" if isinstance(label, float) else str(label), *texts]

    headings = ["Value", "Error", "Change", "Error"][:: 1 if sampled else 2]
    headings += ["Straight", "Call"] * (notes and called) + ["Life", "Coupon"] * notes
    body = [cells(row.input, row.valuation, row.change, row.change_standard_error) for row in rows]
    return table([heading, *headings], [cells("base", base), *body] if base else body)
