"""`issuant solve`."""

from typing import Annotated, Unpack

from typer import Option

import issuant
from issuant.cli.delivery import Answer
from issuant.cli.pricing_options import Market, Trade
from issuant.cli.running import Run
from issuant.files.overrides import parse_list
from issuant.pricing.settings import Options
from issuant.reports.valuation import show_solution, solution_frame


def solve(
    run: Run,
    trade: Trade,
    market: Market,
    *,
    field: Annotated[str, Option("--for", metavar="PATH", help="The field, such as trade.cap.")],
    target: Annotated[float, Option(help="The value to reach.")],
    between: Annotated[
        str | None, Option(metavar="LOW,HIGH", help="Look only here.", show_default="anywhere")
    ] = None,
    **pricing: Unpack[Options],
) -> Answer:
    """Find the cap, coupon or other field that gives a value."""
    pricing["workers"] = run.workers
    result = issuant.solve(
        trade,
        market,
        field=field,
        target=target,
        between=None if between is None else parse_list(between),
        overrides=run.overrides,
        progress=run.progress,
        **pricing,
    )
    return Answer(result, lambda: show_solution(result), lambda: solution_frame(result))
