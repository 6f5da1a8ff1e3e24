"""Warnings from many days, each kind given once."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import date

_PARTICULARS = re.compile(r"\d{4}-\d\d-\d\d| \(.*\)$")


class DailyCautions:
    """Two warnings are of one kind if they differ only in dates and in the contracts named."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[date, str]] = {}
        self._days = Counter[str]()

    def add(self, day: date, cautions: Iterable[str]) -> None:
        """Take one day's warnings."""
        for kind, text in {_PARTICULARS.sub("", text): text for text in cautions}.items():
            self._first.setdefault(kind, (day, text))
            self._days[kind] += 1

    def texts(self) -> list[str]:
        """Return the first of each kind, with how often it came."""
        return [
            f"on {day}: {text}"
            if self._days[kind] == 1
            else f"on {self._days[kind]:,} days, first {day}: {text}"
            for kind, (day, text) in self._first.items()
        ]
