"""Writing a market file again with new parameters, and with the user's comments and order."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit

from issuant.errors import InputError
from issuant.files.documents import FORMAT, Document
from issuant.files.markets import drop_replaced_correlations
from issuant.files.output import replacing
from issuant.files.text import read_bytes, to_utf8

Keys = tuple[str, ...]
# Where a market names files; None stands for any key.
_FILE_KEYS = (
    ("fixings",),
    ("history", "closes"),
    ("curves", None, "quotes"),
    ("underlyings", None, "dividend_history"),
    ("underlyings", None, "quotes", "file"),
    ("underlyings", None, "quotes"),
)


def write_market(document: Document, changes: Mapping[Keys, Any], path: Path) -> None:
    """Write a market with its overrides and further `changes`, and its paths kept valid."""
    if path.suffix.lower() != ".toml":
        raise InputError("a market file must end in .toml", file=str(path))
    wanted = document.changed({("market", *keys): value for keys, value in changes.items()}).fields
    drop_replaced_correlations(wanted, document)
    for keys in list(_file_keys(wanted, ())):
        holder = wanted
        for key in keys[:-1]:
            holder = holder[key]
        holder[keys[-1]] = _moved(holder[keys[-1]], keys, document, path.parent)
    text = to_utf8(read_bytes(document.file), str(document.file)).decode() if document.file else ""
    toml = tomlkit.parse(text)
    try:
        _update(toml, {"format": FORMAT, **wanted}, depth=0)
    except tomlkit.exceptions.ConvertError:
        raise InputError(
            "a market that holds a frame cannot be saved; use files", file=str(path)
        ) from None
    with replacing(path) as scratch:
        scratch.write_bytes(tomlkit.dumps(toml).encode())


def _file_keys(fields: dict[str, Any], keys: Keys) -> Iterator[Keys]:
    for key, value in fields.items():
        own = (*keys, key)
        if isinstance(value, dict):
            yield from _file_keys(value, own)
        elif any(_names_file(own, pattern) for pattern in _FILE_KEYS):
            yield own


def _names_file(keys: Keys, pattern: tuple[str | None, ...]) -> bool:
    by_name = pattern[0] in ("fixings", "history")  # These may hold a file for each underlying.
    fits = len(keys) - len(pattern) in ((0, 1) if by_name else (0,))
    return fits and all(part in (None, key) for part, key in zip(pattern, keys, strict=False))


def _moved(name: Any, keys: Keys, document: Document, folder: Path) -> Any:
    if isinstance(name, list):
        return [_moved(item, keys, document, folder) for item in name]
    if not isinstance(name, str | os.PathLike):
        return name
    found = document.locate(name, *keys)
    if Path(name).is_absolute() or (folder / name).resolve() == found.resolve():
        return os.fspath(name)
    with suppress(ValueError):  # On another drive there is no relative path.
        return Path(os.path.relpath(found.resolve(), folder.resolve())).as_posix()
    return str(found.resolve())


def _update(table: Any, wanted: Mapping[str, Any], depth: int) -> None:
    """Touch only what differs."""
    for key in [key for key in table if key not in wanted]:
        del table[key]
    for key, value in wanted.items():
        if isinstance(value, dict) and isinstance(table.get(key), Mapping):
            _update(table[key], value, depth + 1)
        elif key not in table or table[key] != value:
            table[key] = _item(
                value, inline=depth >= 2 or isinstance(table, tomlkit.items.InlineTable)
            )


def _item(value: Any, inline: bool) -> Any:
    if isinstance(value, dict) and inline:
        table = tomlkit.inline_table()
        table.update({key: _item(item, inline) for key, item in value.items()})
        return table
    if isinstance(value, list) and value and isinstance(value[0], dict):
        array = tomlkit.array()
        array.extend(_item(item, inline=True) for item in value)
        return array.multiline(True)
    return value
