"""`issuant price`."""

from typing import Annotated, Unpack

from typer import Option

import issuant
from issuant.cli.delivery import Answer
from issuant.cli.pricing_options import Market, Trade
from issuant.cli.running import Run
from issuant.pricing.settings import Options
from issuant.reports.valuation import show_valuation, valuation_frame


def price(
    run: Run,
    trade: Trade,
    market: Market,
    *,
    periods: Annotated[
        bool, Option("--periods", help="List each period's coupon and chance of a call.")
    ] = False,
    **pricing: Unpack[Options],
) -> Answer:
    """Value a note, an annuity, a cliquet, a basket, an option or a strategy."""
    pricing["workers"] = run.workers
    result = issuant.price(trade, market, overrides=run.overrides, progress=run.progress, **pricing)
    return Answer(result, lambda: show_valuation(result, periods), lambda: valuation_frame(result))
