"""The options that `margin`, `backtest` and `stress` share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, get_args

from typer import Argument, Option

from issuant.clearing.choices import SKIP_UNKNOWN, Level, MethodName
from issuant.errors import InputError

Positions = Annotated[Path, Argument(metavar="POSITIONS.csv", help="The accounts' positions.")]
Rulebook = Annotated[Path, Option(metavar="RULES.toml", help="The rulebook, with its prices.")]
Methods = Annotated[
    str,
    Option(metavar="NAMES", help=f"{', '.join(get_args(MethodName))}; or several, with commas."),
]
SkipUnknown = Annotated[
    bool,
    Option("--skip-unknown", help="Mark what cannot be margined, and go on, rather than stop."),
]
RulebookLevel = Annotated[Level, Option(help="Which margin.")]


@contextmanager
def spelling_hints() -> Iterator[None]:
    """Make an error's hint name the option as it is typed."""
    try:
        yield
    except InputError as error:
        error.cause = error.cause.replace(SKIP_UNKNOWN, "--skip-unknown")
        raise
