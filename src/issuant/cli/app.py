"""The `issuant` command."""

import gc
import io
import sys
from typing import Annotated

import typer

import issuant
from issuant.cli.backtest import backtest
from issuant.cli.calibrate import calibrate
from issuant.cli.example import example
from issuant.cli.hedge import hedge
from issuant.cli.margin import margin
from issuant.cli.price import price
from issuant.cli.pricing_options import pricing_options
from issuant.cli.running import command
from issuant.cli.schemas import schemas
from issuant.cli.solve import solve
from issuant.cli.stress import stress
from issuant.cli.sweep import sweep

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for priced in (price, solve, sweep):
    app.command()(command(priced, pricing_options))
app.command()(command(calibrate, saves_markets=True))
for other in (hedge, margin, backtest, stress):
    app.command()(command(other))
app.command()(example)
app.command()(schemas)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"issuant {issuant.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show it.")
    ] = False,
) -> None:
    """Tools for the desk that issues derivatives. Start with: issuant example"""


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A console's code page may lack a user's names.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Importing Numba makes objects by the hundred thousand, none of them garbage. Searching
    # them, as it goes and again at exit, would take a quarter of a short run.
    gc.set_threshold(200_000)
    try:
        app(prog_name="issuant")
    finally:
        gc.freeze()
