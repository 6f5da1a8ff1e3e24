"""Identifying the files that a result came from."""

import hashlib
from contextlib import suppress
from pathlib import Path

from issuant.errors import InputError
from issuant.files.text import to_utf8

_SMALL = 32_000


def fingerprint(path: Path) -> tuple[int | None, str | None, str | None]:
    """Return a file's size, its SHA-256 and, for small TOML, its text. A pipe has none of them."""
    size = digest = text = None
    with suppress(OSError, InputError):
        if path.is_file():
            with path.open("rb") as stream:
                digest, size = hashlib.file_digest(stream, "sha256").hexdigest(), stream.tell()
            if path.suffix.lower() == ".toml" and size <= _SMALL:
                text = to_utf8(path.read_bytes(), str(path)).decode()
    return size, digest, text
