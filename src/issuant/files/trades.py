"""Term sheets."""

from dataclasses import replace
from typing import Any

from issuant.errors import InputError, suggestion
from issuant.files.documents import Document
from issuant.market.terms import shown
from issuant.products.catalogue import PRODUCTS
from issuant.products.contract import Trade


def build_trade(document: Document) -> Trade:
    """Check a term sheet as the product that its `type` names."""
    kind = document.fields.get("type")
    with document.blame():
        if isinstance(document.built, Trade):
            return _build(type(document.built), document)
        if kind is None:
            cause = f"this key is missing; a term sheet's type is one of {', '.join(PRODUCTS)}"
            raise InputError(cause, "trade.type")
        if not isinstance(kind, str) or kind not in PRODUCTS:
            cause = f"there is no product {shown(kind)}; {suggestion(str(kind), PRODUCTS)}"
            raise InputError(cause, "trade.type")
        return _build(PRODUCTS[kind], document)


def _build(product: type[Trade], document: Document) -> Trade:
    return product(**with_tables(product, document, {}).fields)


def with_tables(product: type[Trade], document: Document, known: dict[object, Any]) -> Document:
    """Read any rows that a term sheet keeps in tables of their own, unless they are `known`."""
    fields = dict(document.fields)
    for key, row in product.tables.items():
        if key in fields and not isinstance(given := fields[key], list):
            from issuant.files.rows import read_rows  # Polars is slow to import.

            if (name := (key, given if isinstance(given, str) else id(given))) not in known:
                tables = document.tables(given, key)
                known[name] = [item for table in tables for item in read_rows(table, row)[0]]
            fields[key] = known[name]
    return replace(document, fields=fields)
