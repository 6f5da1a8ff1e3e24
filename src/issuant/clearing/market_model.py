"""What the methods need that measure each underlying against an index."""

import numpy as np

from issuant.clearing import risk_arrays
from issuant.clearing.contracts import Remarks
from issuant.clearing.prices import DayPrices
from issuant.errors import InputError


def index_volatility(prices: DayPrices, method: str) -> float:
    """Return the index's annual volatility, or say what the method lacks."""
    name = prices.rules.index
    if name is None:
        raise InputError(
            f"this key is missing: the {method} method needs an index", "clearing.index"
        )
    if (volatility := prices.underlyings[name].volatility) is None:
        cause = (
            f"the {method} method needs this, or the index's closes for the window before the date"
        )
        raise InputError(cause, f"clearing.underlyings.{name}.volatility")
    return volatility


def require_betas(prices: DayPrices, problems: Remarks, cautions: Remarks) -> None:
    """Mark the contracts in the index that have no beta, and those outside with no scan range."""
    apart = prices.by_contract("in_index") == 0
    prices.about_underlyings(
        problems,
        np.isnan(prices.by_contract("beta") + prices.by_contract("residual_volatility")) & ~apart,
        "{name} has no beta and residual_volatility; set them in clearing.underlyings.{name}, or "
        "give its closes and the index's",
    )
    risk_arrays.require_scan_range(prices, problems, apart)
    if caution := prices.underlyings[prices.rules.index or ""].caution:
        cautions.add(~apart, caution)
