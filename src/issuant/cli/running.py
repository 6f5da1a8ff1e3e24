"""What every command does around its own work: options, errors, progress and output."""

import inspect
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Context, Option

from issuant.cli import console
from issuant.cli.delivery import Answer, Invocation, check_destinations, deliver
from issuant.files.overrides import parse_assignments
from issuant.files.reading import DateOrder, Decimals, reading
from issuant.files.text import noting_reads

SOME_FAILED = 1
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]
Cluster = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on, or local to start one.")
]


@dataclass(frozen=True)
class Run:
    """What a command's own work is given of the shared options."""

    overrides: dict[str, object]
    workers: int | None
    progress: console.ProgressBar


def _shared(
    *,
    overrides: Annotated[
        list[str] | None,
        Option("--set", metavar="PATH=VALUE", help="Override or add a field. May be repeated."),
    ] = None,
    workers: Annotated[
        int | None, Option(help="Threads to use.", show_default="one for each core")
    ] = None,
    json: Json = False,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Also save the result: .csv, .parquet or .xlsx.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="PAGE.html", help="Also write a page with charts.")
    ] = None,
    dates: Annotated[DateOrder | None, Option(help="How to read 03/04/2025 in tables.")] = None,
    decimal: Annotated[
        Decimals | None, Option(help="The decimal mark, if a table is unclear.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Of tables that are not Unicode, Big5 or Western.")
    ] = None,
) -> None:
    """Hold the options, as a signature."""


def command(
    work: Callable[..., Answer], *more: Callable[..., None], saves_markets: bool = False
) -> Callable[..., None]:
    """Make a command of a function that takes a `Run` and its own options.

    The signatures of `more` give the options that reach its `**keywords`.
    """

    def run(context: Context, **given: Any) -> None:
        shared = {name: given.pop(name) for name in inspect.signature(_shared).parameters}
        with console.reporting(context):
            check_destinations(shared["out"], shared["report"], saves_markets)
            with ExitStack() as stack:
                overrides = parse_assignments(shared["overrides"] or ())
                stack.enter_context(
                    reading(**{k: shared[k] for k in ("dates", "decimal", "encoding")})
                )
                outputs = [path for path in (shared["out"], shared["report"]) if path]
                # A fitted market is its input with more in it, and so may replace that.
                guarded = [path for path in outputs if path.suffix.lower() != ".toml"]
                read = stack.enter_context(noting_reads(guarded))
                with console.ProgressBar() as progress:
                    answer = work(Run(overrides, shared["workers"], progress), **given)
                deliver(answer, Invocation(context, given | shared, overrides, read))
        if answer.some_failed:
            raise typer.Exit(SOME_FAILED)

    own = list(inspect.signature(work).parameters.values())[1:]
    parameters = {"context": inspect.signature(run).parameters["context"]}
    for parameter in [
        *own,
        *(p for f in (*more, _shared) for p in inspect.signature(f).parameters.values()),
    ]:
        if parameter.kind != parameter.VAR_KEYWORD:
            parameters.setdefault(parameter.name, parameter)
    run.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
    run.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
    run.__name__, run.__doc__ = work.__name__, work.__doc__
    return run
