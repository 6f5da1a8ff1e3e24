"""What it takes to get a result again."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class InputFile:
    """A file that was read."""

    name: str
    size: int | None
    """In bytes. With `sha256`, None for a pipe, which cannot be read again."""
    sha256: str | None
    text: str | None
    """All of it, if it is a small TOML file."""


@dataclass(frozen=True)
class Provenance:
    """The program, its arguments and its inputs."""

    version: str
    command: str | None
    """None for a result from Python."""
    seed: int | None
    overrides: Sequence[str]
    """Those that `command` does not already show."""
    files: Sequence[InputFile]

    def facts(self) -> list[tuple[str, str]]:
        """Return all but the files, each with a label."""
        facts = [("Version", f"issuant {self.version}"), ("Command", self.command)]
        facts += [("Seed", None if self.seed is None else str(self.seed))]
        facts += [("Override", override) for override in self.overrides]
        return [(label, text) for label, text in facts if text]
