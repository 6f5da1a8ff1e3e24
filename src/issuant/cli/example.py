"""`issuant example`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Context

from issuant.cli import console
from issuant.cli.running import Json
from issuant.files.examples import EXAMPLES, write_example
from issuant.reports.terminal import printable, table


def example(
    context: Context,
    name: Annotated[str | None, Argument(help="The example; leave out to list them.")] = None,
    folder: Annotated[
        Path | None, Argument(help="Where to write it.", show_default="a folder of its name")
    ] = None,
    *,
    json: Json = False,
) -> None:
    """List the examples, or write one out and say how to run it."""
    with console.reporting(context):
        if name is None:
            rows = [{"name": key, "summary": entry.summary} for key, entry in EXAMPLES.items()]
            if json:
                console.show_json({"examples": rows})
            else:
                console.show(table(["Example", ""], [list(row.values()) for row in rows], labels=2))
                console.say("\nWrite one out with: issuant example NAME [FOLDER]")
            return
        folder = folder or Path(name)
        command = " && ".join(shlex.join(["issuant", *own]) for own in write_example(name, folder))
        if json:
            console.show_json({"folder": str(folder), "command": command})
        else:
            console.say(f"Wrote the example to {folder}. Run it with:")
            print(printable(command))
