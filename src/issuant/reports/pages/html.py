"""Putting a page together as one file, which asks the network for nothing."""

from collections.abc import Sequence
from importlib import resources

import jinja2
from markupsafe import Markup
from plotly.offline import get_plotlyjs
from rich.console import RenderableType

from issuant.reports.pages.figures import figure_of, legend_of
from issuant.reports.pages.parts import Content
from issuant.reports.pages.tables import page_tables
from issuant.reports.provenance import Provenance
from issuant.reports.terminal import printable

_MOST_WARNINGS = 50


def render_page(
    content: Content, shown: RenderableType, warnings: Sequence[str], provenance: Provenance
) -> str:
    """Return the page. The same result and inputs give the same text."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"printable": printable, "legend": legend_of}
    folder = resources.files("issuant.reports.pages")
    figures = [figure_of(panel) for chart in content.charts for panel in chart.panels]
    return environment.from_string((folder / "page.html").read_text("utf-8")).render(
        content=content,
        warnings=warnings[:_MOST_WARNINGS],
        more_warnings=len(warnings[_MOST_WARNINGS:]),
        tables=Markup(page_tables(shown)),
        provenance=provenance,
        figures=figures,
        style=Markup((folder / "page.css").read_text("utf-8")),
        plotly=Markup(get_plotlyjs() if figures else ""),
    )
