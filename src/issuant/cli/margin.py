"""`issuant margin`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import issuant
from issuant.clearing.choices import AccountType, Level
from issuant.cli import console, margin_options
from issuant.cli.delivery import Answer
from issuant.cli.running import Run


def margin(
    run: Run,
    positions: margin_options.Positions,
    *,
    span: Annotated[
        Path | None, Option(metavar="FILE", help="A SPAN file: XML or positional.")
    ] = None,
    clearing: Annotated[
        Path | None, Option(metavar="RULES.toml", help="Or a rulebook, with --date.")
    ] = None,
    date: Annotated[
        str | None, Option(metavar="DAY", help="The margin date, like 2025-01-15.")
    ] = None,
    method: margin_options.Methods = "span",
    level: Annotated[
        Level | None,
        Option(help="Which margin.", show_default="clearing; for a SPAN file maintenance"),
    ] = None,
    account_type: Annotated[
        AccountType | None, Option(help="Whose rates, in a SPAN file.", show_default="speculator")
    ] = None,
    currency: Annotated[
        str | None,
        Option(
            metavar="CODE", help="What to convert a SPAN file to.", show_default="its commonest"
        ),
    ] = None,
    explain: Annotated[
        str | None, Option(metavar="ACCOUNT", help="Show one account item by item.")
    ] = None,
    what_if: Annotated[
        Path | None,
        Option(metavar="TRADES.csv", help="Show margins before and after these trades."),
    ] = None,
    skip_unknown: margin_options.SkipUnknown = False,
) -> Answer:
    """Margin futures and options accounts, by SPAN or its rivals."""
    # --help does not wait for these.
    from issuant.numerics.compiled import on_first_compilation
    from issuant.reports.margins import show_margins

    with margin_options.spelling_hints(), on_first_compilation(console.say_compiling):
        result = issuant.margin(
            positions,
            span=span,
            clearing=clearing,
            date=date,
            method=method,
            level=level,
            account_type=account_type,
            currency=currency,
            explain=explain,
            what_if=what_if,
            skip_unknown=skip_unknown,
            workers=run.workers,
            overrides=run.overrides,
        )
    return Answer(result, lambda: show_margins(result), lambda: result.accounts)
