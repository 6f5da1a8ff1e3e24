"""Market files, and the tables of fixings that they point to."""

from collections.abc import Collection
from typing import Any

from issuant.errors import InputError
from issuant.files.documents import Document
from issuant.market.market import Market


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
    written = {}
    if isinstance(given, dict):
        written = {name: own for name, own in given.items() if isinstance(own, dict)}
        given = {name: own for name, own in given.items() if name not in written}
    if not (sources := document.tables_by_name(given, "fixings")):
        return written
    from issuant.files.closes import read_closes  # Polars is slow to import.

    return written | read_closes(sources, names, strict=True)
