"""Terms on their way in: read from TOML or given in code, with overrides applied."""

import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from issuant.errors import InputError
from issuant.files.overrides import Overrides, assign
from issuant.files.text import read_bytes, to_utf8
from issuant.market.terms import Terms, shown

FORMAT = 1
PathLike: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = PathLike | Mapping[str, Any] | Terms


@dataclass(frozen=True)
class Document:
    """The unchecked fields under one root, and where they came from."""

    root: str
    fields: dict[str, Any]
    file: Path | None
    overridden: tuple[tuple[str, ...], ...]
    built: Terms | None = None
    """The terms that were given in code, if any."""

    @classmethod
    def open(cls, source: Source, root: str, overrides: Overrides) -> "Document":
        """Read `source`, and apply those overrides that start with `root`."""
        file = None
        if isinstance(source, Terms | Mapping):
            fields = _copy(source)
        elif isinstance(source, str | os.PathLike):
            file = Path(source)
            fields = _read_toml(file)
        else:
            raise InputError(f"must be a file, a mapping or terms, not {shown(source)}", root)
        document = cls(root, fields, file, (), source if isinstance(source, Terms) else None)
        with document.blame():
            _check_format(fields.pop("format", None if file else FORMAT), root)
        return document.changed(overrides)

    def changed(self, overrides: Overrides) -> "Document":
        """Return a copy with those overrides applied that start with this root."""
        own = {path[1:]: value for path, value in overrides.items() if path[0] == self.root}
        document = replace(self, fields=_copy(self.fields), overridden=(*self.overridden, *own))
        with document.blame():
            for path, value in own.items():
                assign(document.fields, path, _copy(value), self.root)
        return document

    def tables(self, given: object, *key: str) -> list[Any]:
        """Return the tables that a key names: files, folders, patterns or frames, or a list."""
        found: list[Any] = []
        for source in given if isinstance(given, list) else [given]:
            if isinstance(source, str | os.PathLike):
                found += self._files(Path(source), ".".join(key))
            elif hasattr(source, "columns"):
                found.append(source)
            else:
                raise InputError(
                    f"must name a file, not {shown(source)}", ".".join([self.root, *key])
                )
        return found

    def tables_by_name(self, given: object, key: str) -> list[tuple[str | None, Any]]:
        """Return tables with the name that each is given under, if `given` is a mapping."""
        if not isinstance(given, dict):
            return [(None, table) for table in self.tables(given, key)]
        return [(name, table) for name in given for table in self.tables(given[name], key, name)]

    def locate(self, name: PathLike, *key: str) -> Path:
        """Return where a key's file is, or would be."""
        paths = self._places(Path(name), ".".join(key))
        return next((path for path in paths if path.exists()), paths[-1])

    def _places(self, name: Path, key: str) -> list[Path]:
        """Look beside this file; for an override, first in the current folder."""
        paths = [name] if self.file is None or self._is_overridden(key) else []
        return paths + ([self.file.parent / name] if self.file else [])

    def _files(self, name: Path, key: str) -> list[Path]:
        paths = self._places(name, key)
        for path in paths:
            if path.is_file():
                return [path]
            matches = path.glob("*") if path.is_dir() else path.parent.glob(path.name)
            if files := [file for file in matches if file.is_file() and file.name[0] not in ".~"]:
                return sorted(files)
        raise InputError(f"there is no such file: {paths[-1]}", f"{self.root}.{key}")

    @contextmanager
    def blame(self) -> Iterator[None]:
        """Add this file's name to errors about its keys."""
        try:
            yield
        except InputError as error:
            root, _, key = (error.key or "").partition(".")
            if self.file and root == self.root and error.file is None:
                error.file = str(self.file) + (" (overridden)" if self._is_overridden(key) else "")
            raise

    def _is_overridden(self, key: str) -> bool:
        return any(f"{key}.".startswith(".".join(path) + ".") for path in self.overridden)


def _copy(value: Any) -> Any:
    """Copy nested tables, so that an override never reaches the caller's own."""
    if isinstance(value, Terms):
        return {key: _copy(item) for key, item in value if item is not None}
    if isinstance(value, Mapping):
        return {str(key): _copy(item) for key, item in value.items()}
    return [_copy(item) for item in value] if isinstance(value, list | tuple) else value


def _read_toml(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(to_utf8(read_bytes(file), str(file)).decode())
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = 'text and percentages need quotes, as in "7.3%"'
        raise InputError(f"is not valid TOML: {error}; {hint}", file=str(file)) from None


def _check_format(version: object, root: str) -> None:
    if version is None:
        cause = f"this key is missing; start the file with format = {FORMAT}"
        raise InputError(cause, f"{root}.format")
    if type(version) is not int or version != FORMAT:
        cause = f"this version of Issuant reads format {FORMAT}, not {shown(version)}"
        raise InputError(cause, f"{root}.format")
