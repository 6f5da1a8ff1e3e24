"""What the user sees: the result on standard output, everything else on standard error."""

import json
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import typer
from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from issuant.errors import InputError, IssuantError, IssuantWarning
from issuant.pricing.settings import COMPILING
from issuant.reports.terminal import printable

BAD_INPUT, INTERRUPTED = 2, 130
_ROOTS = ("trade", "market", "clearing")  # As keys these mean the documents, not the options.
_QUIET_SECONDS = 0.7


def say(message: str) -> None:
    """Write a line to standard error."""
    print(printable(message), file=sys.stderr)


@cache
def say_compiling() -> None:
    """Explain the wait of a first run, once."""
    say("Compiling for this machine; later runs start at once.")


def show(renderable: RenderableType) -> None:
    """Write a result for a person. A pipe has no width, so nothing sent to one is folded."""
    Console(highlight=False, width=None if sys.stdout.isatty() else 1000).print(renderable)


def show_json(data: Any) -> None:
    """Write a result for a program."""
    print(json.dumps(data, indent=2, allow_nan=False))


@contextmanager
def reporting(context: typer.Context) -> Iterator[None]:
    """Show warnings as plain lines, and end on an error or Ctrl-C with one message."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", IssuantWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        try:
            yield
        except IssuantError as error:
            if isinstance(error, InputError) and error.file is None:
                for parameter in context.command.params:
                    if (
                        parameter.name == error.key
                        and parameter.name not in _ROOTS
                        and parameter.opts[0].startswith("-")
                    ):
                        error.key = parameter.opts[0]
            say(f"error: {error}")
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt:
            say("interrupted")
            sys.stderr.flush()
            os._exit(INTERRUPTED)  # A normal exit would wait for threads that are mid-block.


class ProgressBar:
    """A bar for each stage, shown in a terminal once a run has gone on for a while."""

    def __init__(self) -> None:
        self._console = Console(stderr=True)
        columns = TextColumn("{task.description:>9}"), BarColumn(), TaskProgressColumn()
        self._bars = Progress(*columns, TimeElapsedColumn(), console=self._console, transient=True)
        self._tasks: dict[str, Any] = {}
        self._visible_from = time.monotonic() + _QUIET_SECONDS

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *error: object) -> None:
        if self._bars.live.is_started:
            self._bars.stop()

    def __call__(self, stage: str, done: int, total: int) -> None:
        """Hear from the engine."""
        if stage == COMPILING:
            say_compiling()
            return
        if stage not in self._tasks:
            self._tasks[stage] = self._bars.add_task(stage, total=total)
        self._bars.update(self._tasks[stage], completed=done, total=total)
        if self._console.is_terminal and time.monotonic() > self._visible_from:
            self._bars.start()
