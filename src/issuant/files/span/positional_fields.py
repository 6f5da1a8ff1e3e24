"""Reading fields from a line of the positional layout. Columns count from 1, both ends included."""

from collections.abc import Iterator
from dataclasses import dataclass

from issuant.errors import InputError


@dataclass(frozen=True)
class Line:
    """One record, or one of its repeated slots."""

    number: int
    whole: str
    offset: int = 0

    def text(self, first: int, last: int | None = None) -> str:
        """Return a field without its padding. Trailing blanks may have been cut."""
        return self.whole[self.offset + first - 1 : self.offset + (last or first)].strip()

    def figure(
        self, first: int, last: int, decimals: int = 0, default: float | None = None
    ) -> float:
        """Return a field of digits. Without a default, it must be there."""
        given = self.text(first, last)
        if not given and default is not None:
            return default
        if not (given.isascii() and given.isdecimal()) or len(self.whole) < self.offset + last:
            raise self.fault(first, last, f"must be {last - first + 1} digits, not {given!r}")
        return float(int(given) / 10**decimals)

    def power(self, first: int, last: int, sign: int) -> int:
        """Return an exponent whose sign has a column of its own; 0 if it is blank."""
        return int(self.figure(first, last, default=0)) * (-1 if self.text(sign) == "-" else 1)

    def slots(self, first: int, width: int, count: int) -> Iterator["Line"]:
        """Yield the repeated slots that are in use, each counting its own columns from 1."""
        for start in range(first - 1, first - 1 + width * count, width):
            if self.whole[start : start + width].strip("0 "):
                yield Line(self.number, self.whole, start)

    def fault(self, first: int, last: int, cause: str) -> InputError:
        """Return an error about a field."""
        place = (
            f"record {self.whole[:2].strip()}, columns {self.offset + first}-{self.offset + last}"
        )
        return InputError(cause, place, line=self.number)
