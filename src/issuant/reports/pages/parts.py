"""What a page is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

Trace: TypeAlias = dict[str, Any]
"""One series, in plotly.js's terms. Its texts are plain, and are escaped when the page is made."""


@dataclass(frozen=True)
class Panel:
    """One pair of axes."""

    traces: Sequence[Trace]
    title: str = ""
    x: Mapping[str, Any] = field(default_factory=dict)
    y: Mapping[str, Any] = field(default_factory=dict)
    height: int = 280


@dataclass(frozen=True)
class Chart:
    """Panels that share a title and a legend. One without panels says why in its note."""

    title: str
    panels: Sequence[Panel]
    note: str = ""
    abreast: int = 2


@dataclass(frozen=True)
class Content:
    """What a page shows of a result, above its tables."""

    title: str
    headlines: Mapping[str, str]
    """The few figures that a reader wants first, by their labels."""
    charts: Sequence[Chart]
