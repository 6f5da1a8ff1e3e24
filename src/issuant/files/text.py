"""Opening a user's file, whatever it is packed in and however its text is encoded."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any, cast

from issuant.errors import InputError
from issuant.files.reading import conventions
from issuant.files.sizes import Metered, check_bytes

ARCHIVE_FAULTS = (EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Nearly any bytes pass for Windows-1252. These are UTF-8's accents, or a word in another script.
_NOT_WESTERN = re.compile(rb"\xc3[\x80-\xbf]|[\x80-\xff]{4}")
# Text in GBK is nearly all such pairs, which Big5 also reads, as other characters.
_MAINLAND_PAIR = re.compile(rb"[\xa1-\xa3\xb0-\xf7][\xa1-\xfe]")
_FEWEST_FOR_PLAIN_BIG5 = 20

_READS: ContextVar[tuple[list[Path], set[Path]] | None] = ContextVar("reads", default=None)


@contextmanager
def noting_reads(outputs: Iterable[Path]) -> Iterator[list[Path]]:
    """List the files that the block reads, and refuse any that an output is going to replace."""
    read: list[Path] = []
    token = _READS.set((read, {path.resolve() for path in outputs}))
    try:
        yield read
    finally:
        _READS.reset(token)


@contextmanager
def open_unpacked(path: Path) -> Iterator[IO[bytes]]:
    """Open a file, or the one file inside a gzip, bzip2, xz or zip archive."""
    read, outputs = _READS.get() or ([], set())
    if path.resolve() in outputs:
        raise InputError("is an input, and would be overwritten by the output", file=str(path))
    read.append(path)
    try:
        with ExitStack() as stack:
            raw = stack.enter_context(path.open("rb"))
            size = path.stat().st_size
            check_bytes(size, None, str(path))
            start, stream = raw.peek(8), cast(IO[bytes], raw)
            for magic, unpack in _UNPACKERS.items():
                if start.startswith(magic):
                    stream = stack.enter_context(unpack(raw))
            if start.startswith(b"PK\x03\x04"):
                archive = stack.enter_context(zipfile.ZipFile(raw))
                if "[Content_Types].xml" in archive.namelist():  # A workbook is read whole.
                    raw.seek(0)
                else:
                    member = _only_member(archive, path)
                    check_bytes(member.file_size, size, str(path))
                    stream = stack.enter_context(archive.open(member))
            if stream is not raw or not size:  # A pipe has no size.
                stream = io.BufferedReader(Metered(stream, raw, str(path)))
            yield stream
    except FileNotFoundError:
        raise InputError("there is no such file", file=str(path)) from None
    except (OSError, *ARCHIVE_FAULTS) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read: {reason}", file=str(path)) from None


def _only_member(archive: zipfile.ZipFile, path: Path) -> zipfile.ZipInfo:
    members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
    if len(members) != 1:
        raise InputError(f"holds {len(members)} files; unpack the one to read", file=str(path))
    if members[0].flag_bits & 1:
        raise InputError("is locked by a password; unpack it first", file=str(path))
    return members[0]


def read_bytes(path: Path) -> bytes:
    """Return a file's unpacked contents."""
    with open_unpacked(path) as stream:
        return b"".join(iter(lambda: stream.read(1 << 24), b""))


def to_utf8(data: bytes, file: str) -> bytes:
    """Return text as UTF-8, with plain line ends."""
    encoding = _encoding(data, file)
    try:
        if encoding:
            data = data.decode(encoding).encode()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        named = encoding if encoding == conventions().encoding else "one known encoding"
        cause = f"is not text in {named}; save it as UTF-8, or name its encoding with --encoding"
        raise InputError(cause, file=file, line=line) from None
    if (place := data.find(b"\0")) >= 0:
        cause = "is not text: it holds a NUL byte; save it as UTF-8"
        raise InputError(cause, file=file, line=data.count(b"\n", 0, place) + 1)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\x1a")


def _encoding(data: bytes, file: str) -> str | None:
    """Return what to decode from, or None if the text is sound UTF-8 as it stands."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    excess_nuls = data[:1024:2].count(0) - data[1:1024:2].count(0)
    if 16 * abs(excess_nuls) > len(data[:1024]):
        return "utf-16-be" if excess_nuls > 0 else "utf-16-le"
    if data.isascii() or _decodes(data, "utf-8"):
        return None
    # An accented letter and its neighbour can pass for Big5, but only for a rare character:
    # the common ones start with a byte up to C6.
    pairs = re.findall(rb"[\x81-\xfe].", data[: 1 << 22], flags=re.DOTALL)
    common = sum(0xA1 <= pair[0] <= 0xC6 for pair in pairs)
    chinese = 2 * common >= len(pairs)
    big5 = chinese and _decodes(data, "cp950")
    mainland = sum(bool(_MAINLAND_PAIR.match(pair)) for pair in set(pairs)) / (len(set(pairs)) or 1)
    # An exchange's report stays Big5, whatever the user has said of their own files.
    plain = big5 and common >= max(_FEWEST_FOR_PLAIN_BIG5, 0.98 * len(pairs)) and mainland < 0.7
    if (named := conventions().encoding) and not plain:
        return named
    if _is_mostly_utf8(data):
        return "utf-8"
    if big5 and mainland > 0.9 and max(pairs) >= b"\xb0":
        line = data.count(b"\n", 0, data.find(pairs[0])) + 1
        cause = "could be Big5 or GBK; give --encoding big5 or --encoding gbk, or save it as UTF-8"
        raise InputError(cause, file=file, line=line)
    if big5:
        return "cp950"
    if not _NOT_WESTERN.search(data):
        return "cp1252"
    return "cp950" if chinese else "utf-8"  # This fails, and shows on which line.


def _is_mostly_utf8(data: bytes) -> bool:
    """Say whether more of the characters beyond ASCII are sound UTF-8 than are not."""
    text = data.decode(errors="replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 2 * text.count("\ufffd")


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
