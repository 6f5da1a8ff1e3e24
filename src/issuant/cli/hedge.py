"""`issuant hedge`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import issuant
from issuant.cli.delivery import Answer
from issuant.cli.running import Run
from issuant.files.overrides import parse_list, parse_value


def hedge(
    run: Run,
    warrants: Annotated[Path, Argument(metavar="WARRANTS.csv", help="One warrant a row.")],
    *,
    prices: Annotated[
        list[Path] | None, Option(metavar="CLOSES.csv", help="A file or folder. May be repeated.")
    ] = None,
    rho: Annotated[str, Option(metavar="LIST", help="The illiquidities to hedge for.")] = "0,0.25",
    every: Annotated[str, Option(metavar="LIST", help="Trading days between trades.")] = "1",
    cost: Annotated[str, Option(metavar="RATE", help="Commission on each trade.")] = "0",
    tax: Annotated[str, Option(metavar="RATE", help="Tax on each sale, such as 0.3%.")] = "0",
    dividends: Annotated[
        Path | None, Option(metavar="FILE", help="Cash and stock dividends by ex-date.")
    ] = None,
    simulate: Annotated[
        int | None, Option(metavar="N", help="Also hedge on N paths that the hedge moves.")
    ] = None,
    seed: Annotated[int, Option(help="The same seed gives the same paths.")] = 0,
    fit_rho: Annotated[
        bool, Option("--fit-rho", help="Fit one rho to each stock's market prices.")
    ] = False,
) -> Answer:
    """Replay warrants' delta hedges on closes. --out writes the day-by-day ledger."""
    from issuant.reports.hedges import hedges_frame, show_hedges  # Polars is slow to import.

    result = issuant.hedge(
        warrants,
        prices or None,
        rho=parse_list(rho),
        every=parse_list(every),
        cost=parse_value(cost),
        tax=parse_value(tax),
        dividends=dividends,
        simulate=simulate,
        seed=seed,
        fit_rho=fit_rho,
        workers=run.workers,
        overrides=run.overrides,
        progress=run.progress,
    )
    return Answer(result, lambda: show_hedges(result), lambda: hedges_frame(result))
