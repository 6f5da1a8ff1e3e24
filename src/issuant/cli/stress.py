"""`issuant stress`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import issuant
from issuant.clearing.choices import CRISES
from issuant.cli import console, margin_options
from issuant.cli.delivery import Answer
from issuant.cli.running import Cluster, Run


def stress(
    run: Run,
    positions: margin_options.Positions,
    *,
    clearing: margin_options.Rulebook,
    date: Annotated[str, Option(metavar="DAY", help="The margin date, like 2025-01-15.")],
    replay: Annotated[
        str | None, Option(metavar="FROM:TO", help=f"Past days; or {', '.join(CRISES)}.")
    ] = None,
    shocks: Annotated[
        Path | None, Option(metavar="SHOCKS.csv", help="Or moves of your own, by scenario.")
    ] = None,
    horizon: Annotated[
        int, Option(metavar="N", help="Trading days that a replayed move spans.")
    ] = 1,
    remargin: Annotated[
        bool, Option("--remargin", help="Margin anew on each past day, by what was known then.")
    ] = False,
    method: margin_options.Methods = "span",
    level: margin_options.RulebookLevel = "clearing",
    skip_unknown: margin_options.SkipUnknown = False,
    cluster: Cluster = None,
) -> Answer:
    """Find losses beyond margin in a crisis, and the default fund."""
    # --help does not wait for these.
    from issuant.numerics.compiled import on_first_compilation
    from issuant.reports.stresses import show_stress

    with margin_options.spelling_hints(), on_first_compilation(console.say_compiling):
        result = issuant.stress(
            positions,
            clearing=clearing,
            date=date,
            replay=replay,
            shocks=shocks,
            horizon=horizon,
            remargin=remargin,
            method=method,
            level=level,
            skip_unknown=skip_unknown,
            workers=run.workers,
            cluster=cluster,
            overrides=run.overrides,
            progress=run.progress,
        )
    return Answer(result, lambda: show_stress(result), lambda: result.members)
