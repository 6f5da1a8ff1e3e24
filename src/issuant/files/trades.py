"""Term sheets."""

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
    """Read any rows that the term sheet keeps in tables of their own, and check the whole."""
    fields = dict(document.fields)
    for key, row in product.tables.items():
        if key in fields and not isinstance(fields[key], list):
            from issuant.files.rows import read_rows  # Polars is slow to import.

            tables = document.tables(fields[key], key)
            fields[key] = [item for table in tables for item in read_rows(table, row)[0]]
    return product(**fields)
