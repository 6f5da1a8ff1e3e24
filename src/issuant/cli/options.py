"""The options that every command shares."""

from pathlib import Path
from typing import Annotated

from typer import Option

Set = Annotated[
    list[str] | None,
    Option("--set", metavar="PATH=VALUE", help="Override or add a field. May be repeated."),
]
Workers = Annotated[int | None, Option(help="Threads to use.", show_default="one for each core")]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]
Out = Annotated[
    Path | None, Option(metavar="FILE", help="Also write the table: .csv, .parquet or .xlsx.")
]
