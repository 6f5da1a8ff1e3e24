"""`issuant backtest`."""

from typing import Annotated

from typer import Context, Option

import issuant
from issuant.cli import console, margin_options, options
from issuant.files.output import reserving, write_table
from issuant.files.overrides import parse_assignments


def backtest(
    context: Context,
    positions: margin_options.Positions,
    *,
    clearing: margin_options.Rulebook,
    start: Annotated[
        str, Option("--from", metavar="DAY", help="The first margin date, like 2008-09-18.")
    ],
    end: Annotated[str, Option("--to", metavar="DAY", help="The last.")],
    method: margin_options.Methods = "span",
    level: margin_options.RulebookLevel = "clearing",
    skip_unknown: Annotated[
        bool,
        Option(
            "--skip-unknown",
            help="Leave an account out, rather than stop, if it holds what is never priced.",
        ),
    ] = False,
    overrides: options.Set = None,
    workers: options.Workers = None,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Compare each day's margins with the next day's losses."""
    with console.reporting(context), margin_options.spelling_hints():
        # --help does not wait for these.
        from issuant.numerics.compiled import on_first_compilation
        from issuant.reports.backtests import show_backtest

        with (
            reserving(out),
            on_first_compilation(console.say_compiling),
            console.ProgressBar() as progress,
        ):
            result = issuant.backtest(
                positions,
                clearing=clearing,
                start=start,
                end=end,
                method=method,
                level=level,
                skip_unknown=skip_unknown,
                workers=workers,
                overrides=parse_assignments(overrides or ()),
                progress=progress,
            )
        if out:
            write_table(result.days, out)
        if json:
            console.show_json(result.to_dict())
        else:
            console.show(show_backtest(result))
