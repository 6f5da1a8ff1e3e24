"""`issuant backtest`."""

from typing import Annotated

from typer import Option

import issuant
from issuant.cli import console, margin_options
from issuant.cli.delivery import Answer
from issuant.cli.running import Cluster, Run


def backtest(
    run: Run,
    positions: margin_options.Positions,
    *,
    clearing: margin_options.Rulebook,
    start: Annotated[
        str, Option("--from", metavar="DAY", help="The first margin date, like 2008-09-18.")
    ],
    end: Annotated[str, Option("--to", metavar="DAY", help="The last.")],
    method: margin_options.Methods = "span",
    level: margin_options.RulebookLevel = "clearing",
    skip_unknown: margin_options.SkipUnknown = False,
    cluster: Cluster = None,
) -> Answer:
    """Compare each day's margins with the next day's losses."""
    # --help does not wait for these.
    from issuant.numerics.compiled import on_first_compilation
    from issuant.reports.backtests import show_backtest

    with margin_options.spelling_hints(), on_first_compilation(console.say_compiling):
        result = issuant.backtest(
            positions,
            clearing=clearing,
            start=start,
            end=end,
            method=method,
            level=level,
            skip_unknown=skip_unknown,
            workers=run.workers,
            cluster=cluster,
            overrides=run.overrides,
            progress=run.progress,
        )
    return Answer(result, lambda: show_backtest(result), lambda: result.days)
