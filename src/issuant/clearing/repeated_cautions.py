"""Warnings from many days or scenarios, each kind given once."""

import re
from collections import Counter
from collections.abc import Iterable

_PARTICULARS = re.compile(r"\d{4}-\d\d-\d\d| \(.*\)$")


class RepeatedCautions:
    """Two warnings are of one kind if they differ only in dates and in the contracts named."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[str, str]] = {}
        self._counts, self._total = Counter[str](), 0

    def add(self, occasion: str, cautions: Iterable[str]) -> None:
        """Take the warnings of one day or scenario."""
        self._total += 1
        for kind, text in {_PARTICULARS.sub("", text): text for text in cautions}.items():
            self._first.setdefault(kind, (occasion, text))
            self._counts[kind] += 1

    def texts(self, preposition: str, occasions: str) -> list[str]:
        """Return the first of each kind, with how often it came unless that was always."""
        texts = []
        for kind, (first, text) in self._first.items():
            often = f"{preposition} {self._counts[kind]:,} of the {occasions}, first {first}: "
            texts.append(often * (self._counts[kind] < self._total) + text)
        return texts
