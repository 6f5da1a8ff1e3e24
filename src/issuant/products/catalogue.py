"""The products that a term sheet's `type` can name."""

from issuant.products.contract import Trade
from issuant.products.option import Option
from issuant.products.range_accrual import RangeAccrual

PRODUCTS: dict[str, type[Trade]] = {"option": Option, "range-accrual": RangeAccrual}
