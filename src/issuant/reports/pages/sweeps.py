"""The charts of a sweep."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from issuant.pricing.sweeping import Sweep, SweepRow
from issuant.reports.pages.parts import Chart, Content, Panel, Trace
from issuant.reports.pages.traces import MOST_SERIES, axis, colour, cut, dots, line
from issuant.reports.pages.valuations import curves_chart
from issuant.reports.valuation import with_error

_STANDARD_ERRORS = 1.96


def sweep_content(result: Sweep) -> Content:
    """Return the value against each field, and any curves over spot."""
    headlines = {
        f"Base under {base.model}, {base.currency}": with_error(base.value, base.standard_error)[0]
        for base in result.bases
    }
    title = f"Sweep of {len(result.rows):,} valuations, {result.bases[0].date}"
    return Content(title, headlines, list(_charts(result)))


def _charts(result: Sweep) -> Iterator[Chart]:
    by_field: dict[str, list[SweepRow]] = defaultdict(list)
    for row in result.rows:
        by_field[row.field].append(row)
    for field, rows in by_field.items():
        name = field.replace(",", ", ")
        yield _values(name, rows)
        curves = {
            _label(row, len(result.bases) > 1): row.valuation.curve
            for row in rows
            if row.valuation.curve
        }
        if 1 < len(curves) <= MOST_SERIES:
            yield curves_chart(f"Value and Greeks over spot, for each {name}", curves)
        elif len(curves) > 1:
            labels, step = list(curves), (len(curves) - 1) / (MOST_SERIES - 1)
            some = {labels[round(n * step)] for n in range(MOST_SERIES)}
            title = f"Value and Greeks over spot, for {MOST_SERIES} of {len(curves):,} of {name}"
            yield curves_chart(title, {label: curves[label] for label in labels if label in some})


def _label(row: SweepRow, with_model: bool) -> str:
    if row.field == "model":
        return str(row.input)
    label = f"{row.field.rpartition('.')[2]} {_word(row.input)}"
    return f"{label}, {row.valuation.model}" if with_model else label


def _word(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _values(name: str, rows: Sequence[SweepRow]) -> Chart:
    """Draw a line along the first field, for each model and each value of a grid's other fields."""
    firsts = [next(iter(row.inputs.values()), None) for row in rows]
    numeric = all(isinstance(first, float) for first in firsts)
    models = len({row.valuation.model for row in rows})
    crossed = numeric and len(set(firsts)) * models < len(rows)
    series: dict[str, list[tuple[Any, SweepRow]]] = defaultdict(list)
    for first, row in zip(firsts, rows, strict=True):
        others = list(row.inputs.items())[1:] if crossed else []
        words = [f"{path.rpartition('.')[2]} {_word(value)}" for path, value in others]
        words += [row.valuation.model] * (row.field != "model" and models > 1)
        series[", ".join(words)].append((first if numeric else _word(row.input), row))
    traces = [
        _trace(label, points, colour(number), numeric)
        for number, (label, points) in enumerate(list(series.items())[:MOST_SERIES])
    ]
    places = len({_word(row.input) for row in rows})
    across = {"type": "category", "range": [-0.5, places - 0.5]}
    if numeric:
        across = axis(next(iter(rows[0].inputs)), exponentformat="none")
    sampled = any(row.valuation.standard_error for row in rows)
    note = "Bars are 95% confidence intervals; the tables give the changes' own errors. " * sampled
    return Chart(
        f"Value against {name}",
        [Panel(traces, x=across, y=axis(rows[0].valuation.currency, exponentformat="none"))],
        note + cut(len(traces), len(series), "lines", "first"),
    )


def _trace(label: str, points: list[tuple[Any, SweepRow]], ink: str, numeric: bool) -> Trace:
    if numeric:
        points = sorted(points, key=lambda point: point[0])
    x, y = [place for place, _ in points], [row.valuation.value for _, row in points]
    trace = (
        line(label, x, y, ink) | {"mode": "lines+markers"} if numeric else dots(label, x, y, ink)
    )
    errors = [_STANDARD_ERRORS * row.valuation.standard_error for _, row in points]
    return trace | {"error_y": {"array": errors, "color": ink, "visible": any(errors)}}
