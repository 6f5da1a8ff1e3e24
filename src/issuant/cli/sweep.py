"""`issuant sweep`."""

from typing import Annotated, Any, Unpack

from typer import Context, Option

import issuant
from issuant.cli import console, options
from issuant.cli.pricing_options import Market, Trade, with_pricing_options
from issuant.errors import InputError
from issuant.files.output import reserving, write_table
from issuant.files.overrides import parse_assignments, parse_list
from issuant.pricing.settings import MethodOptions
from issuant.reports.sweeps import show_sweep


@with_pricing_options
def sweep(
    context: Context,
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
    overrides: options.Set = None,
    json: options.Json = False,
    out: options.Out = None,
    **pricing: Unpack[MethodOptions],
) -> None:
    """Value a trade again as fields or models vary, on common random numbers."""
    with console.reporting(context):
        with reserving(out), console.ProgressBar() as progress:
            result = issuant.sweep(
                trade,
                market,
                vary=_lists(vary or []),
                grid=grid,
                model=parse_list(model) if model else None,
                overrides=parse_assignments(overrides or ()),
                progress=progress,
                **pricing,
            )
        if out:
            write_table(result.to_frame(), out)
        if json:
            console.show_json(result.to_dict())
        else:
            console.show(show_sweep(result))


def _lists(texts: list[str]) -> dict[str, list[Any]]:
    lists: dict[str, list[Any]] = {}
    for text in texts:
        field, _, values = text.partition("=")
        if not values.strip():
            raise InputError("needs PATH=LIST, as in trade.coupon.rate=6%,7%", "vary")
        lists.setdefault(field.strip(), []).extend(parse_list(values))
    return lists
