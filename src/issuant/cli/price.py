"""`issuant price`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

import issuant
from issuant.cli import console, options
from issuant.files.output import reserving, write_table
from issuant.files.overrides import parse_assignments
from issuant.market.market import ModelName
from issuant.models.contract import Scheme
from issuant.pricing.settings import Exercise, Method, VarianceReduction
from issuant.reports.valuation import show_valuation, valuation_frame


def price(
    context: Context,
    trade: Annotated[Path, Argument(metavar="TRADE.toml", help="The term sheet.")],
    market: Annotated[Path, Option(metavar="MARKET.toml", help="The day's market.")],
    *,
    model: Annotated[
        ModelName | None, Option(help="How prices move.", show_default="the market's")
    ] = None,
    method: Annotated[Method, Option(help="auto takes a formula if there is one.")] = "auto",
    greeks: Annotated[bool, Option("--greeks", help="Add the Greeks.")] = False,
    periods: Annotated[
        bool, Option("--periods", help="List each period's coupon and chance of a call.")
    ] = False,
    paths: Annotated[int, Option(help="Paths to value.")] = 100_000,
    seed: Annotated[int, Option(help="The same seed gives the same result.")] = 0,
    scheme: Annotated[Scheme, Option(help="How Heston's variance is stepped.")] = "qe",
    steps_per_year: Annotated[
        int | None, Option(help="The fewest Heston steps in a year.", show_default="enough")
    ] = None,
    exercise: Annotated[
        Exercise, Option(help="The issuer's rule; quadratic and hindsight are Tsai's paper's.")
    ] = "regression",
    training_paths: Annotated[
        int | None,
        Option(help="Paths to fit that rule on.", show_default="--paths, from 20,000 to 100,000"),
    ] = None,
    variance_reduction: Annotated[
        VarianceReduction, Option(help="none turns off the control variates.")
    ] = "auto",
    overrides: options.Set = None,
    workers: options.Workers = None,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Value a trade: a range accrual note or a European option."""
    with console.reporting(context):
        with reserving(out), console.ProgressBar() as progress:
            result = issuant.price(
                trade,
                market,
                model=model,
                method=method,
                greeks=greeks,
                paths=paths,
                seed=seed,
                scheme=scheme,
                steps_per_year=steps_per_year,
                exercise=exercise,
                training_paths=training_paths,
                variance_reduction=variance_reduction,
                workers=workers,
                overrides=parse_assignments(overrides or ()),
                progress=progress,
            )
        if out:
            write_table(valuation_frame(result), out)
        if json:
            console.show_json(result.to_dict())
        else:
            console.show(show_valuation(result, periods))
