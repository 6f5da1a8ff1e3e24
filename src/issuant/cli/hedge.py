"""`issuant hedge`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

import issuant
from issuant.cli import console, options
from issuant.files.output import reserving, write_table
from issuant.files.overrides import parse_assignments, parse_list, parse_value


def hedge(
    context: Context,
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
    overrides: options.Set = None,
    workers: options.Workers = None,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Replay warrants' delta hedges on closes. --out writes the day-by-day ledger."""
    from issuant.reports.hedges import hedges_frame, show_hedges  # Polars is slow to import.

    with console.reporting(context):
        with reserving(out), console.ProgressBar() as progress:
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
                workers=workers,
                overrides=parse_assignments(overrides or ()),
                progress=progress,
            )
        if out:
            write_table(hedges_frame(result), out)
        if json:
            console.show_json(result.to_dict())
        else:
            console.show(show_hedges(result))
