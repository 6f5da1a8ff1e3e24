"""The errors and warnings that Issuant raises."""

import difflib
from collections.abc import Iterable


class IssuantError(Exception):
    """A request that Issuant will not answer with a number."""


class InputError(IssuantError, ValueError):
    """Input that cannot be used.

    Attributes:
        cause: What is wrong, and the likely mend.
        key: The dotted key (`trade.coupon.rate`) or the option (`--paths`) at fault, if any.
        file: The file that holds it, if any.
        line: Its line in a table, counted from 1, if any.
    """

    def __init__(
        self, cause: str, key: str | None = None, file: str | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause)
        self.cause, self.key, self.file, self.line = cause, key, file, line

    def __str__(self) -> str:
        place = ", ".join(filter(None, [self.file, f"line {self.line}" if self.line else None]))
        return ": ".join(filter(None, [place, self.key, self.cause]))


class NoExactMethodError(IssuantError):
    """No formula gives this value. The message says why not."""


class IssuantWarning(UserWarning):
    """Something to know before relying on a result."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return the end of a message that points to the nearest known word, or lists them."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f'did you mean "{by_lower_case[nearest[0]]}"?'
    names = list(by_lower_case.values())
    if not names:
        return "none is known"
    return "use one of " + ", ".join(names[:24]) + (", ..." if names[24:] else "")
