"""`issuant calibrate`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import issuant
from issuant.calibration.settings import FittedModel, Objective, Starts, Weights
from issuant.cli.delivery import Answer
from issuant.cli.running import Run
from issuant.errors import InputError
from issuant.files.overrides import parse_value


def calibrate(
    run: Run,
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
) -> Answer:
    """Fit Heston or local volatility to option quotes. --out FILE.toml saves the fitted market."""
    from issuant.reports.calibration import show_calibration  # Polars is slow to import.

    result = issuant.calibrate(
        market,
        underlying=[name.strip() for name in underlying.split(",")] if underlying else (),
        model=model,
        objective=objective,
        weights=weights,
        fix=_held(fix or []),
        starts=starts,
        workers=run.workers,
        overrides=run.overrides,
        progress=run.progress,
    )
    return Answer(
        result, lambda: show_calibration(result.underlyings.values(), quotes), lambda: result.quotes
    )


def _held(texts: list[str]) -> dict[str, Any]:
    pairs = [part.partition("=") for text in texts for part in text.split(",")]
    if not all(equals for _, equals, _ in pairs):
        raise InputError("needs NAME=VALUE, as in kappa=2", "fix")
    return {name.strip(): parse_value(value) for name, _, value in pairs}
