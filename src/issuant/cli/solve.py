"""`issuant solve`."""

from typing import Annotated, Unpack

from typer import Context, Option

import issuant
from issuant.cli import console, options
from issuant.cli.pricing_options import Market, Trade, with_pricing_options
from issuant.files.output import reserving, write_table
from issuant.files.overrides import parse_assignments, parse_list
from issuant.pricing.settings import Options
from issuant.reports.valuation import show_solution, solution_frame


@with_pricing_options
def solve(
    context: Context,
    trade: Trade,
    market: Market,
    *,
    field: Annotated[str, Option("--for", metavar="PATH", help="The field, such as trade.cap.")],
    target: Annotated[float, Option(help="The value to reach.")],
    between: Annotated[
        str | None, Option(metavar="LOW,HIGH", help="Look only here.", show_default="anywhere")
    ] = None,
    overrides: options.Set = None,
    json: options.Json = False,
    out: options.Out = None,
    **pricing: Unpack[Options],
) -> None:
    """Find the cap, coupon, volatility or other field that gives a value."""
    with console.reporting(context):
        with reserving(out), console.ProgressBar() as progress:
            result = issuant.solve(
                trade,
                market,
                field=field,
                target=target,
                between=None if between is None else parse_list(between),
                overrides=parse_assignments(overrides or ()),
                progress=progress,
                **pricing,
            )
        if out:
            write_table(solution_frame(result), out)
        if json:
            console.show_json(result.to_dict())
        else:
            console.show(show_solution(result))
