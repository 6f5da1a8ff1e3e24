"""The margin contract: what every method offers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from issuant.clearing.book import Book
from issuant.clearing.contracts import Remarks
from issuant.numerics.arrays import Floats


@dataclass(frozen=True)
class Risks:
    """What a method finds for each account of a book."""

    risk: Floats
    net_option_value: Floats
    refused: Mapping[int, str] = field(default_factory=dict)
    """Accounts whose positions together need something that we lack, and its name."""

    @property
    def margin(self) -> Floats:
        """The risk less the net option value, and at least 0."""
        return np.maximum(self.risk - self.net_option_value, 0.0)


@dataclass(frozen=True)
class Item:
    """One charge, or if negative one credit."""

    item: str
    amount: float
    underlying: str | None = None
    detail: str = ""

    @classmethod
    def minimum(cls, amount: float, minimum: float, underlying: str | None = None) -> "Item":
        """Return what raises a risk to the short option minimum."""
        return cls("up to the minimum", amount, underlying, f"the minimum is {minimum:,.2f}")

    @classmethod
    def level(cls, risk: float, ratio: float, underlying: str | None = None) -> "Item":
        """Return what the level adds to a risk."""
        return cls(
            "level", risk * (ratio - 1), underlying, f"the risk is multiplied by {ratio:.6g}"
        )


@dataclass(frozen=True)
class Reasons:
    """Why one account's risk is what it is."""

    items: Sequence[Item]
    """They add up to the risk."""
    scenarios: Sequence[str] = ()
    losses: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """The loss in each scenario, for each thing that is scanned on its own."""


class Method(Protocol):
    """A margin method, ready for one day."""

    problems: Remarks
    """The contracts that it cannot margin, and why."""
    cautions: Remarks

    def run(self, book: Book) -> Risks:
        """Margin accounts that hold no problem contract."""

    def explain(self, book: Book) -> Reasons:
        """Explain a book of one account."""
