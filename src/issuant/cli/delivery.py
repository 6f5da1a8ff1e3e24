"""Handing a result over: to files first, and then to standard output."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import RenderableType
from typer import Context

from issuant.api.inputs import Inputs
from issuant.cli import console
from issuant.files.output import PAGE_ENDINGS, TABLE_ENDINGS, check_path, write_table, write_text
from issuant.pricing.solving import Solution
from issuant.pricing.valuation import Valuation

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

    def command_line(self) -> str:
        """Return the command with the arguments and options that were given, quoted for a shell."""
        words = ["issuant", self.context.info_name or ""]
        for parameter in self.context.command.params:
            name, flag = parameter.name or "", parameter.opts[0]
            source = self.context.get_parameter_source(name)
            if source is None or source.name != "COMMANDLINE":
                continue
            given = self.context.params[name]
            for value in given if isinstance(given, list | tuple) else [given]:
                words += [flag] * flag.startswith("-") + [str(value)] * (value is not True)
        return shlex.join(words)


def check_destinations(out: Path | None, report: Path | None, saves_markets: bool) -> None:
    """Refuse, before any work is done, an output that could not be written."""
    if out:
        check_path(out, (*TABLE_ENDINGS, *[".toml"] * saves_markets))
    if report:
        check_path(report, PAGE_ENDINGS)


def deliver(answer: Answer, invocation: Invocation) -> None:
    """Write what the options ask for."""
    out, report = invocation.options["out"], invocation.options["report"]
    # The page comes first, since a fitted market may replace the input that it lists.
    page = _page(answer, invocation) if report else None
    if out:
        _save(answer, invocation, out)
    if page:
        write_text(page, report)
    if invocation.options["json"]:
        console.show_json(answer.result.to_dict())
    else:
        console.show(answer.shown())


def _save(answer: Answer, invocation: Invocation, out: Path) -> None:
    match out.suffix.lower():
        case ".toml":
            answer.result.save(out)
        case ".xlsx":
            from issuant.api.reporting import provenance_of, save_workbook

            seed, command = invocation.options.get("seed"), invocation.command_line()
            save_workbook(answer.result, out, provenance_of(invocation.files, seed, command))
        case _:
            write_table(answer.table(), out)


def _page(answer: Answer, invocation: Invocation) -> str:
    # A run without a page waits for none of these.
    from issuant.api.reporting import page_of
    from issuant.numerics.compiled import on_first_compilation

    options, inputs = invocation.options, None
    if isinstance(answer.result, Valuation | Solution):
        trade, market = options.get("trade") or options["trades"][0], options["market"]
        if all(file.is_file() for file in invocation.files):  # A pipe cannot be read again.
            inputs = Inputs.open(trade, market, invocation.overrides)
    with on_first_compilation(console.say_compiling):
        seed, command = options.get("seed"), invocation.command_line()
        return page_of(answer.result, inputs, invocation.files, seed, command)
