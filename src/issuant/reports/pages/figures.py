"""Turning panels into what plotly.js draws."""

import datetime
import html
import math
from collections.abc import Mapping
from typing import Any

from issuant.reports.pages.parts import Chart, Panel, Trace
from issuant.reports.terminal import printable

_AXIS = {
    "automargin": True,
    "gridcolor": "#e8ebee",
    "zerolinecolor": "#b8bfc7",
    "exponentformat": "B",
    "separatethousands": True,
    "ticklabelstandoff": 4,
}


def figure_of(panel: Panel) -> Any:
    """Return a panel's data and layout, ready for JSON."""
    layout = {
        "xaxis": _AXIS | dict(panel.x),
        "yaxis": _AXIS | dict(panel.y),
        "height": panel.height,
        "margin": {"l": 48, "r": 14, "t": 8, "b": 30},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#39424c"},
        "hoverlabel": {"namelength": -1},
        "showlegend": False,
    }
    return _plain({"data": list(panel.traces), "layout": layout})


def legend_of(chart: Chart) -> list[tuple[str, str, str]]:
    """Return the name, shape and colour of each named series, if there are several."""
    traces = (trace for panel in chart.panels for trace in panel.traces)
    keys = {trace["name"]: _key(trace) for trace in traces if trace["name"]}
    return [(name, *key) for name, key in keys.items()] if len(keys) > 1 else []


def _key(trace: Trace) -> tuple[str, str]:
    if trace["type"] == "bar" or "fill" in trace:
        shape = "block"
    elif trace["mode"] == "markers":
        shape = "dot"
    else:
        shape = "dashes" if "dash" in trace["line"] else "stroke"
    return shape, trace["marker"]["color"]


def _plain(value: Any) -> Any:
    match value:
        case str():  # Plotly reads some tags in any label, and turns entities back into text.
            return html.escape(printable(value), quote=False)
        case float():
            return float(f"{value:.8g}") if math.isfinite(value) else None
        case datetime.date():
            return value.isoformat()
        case Mapping():
            return {key: _plain(item) for key, item in value.items()}
        case list() | tuple():
            return [_plain(item) for item in value]
    return value
