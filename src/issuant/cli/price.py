"""`issuant price`."""

from typing import Annotated, Unpack

from typer import Context, Option

import issuant
from issuant.cli import console, options
from issuant.cli.pricing_options import Market, Trade, with_pricing_options
from issuant.files.output import reserving, write_table
from issuant.files.overrides import parse_assignments
from issuant.pricing.settings import Options
from issuant.reports.valuation import show_valuation, valuation_frame


@with_pricing_options
def price(
    context: Context,
    trade: Trade,
    market: Market,
    *,
    periods: Annotated[
        bool, Option("--periods", help="List each period's coupon and chance of a call.")
    ] = False,
    overrides: options.Set = None,
    json: options.Json = False,
    out: options.Out = None,
    **pricing: Unpack[Options],
) -> None:
    """Value a note, an annuity, a cliquet, a basket, an option or a strategy."""
    with console.reporting(context):
        with reserving(out), console.ProgressBar() as progress:
            changes = parse_assignments(overrides or ())
            result = issuant.price(trade, market, overrides=changes, progress=progress, **pricing)
        if out:
            write_table(valuation_frame(result), out)
        if json:
            console.show_json(result.to_dict())
        else:
            console.show(show_valuation(result, periods))
