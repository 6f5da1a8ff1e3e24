"""How large a file or a table may be. Each check comes before the memory is taken."""

import io
import re
import zipfile
from typing import IO, Any

from issuant.errors import InputError

MOST_BYTES = 4 << 30
MOST_ROWS = 50_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 500_000_000
MOST_SHEET_CELLS = 50_000_000
# Real tables pack 5 to 50 times. A small one may pack as tightly as it likes.
MOST_PACKING = 200
FREELY_PACKED_BYTES = 256 << 20

_CELL_PAST_Z = re.compile(rb' r="([A-Z]{2,3})\d+"[^>/]*>')
_CELL_PAST_ROW_999 = re.compile(rb' r="[A-Z]+(\d{4,10})"[^>/]*>')


def check_bytes(unpacked: int, packed: int | None, file: str) -> None:
    """Refuse a file that is too large, or that unpacks out of all proportion."""
    if unpacked > MOST_BYTES:
        raise InputError(f"is larger than the limit of {MOST_BYTES >> 30} GiB", file=file)
    if packed and unpacked > max(FREELY_PACKED_BYTES, MOST_PACKING * packed):
        cause = f"unpacks to over {MOST_PACKING} times its size, which is the limit"
        raise InputError(f"{cause}; if it is sound, give it unpacked, as text", file=file)


def check_shape(rows: int, columns: int, file: str) -> None:
    """Refuse a table with too many rows, columns or cells."""
    for count, most, unit in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(f"has {count:,} {unit}, and the limit is {most:,}", file=file)


def check_workbook(data: bytes, file: str) -> None:
    """Refuse a workbook that unpacks hugely, or whose cells lie far apart.

    A sheet is loaded as one rectangle, so a stray value in its last cell would take 500 GB.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(part.file_size for part in archive.infolist()), len(data), file)
        for part in archive.infolist():
            xml = archive.read(part)  # This fails on a part that understates its size.
            if letters := set(_CELL_PAST_Z.findall(xml)):
                columns = max(map(_column_number, letters))
                rows = max(map(int, _CELL_PAST_ROW_999.findall(xml)), default=1)
                if rows * columns > MOST_SHEET_CELLS:
                    raise InputError(
                        f"has a sheet of {rows:,} rows by {columns:,} columns, and the limit is "
                        f"{MOST_SHEET_CELLS:,} cells; clear any stray cells",
                        file=file,
                    )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(letters[::-1]))


class Metered(io.RawIOBase):
    """A stream of unknown length, refused as soon as it has given too much for what it took."""

    def __init__(self, stream: IO[bytes], packed: IO[bytes], file: str) -> None:
        self._stream, self._packed, self._file, self._given = stream, packed, file, 0

    def readable(self) -> bool:
        """Say that it can be read."""
        return True

    def readinto(self, buffer: Any) -> int:
        """Fill a buffer, and return the count of bytes."""
        piece = self._stream.read(len(buffer))
        self._given += len(piece)
        taken = self._packed.tell() if self._packed.seekable() else None
        check_bytes(self._given, taken, self._file)
        buffer[: len(piece)] = piece
        return len(piece)
