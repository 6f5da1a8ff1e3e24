"""Price, hedge and margin for the desk that issues derivatives."""

from importlib import import_module
from typing import TYPE_CHECKING

from issuant.api.pricing import price, read_market, read_trade
from issuant.api.solving import solve
from issuant.api.sweeping import sweep
from issuant.errors import InputError, IssuantError, IssuantWarning
from issuant.files.reading import reading
from issuant.market.market import Market
from issuant.pricing.solving import Solution
from issuant.pricing.sweeping import Sweep
from issuant.pricing.valuation import Valuation
from issuant.products.annuity import Annuity
from issuant.products.autocallable import Autocallable
from issuant.products.basket import Basket
from issuant.products.cliquet import Cliquet
from issuant.products.contract import (
    CashFlows,
    DaysInRange,
    ExerciseRight,
    Highest,
    Levels,
    Lowest,
    Mean,
    Payoff,
    Trade,
)
from issuant.products.option import Option, OptionStrategy
from issuant.products.range_accrual import RangeAccrual

if TYPE_CHECKING:
    from issuant.api.backtest import backtest
    from issuant.api.books import price_book
    from issuant.api.calibration import Calibration, calibrate
    from issuant.api.hedging import hedge
    from issuant.api.margin import MarginDay, margin
    from issuant.api.reporting import report
    from issuant.api.stress import stress
    from issuant.clearing.backtest.result import Backtest
    from issuant.clearing.result import Margins
    from issuant.clearing.stress.result import Stress
    from issuant.desk.result import BookValuation
    from issuant.hedging.result import Hedges

# These need Polars and Numba, so each is imported when it is first used.
_ON_DEMAND = {
    name: f"issuant.api.{module}"
    for module, names in {
        "backtest": ["Backtest", "backtest"],
        "books": ["BookValuation", "price_book"],
        "calibration": ["Calibration", "calibrate"],
        "hedging": ["Hedges", "hedge"],
        "margin": ["MarginDay", "Margins", "margin"],
        "reporting": ["report"],
        "stress": ["Stress", "stress"],
    }.items()
    for name in names
}

__version__ = "0.1.0"

__all__ = [
    "Annuity",
    "Autocallable",
    "Backtest",
    "Basket",
    "BookValuation",
    "Calibration",
    "CashFlows",
    "Cliquet",
    "DaysInRange",
    "ExerciseRight",
    "Hedges",
    "Highest",
    "InputError",
    "IssuantError",
    "IssuantWarning",
    "Levels",
    "Lowest",
    "MarginDay",
    "Margins",
    "Market",
    "Mean",
    "Option",
    "OptionStrategy",
    "Payoff",
    "RangeAccrual",
    "Solution",
    "Stress",
    "Sweep",
    "Trade",
    "Valuation",
    "backtest",
    "calibrate",
    "hedge",
    "margin",
    "price",
    "price_book",
    "read_market",
    "read_trade",
    "reading",
    "report",
    "solve",
    "stress",
    "sweep",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _ON_DEMAND:
            raise AttributeError(f"module 'issuant' has no attribute {name!r}")
        return getattr(import_module(_ON_DEMAND[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
