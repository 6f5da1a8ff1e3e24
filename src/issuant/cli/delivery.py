"""Handing a result over: to files first, and then to standard output."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import RenderableType
from typer import Context

from issuant.cli import console
from issuant.errors import InputError
from issuant.files.output import TABLE_ENDINGS, check_path, write_table

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True)
class Answer:
    """A command's result, and the ways to look at it."""

    result: Any
    shown: Callable[[], RenderableType]
    table: Callable[[], "pl.DataFrame"]
    """What a CSV or Parquet file holds."""
    some_failed: bool = False


@dataclass(frozen=True)
class Invocation:
    """What it takes to run a command again."""

    context: Context
    options: Mapping[str, Any]
    """Every argument and option, by its name in the command's signature."""
    overrides: Mapping[str, object]
    files: Sequence[Path]
    """Those that were read, in order; one may be named several times."""


def check_destinations(out: Path | None, report: Path | None, saves_markets: bool) -> None:
    """Refuse, before any work is done, an output that could not be written."""
    if out:
        check_path(out, (*TABLE_ENDINGS, *[".toml"] * saves_markets))
    if report:
        check_path(report, (".html", ".htm"))


def deliver(answer: Answer, invocation: Invocation) -> None:
    """Write what the options ask for."""
    out, report = invocation.options["out"], invocation.options["report"]
    if out and out.suffix.lower() == ".toml":
        answer.result.save(out)
    elif out:
        write_table(answer.table(), out)
    if report:
        raise InputError("pages are not built yet", "report")
    if invocation.options["json"]:
        console.show_json(answer.result.to_dict())
    else:
        console.show(answer.shown())
