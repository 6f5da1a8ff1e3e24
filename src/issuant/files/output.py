"""Writing files whole or not at all."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from issuant.errors import InputError

if TYPE_CHECKING:
    import polars as pl

TABLE_ENDINGS = (".csv", ".parquet", ".xlsx")
_WORKBOOK_ROWS = 1_048_575


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` only if the block succeeds."""
    target = path.resolve()
    scratch = target.with_name(f".{secrets.token_hex(8)}{target.suffix}")
    try:
        try:
            scratch.touch()
            if target.is_file():
                scratch.chmod(target.stat().st_mode)
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", file=str(path)) from None


def check_path(path: Path, endings: Sequence[str]) -> None:
    """Refuse an output of another kind, or in no folder."""
    if path.suffix.lower() not in endings:
        raise InputError(f"must end in {', '.join(endings)}", file=str(path))
    if not path.parent.is_dir():
        raise InputError("cannot be written: there is no such folder", file=str(path))


def write_table(frame: "pl.DataFrame", path: Path) -> None:
    """Write a table as CSV, Parquet or a workbook, by the path's ending."""
    check_path(path, TABLE_ENDINGS)
    with replacing(path) as scratch:
        match path.suffix.lower():
            case ".csv":
                _write_csv(frame, scratch)
            case ".parquet":
                frame.write_parquet(scratch)
            case _ if frame.height > _WORKBOOK_ROWS:
                cause = f"a sheet cannot hold {frame.height:,} rows; write CSV or Parquet"
                raise InputError(cause, file=str(path))
            case _:
                _write_workbook(frame, scratch)


def _write_csv(frame: "pl.DataFrame", path: Path) -> None:
    import polars as pl

    # A leading apostrophe stops a spreadsheet from running a cell as a formula, and the
    # byte-order mark makes it read Chinese as UTF-8.
    safe = frame.with_columns(pl.col(pl.String).str.replace(r"^([=+\-@\t\r])", "'$1"))
    texts = safe.select(pl.col(pl.String)).get_columns()
    safe.write_csv(path, include_bom=any(t.str.contains(r"[^\x00-\x7f]").any() for t in texts))


def _write_workbook(frame: "pl.DataFrame", path: Path) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(
        path, {"strings_to_formulas": False, "strings_to_urls": False}
    ) as book:
        frame.write_excel(book, autofit=True, float_precision=4, freeze_panes=(1, 0))
