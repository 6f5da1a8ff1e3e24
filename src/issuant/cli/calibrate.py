"""`issuant calibrate`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import issuant
from issuant.calibration.settings import FittedModel, Objective, Starts, Weights
from issuant.cli import console, options
from issuant.errors import InputError
from issuant.files.output import reserving, write_table
from issuant.files.overrides import parse_assignments, parse_value


def calibrate(
    context: Context,
    market: Annotated[Path, Argument(metavar="MARKET.toml", help="A market with quotes.")],
    *,
    underlying: Annotated[
        str | None, Option(metavar="LIST", help="Which to fit.", show_default="all with quotes")
    ] = None,
    model: Annotated[FittedModel, Option(help="What to fit.")] = "heston",
    objective: Annotated[Objective, Option(help="What the misses are of.")] = "volatility",
    weights: Annotated[Weights, Option(help="Beside any weight column.")] = "equal",
    fix: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Hold a parameter. May be repeated.")
    ] = None,
    starts: Annotated[Starts, Option(help="grid is the 3,125 of Tsai's paper.")] = "data",
    quotes: Annotated[bool, Option("--quotes", help="List each quote's fit.")] = False,
    overrides: options.Set = None,
    workers: options.Workers = None,
    json: options.Json = False,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="The fitted market (.toml), or the quotes' table."),
    ] = None,
) -> None:
    """Fit Heston or local volatility to option quotes."""
    from issuant.reports.calibration import show_calibration  # Polars is slow to import.

    is_market = out is not None and out.suffix.lower() == ".toml"
    with console.reporting(context):
        with reserving(None if is_market else out), console.ProgressBar() as progress:
            result = issuant.calibrate(
                market,
                underlying=[name.strip() for name in underlying.split(",")] if underlying else (),
                model=model,
                objective=objective,
                weights=weights,
                fix=_held(fix or []),
                starts=starts,
                workers=workers,
                overrides=parse_assignments(overrides or ()),
                progress=progress,
            )
        if out and is_market:
            result.save(out)
        elif out:
            write_table(result.quotes, out)
        if json:
            console.show_json(result.to_dict())
        else:
            console.show(show_calibration(result.underlyings.values(), quotes))


def _held(texts: list[str]) -> dict[str, Any]:
    pairs = [part.partition("=") for text in texts for part in text.split(",")]
    if not all(equals for _, equals, _ in pairs):
        raise InputError("needs NAME=VALUE, as in kappa=2", "fix")
    return {name.strip(): parse_value(value) for name, _, value in pairs}
