"""The products that a term sheet's `type` can name."""

from issuant.products.annuity import Annuity
from issuant.products.autocallable import Autocallable
from issuant.products.basket import Basket
from issuant.products.cliquet import Cliquet
from issuant.products.contract import Trade
from issuant.products.option import Option, OptionStrategy
from issuant.products.range_accrual import RangeAccrual

PRODUCTS: dict[str, type[Trade]] = {
    "annuity": Annuity,
    "autocallable": Autocallable,
    "basket": Basket,
    "cliquet": Cliquet,
    "option": Option,
    "option-strategy": OptionStrategy,
    "range-accrual": RangeAccrual,
}
