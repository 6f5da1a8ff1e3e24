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
            return type(document.built)(**document.fields)
        if kind is None:
            cause = f"this key is missing; a term sheet's type is one of {', '.join(PRODUCTS)}"
            raise InputError(cause, "trade.type")
        if not isinstance(kind, str) or kind not in PRODUCTS:
            cause = f"there is no product {shown(kind)}; {suggestion(str(kind), PRODUCTS)}"
            raise InputError(cause, "trade.type")
        return PRODUCTS[kind](**document.fields)
