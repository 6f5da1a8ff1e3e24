"""Writing files whole or not at all."""

import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from issuant.errors import InputError

if TYPE_CHECKING:
    import polars as pl

TABLE_ENDINGS = (".csv", ".parquet", ".xlsx")
PAGE_ENDINGS = (".html", ".htm")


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
    if path.suffix.lower() == ".xlsx":
        write_workbook({"table": frame}, path)
        return
    with replacing(path) as scratch:
        if path.suffix.lower() == ".csv":
            _write_csv(frame, scratch)
        else:
            frame.write_parquet(scratch)


def write_workbook(tables: Mapping[str, "pl.DataFrame"], path: Path) -> None:
    """Write a sheet for each table. The first must fit on one, for programs read only that."""
    from issuant.files.workbooks import SHEET_ROWS, write_sheets

    if (rows := next(iter(tables.values())).height) > SHEET_ROWS:
        raise InputError(f"a sheet cannot hold {rows:,} rows; write CSV or Parquet", file=str(path))
    with replacing(path) as scratch:
        write_sheets(tables, scratch)


def write_text(text: str, path: Path) -> None:
    """Write UTF-8, spelling out any bytes of a file's name that are not text."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode(errors="backslashreplace"))


def _write_csv(frame: "pl.DataFrame", path: Path) -> None:
    import polars as pl

    # A leading apostrophe stops a spreadsheet from running a cell as a formula, and the
    # byte-order mark makes it read Chinese as UTF-8.
    frame = frame.with_columns(
        pl.selectors.categorical().cast(pl.String), pl.selectors.enum().cast(pl.String)
    )
    safe = frame.with_columns(pl.col(pl.String).str.replace(r"^([=+\-@\t\r])", "'$1"))
    texts = safe.select(pl.col(pl.String)).get_columns()
    safe.write_csv(path, include_bom=any(t.str.contains(r"[^\x00-\x7f]").any() for t in texts))
