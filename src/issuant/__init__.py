"""Price, hedge and margin for the desk that issues derivatives."""

from importlib import import_module
from typing import TYPE_CHECKING

from issuant.api.pricing import price, read_market, read_trade
from issuant.errors import InputError, IssuantError, IssuantWarning
from issuant.market.market import Market
from issuant.pricing.valuation import Valuation
from issuant.products.option import Option
from issuant.products.range_accrual import RangeAccrual

if TYPE_CHECKING:
    from issuant.api.margin import MarginDay, margin
    from issuant.clearing.result import Margins

# These need Polars and Numba, so each is imported when it is first used.
_ON_DEMAND = {
    "MarginDay": "issuant.api.margin",
    "Margins": "issuant.clearing.result",
    "margin": "issuant.api.margin",
}

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "IssuantError",
    "IssuantWarning",
    "MarginDay",
    "Margins",
    "Market",
    "Option",
    "RangeAccrual",
    "Valuation",
    "margin",
    "price",
    "read_market",
    "read_trade",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _ON_DEMAND:
            raise AttributeError(f"module 'issuant' has no attribute {name!r}")
        return getattr(import_module(_ON_DEMAND[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
