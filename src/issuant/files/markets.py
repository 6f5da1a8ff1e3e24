"""Market files, and the tables of fixings that they point to."""

from collections.abc import Collection
from typing import Any

from issuant.errors import InputError, suggestion
from issuant.files.derived import derive, under
from issuant.files.documents import Document
from issuant.market.market import Market


def build_market(document: Document) -> Market:
    """Check a market, reading the tables that it rests on."""
    fields = document.changed({}).fields
    with document.blame():
        if "type" in fields:
            raise InputError("a market has no type; is this a term sheet?", "market.type")
        for key in fields.keys() - {*Market.model_fields, "history"}:
            hint = suggestion(key, [*Market.model_fields, "history"])
            raise InputError(f"unknown key; {hint}", f"market.{key}")
        drop_replaced_correlations(fields, document)
        fixings, history = fields.pop("fixings", None), fields.pop("history", None)
        remarks = derive(fields, document)
        market = Market(**fields)
        if history is not None:
            remarks += _add_estimates(fields, history, market, document)
        if fixings is not None:
            fields["fixings"] = _fixings(fixings, market.underlyings, document)
        if history is not None or fixings is not None:
            market = Market(**fields)
        return market.with_remarks(remarks) if remarks else market


def _add_estimates(
    fields: dict[str, Any], history: Any, market: Market, document: Document
) -> list[str]:
    from issuant.files.estimates import HistorySource, estimates  # Polars is slow to import.

    with under("history"):
        source = HistorySource(**history if isinstance(history, dict) else {"closes": history})
        volatilities, fields["correlations"], remarks = estimates(source, market, document)
    for name, volatility in volatilities.items():
        fields["underlyings"][name]["volatility"] = volatility
    return remarks


def drop_replaced_correlations(fields: dict[str, Any], document: Document) -> None:
    """Let an override of A.B replace the file's B.A, rather than contradict it."""
    for path in document.overridden:
        if len(path) == 3 and path[0] == "correlations":
            section, first, second = path
            table = fields[section]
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
