"""Lines, bars and axes in the pages' style."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.cells import cell_len

from issuant.reports.pages.parts import Panel, Trace

# After Okabe and Ito's palette, whose colours stay apart for colour-blind readers.
_COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#6b4c9a",
    "#8c6d31",
    "#222222",
    "#b5bd00",
)
GREY, RED = "#9aa3ad", "#d1351b"
MOST_SERIES = len(_COLOURS)
_LONGEST_LABEL = 36


def colour(number: int) -> str:
    """Return the colour of a chart's series, counted from 0."""
    return _COLOURS[number % len(_COLOURS)]


def axis(title: str = "", **more: Any) -> dict[str, Any]:
    """Return an axis with a title."""
    return {"title": {"text": title}, **more}


def line(name: str, x: Iterable[Any], y: Iterable[Any], ink: str, **style: Any) -> Trace:
    """Join points. A series without a name stays out of the legend."""
    trace = _trace("scatter", name, x, y) | {"line": {"color": ink, "width": 2, **style}}
    return trace | {"mode": "lines" if len(trace["x"]) > 1 else "markers", "marker": {"color": ink}}


def dots(name: str, x: Iterable[Any], y: Iterable[Any], ink: str, **style: Any) -> Trace:
    """Mark points."""
    marker = {"color": ink, "size": 7, **style}
    return _trace("scatter", name, x, y) | {"mode": "markers", "marker": marker}


def bars(name: str, x: Iterable[Any], y: Iterable[Any], ink: str) -> Trace:
    """Stand a bar on each x."""
    return _trace("bar", name, x, y) | {"marker": {"color": ink}}


def band(
    name: str, x: Sequence[Any], low: Iterable[float], high: Iterable[float], ink: str
) -> Trace:
    """Shade between two curves."""
    outline = line(name, [*x, *reversed(x)], [*low, *reversed(list(high))], ink, width=0)
    return outline | {"fill": "toself", "fillcolor": ink, "hoverinfo": "skip"}


def ranking(
    labels: Sequence[str], series: Mapping[str, Iterable[float | None]], unit: str, title: str = ""
) -> Panel:
    """Lay a group of bars beside each label, the first at the top."""
    places = list(range(len(labels)))  # Not the labels themselves, which may repeat once clipped.
    traces = [
        bars(name, values, places, colour(number))
        | {"orientation": "h", "hovertext": list(labels), "hoverinfo": "x+text+name"}
        for number, (name, values) in enumerate(series.items())
    ]
    ticks = {"tickvals": places, "ticktext": list(map(_clipped, labels))}
    side = ticks | {"range": [len(labels) - 0.5, -0.5], "showgrid": False, "zeroline": False}
    height = max(70 + len(labels) * (15 + 4 * len(series)), 130)
    return Panel(traces, title, axis(unit), side, height)


def cut(shown: int, total: int, what: str, which: str = "largest") -> str:
    """Say that a chart has only some of what there is, if so."""
    return f"The {which} {shown:,} of {total:,} {what}." if shown < total else ""


def _clipped(label: str) -> str:
    if (width := cell_len(label)) <= _LONGEST_LABEL:  # A Chinese character counts as two.
        return label
    half = len(label) * _LONGEST_LABEL // (2 * width)
    return f"{label[:half]}…{label[-half:]}"


def _trace(kind: str, name: str, x: Iterable[Any], y: Iterable[Any]) -> Trace:
    return {"type": kind, "name": name, "x": list(x), "y": list(y)}
