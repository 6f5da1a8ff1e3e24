"""Price, hedge and margin for the desk that issues derivatives."""

from issuant.api.pricing import price, read_market, read_trade
from issuant.errors import InputError, IssuantError, IssuantWarning
from issuant.market.market import Market
from issuant.pricing.valuation import Valuation
from issuant.products.option import Option
from issuant.products.range_accrual import RangeAccrual

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "IssuantError",
    "IssuantWarning",
    "Market",
    "Option",
    "RangeAccrual",
    "Valuation",
    "price",
    "read_market",
    "read_trade",
]
