"""The options that `margin`, `backtest` and `stress` share."""

from pathlib import Path
from typing import Annotated, get_args

from typer import Argument, Option

from issuant.clearing.choices import Level, MethodName

Positions = Annotated[Path, Argument(metavar="POSITIONS.csv", help="The accounts' positions.")]
Rulebook = Annotated[Path, Option(metavar="RULES.toml", help="The rulebook, with its prices.")]
Methods = Annotated[
    str,
    Option(metavar="NAMES", help=f"{', '.join(get_args(MethodName))}; or several, with commas."),
]
RulebookLevel = Annotated[Level, Option(help="Which margin.")]
