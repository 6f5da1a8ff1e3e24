"""`issuant schemas`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Context

from issuant.cli import console
from issuant.errors import InputError
from issuant.files.output import replacing


def schemas(
    context: Context,
    folder: Annotated[Path, Argument(help="Where to write them.")] = Path("schemas"),
) -> None:
    """Write the TOML files' JSON Schemas, for an editor."""
    from issuant.files.schemas import schemas as every_schema  # It needs Polars.

    with console.reporting(context):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot be written to: {error.strerror}", file=str(folder)) from None
        for name, schema in every_schema().items():
            with replacing(folder / f"{name}.schema.json") as scratch:
                scratch.write_text(json.dumps(schema, indent=1) + "\n", "utf-8")
        console.say(
            f"Wrote them to {folder}. Begin a file with #:schema {folder}/trade.schema.json"
        )
