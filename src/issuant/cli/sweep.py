"""`issuant sweep`."""

from typing import Annotated, Any, Unpack

from typer import Option

import issuant
from issuant.cli.delivery import Answer
from issuant.cli.pricing_options import Market, Trade
from issuant.cli.running import Run
from issuant.errors import InputError
from issuant.files.overrides import parse_list
from issuant.pricing.settings import MethodOptions
from issuant.reports.sweeps import show_sweep


def sweep(
    run: Run,
    trade: Trade,
    market: Market,
    *,
    vary: Annotated[
        list[str] | None,
        Option(metavar="PATH=LIST", help="Values, or bumps like +1%. May be repeated."),
    ] = None,
    grid: Annotated[bool, Option("--grid", help="Take every combination of the lists.")] = False,
    model: Annotated[
        str | None,
        Option(metavar="LIST", help="One model or several.", show_default="the market's"),
    ] = None,
    **pricing: Unpack[MethodOptions],
) -> Answer:
    """Value a trade again as its fields or its model vary."""
    pricing["workers"] = run.workers
    result = issuant.sweep(
        trade,
        market,
        vary=_lists(vary or []),
        grid=grid,
        model=parse_list(model) if model else None,
        overrides=run.overrides,
        progress=run.progress,
        **pricing,
    )
    return Answer(result, lambda: show_sweep(result), lambda: result.to_frame())


def _lists(texts: list[str]) -> dict[str, list[Any]]:
    lists: dict[str, list[Any]] = {}
    for text in texts:
        field, _, values = text.partition("=")
        if not values.strip():
            raise InputError("needs PATH=LIST, as in trade.coupon.rate=6%,7%", "vary")
        lists.setdefault(field.strip(), []).extend(parse_list(values))
    return lists
