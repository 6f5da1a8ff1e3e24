"""Market files, and the tables of fixings that they point to."""

import os
from collections.abc import Collection
from datetime import date
from typing import Any

from issuant.errors import InputError
from issuant.files.documents import Document
from issuant.market.market import Market
from issuant.market.terms import shown


def build_market(document: Document) -> Market:
    """Check a market, reading its fixings."""
    fields = dict(document.fields)
    with document.blame():
        if "type" in fields:
            raise InputError("a market has no type; is this a term sheet?", "market.type")
        _drop_replaced_correlations(document)
        fixings = fields.pop("fixings", None)
        market = Market(**fields)
        if fixings is None:
            return market
        return Market(**fields, fixings=_fixings(fixings, market.underlyings, document))


def _drop_replaced_correlations(document: Document) -> None:
    """Let an override of A.B replace the file's B.A, rather than contradict it."""
    for path in document.overridden:
        if len(path) == 3 and path[0] == "correlations":
            section, first, second = path
            table = document.fields[section]
            mirror = table.get(second) if isinstance(table, dict) else None
            if isinstance(mirror, dict) and (section, second, first) not in document.overridden:
                mirror.pop(first, None)


def _fixings(given: Any, names: Collection[str], document: Document) -> dict[str, Any]:
    """Resolve `fixings`: tables for all underlyings, or by name a table or levels by date."""
    if not isinstance(given, dict):
        return _read(given, names, document, ())
    return {
        name: own if isinstance(own, dict) else _read(own, [name], document, (name,)).get(name, {})
        for name, own in given.items()
    }


def _read(
    sources: Any, names: Collection[str], document: Document, key: tuple[str, ...]
) -> dict[str, dict[date, float]]:
    from issuant.files.closes import read_closes  # Polars is slow to import.

    tables = []
    for source in sources if isinstance(sources, list) else [sources]:
        if isinstance(source, str | os.PathLike):
            tables.append(document.locate(source, "fixings", *key))
        elif hasattr(source, "columns"):
            tables.append(source)
        else:
            cause = f"must name a file of closes, not {shown(source)}"
            raise InputError(cause, ".".join(["market.fixings", *key]))
    return read_closes(tables, names)
