"""The terminal's tables as HTML, so that every view of a result has the same figures."""

from collections.abc import Iterable, Iterator
from html import escape
from itertools import islice

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from issuant.reports.terminal import printable

_PAGE_ROWS, _NOTEBOOK_ROWS, _NOTEBOOK_WARNINGS = 500, 60, 10


def page_tables(shown: RenderableType) -> str:
    """Return the tables, and the lines between them."""
    return "\n".join(_blocks(shown, _PAGE_ROWS))


def notebook_tables(shown: RenderableType, warnings: Iterable[str]) -> str:
    """Return shorter tables, which take the notebook's own style and hold no script."""
    doubts = [f"<p><em>Warning: {_text(warning)}</em></p>" for warning in warnings]
    if (more := len(doubts) - _NOTEBOOK_WARNINGS) > 0:
        doubts[_NOTEBOOK_WARNINGS:] = [f"<p><em>And {more:,} more warnings.</em></p>"]
    body = "\n".join([*_blocks(shown, _NOTEBOOK_ROWS), *doubts])
    # Without these classes Jupyter would typeset what stands between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


def _blocks(shown: object, most: int) -> Iterator[str]:
    match shown:
        case Group():
            for part in shown.renderables:
                yield from _blocks(part, most)
        case Table():
            yield _table(shown, most)
            if shown.row_count > most:
                yield f"<p>The first {most:,} of {shown.row_count:,} rows.</p>"
        case Text(style="bold"):
            yield f"<h4>{_text(shown)}</h4>"
        case _ if str(shown):
            yield "<p>" + _text(str(shown).strip()).replace("\n", "<br>") + "</p>"


def _table(table: Table, most: int) -> str:
    def row(tag: str, cells: Iterable[object]) -> str:
        pairs = zip(table.columns, cells, strict=True)
        inner = (f'<{tag} style="text-align:{c.justify}">{_text(x)}</{tag}>' for c, x in pairs)
        return f"<tr>{''.join(inner)}</tr>"

    head = row("th", (column.header for column in table.columns)) if table.show_header else ""
    rows = islice(zip(*(column.cells for column in table.columns), strict=True), most)
    body = "\n".join(row("td", cells) for cells in rows)
    return f"<table><thead>{head}</thead><tbody>\n{body}\n</tbody></table>"


def _text(words: object) -> str:
    text = escape(printable(str(words)))
    return "&emsp;" + text.lstrip() if text.startswith("  ") else text
