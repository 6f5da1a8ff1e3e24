"""The options of every command that prices."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from issuant.cli.running import Cluster
from issuant.market.market import ModelName
from issuant.pricing.settings import AnyScheme, Exercise, Method

Trade = Annotated[Path, Argument(metavar="TRADE.toml", help="The term sheet.")]
Market = Annotated[Path, Option(metavar="MARKET.toml", help="The day's market.")]


def pricing_options(
    *,
    model: Annotated[
        ModelName | None, Option(help="How prices move.", show_default="the market's")
    ] = None,
    method: Annotated[Method, Option(help="auto takes a formula if there is one.")] = "auto",
    greeks: Annotated[bool, Option("--greeks", help="Add the Greeks.")] = False,
    bounds: Annotated[
        bool, Option("--bounds", help="Bracket the best exercise rule's value.")
    ] = False,
    paths: Annotated[int, Option(help="Paths to value.")] = 100_000,
    tolerance: Annotated[
        float | None, Option(help="Add paths until the standard error is below this.")
    ] = None,
    seed: Annotated[int, Option(help="The same seed gives the same result.")] = 0,
    scheme: Annotated[
        AnyScheme | None,
        Option(help="How Heston's variance, or the PDE, is stepped.", show_default="qe, implicit"),
    ] = None,
    steps_per_year: Annotated[
        int | None, Option(help="The fewest steps of a path in a year.", show_default="enough")
    ] = None,
    exercise: Annotated[
        Exercise, Option(help="The rule for calling; quadratic and hindsight are Tsai's paper's.")
    ] = "regression",
    training_paths: Annotated[
        int | None,
        Option(help="Paths to fit that rule on.", show_default="--paths, from 20,000 to 100,000"),
    ] = None,
    variance_reduction: Annotated[
        str, Option(metavar="LIST", help="auto, none, or any of antithetic,control,sobol.")
    ] = "auto",
    nodes: Annotated[
        int | None, Option(help="The PDE's intervals in price.", show_default="400")
    ] = None,
    steps: Annotated[
        int | None, Option(help="The PDE's steps in time.", show_default="200")
    ] = None,
    cluster: Cluster = None,
) -> None:
    """Hold the options, as a signature."""
