"""The day's contracts by name, and what there is to say about holding them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from issuant.errors import suggestion
from issuant.numerics.arrays import Flags, Floats, Integers
from issuant.numerics.lookup import REPEATED, Lookup

KEY = ["product", "month", "right", "strike"]
"""Names a contract. A month or right that does not apply is empty, and a strike 0."""


def contract_name(product: str, month: str, right: str, strike: float) -> str:
    """Return a contract as a desk writes it."""
    return " ".join(
        filter(None, [product, month, right, f"{strike:.12g}" if right or strike else ""])
    )


@dataclass
class Remarks:
    """Texts that each apply to some of the day's contracts."""

    count: int
    _texts: dict[str, Integers] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.flagged: Flags = np.zeros(self.count, dtype=np.bool_)
        """Which contracts have any."""

    def add(self, which: Flags | pl.Series, text: str) -> None:
        """Attach a text to some contracts."""
        rows = np.flatnonzero(which)
        if rows.size:
            self._texts[text] = np.union1d(self._texts.get(text, rows), rows)
            self.flagged[rows] = True

    def add_each(self, texts: pl.Series) -> None:
        """Attach each contract's own text, where it has one."""
        for text in texts.drop_nulls().unique(maintain_order=True):
            self.add((texts == text).fill_null(False), text)

    def copy(self) -> "Remarks":
        """Return the same remarks, to add to."""
        other = Remarks(self.count, dict(self._texts))
        other.flagged[:] = self.flagged
        return other

    def on(self, contracts: Integers) -> Iterator[tuple[str, Integers]]:
        """Yield each text with those of `contracts` that it applies to, in the order added."""
        if (touched := contracts[self.flagged[contracts]]).size:
            for text, rows in self._texts.items():
                if (found := np.intersect1d(rows, touched)).size:
                    yield text, found


class _Index:
    """Finds contracts by some columns of text and the strike. A null matches an empty cell."""

    def __init__(self, frame: pl.DataFrame, texts: list[str]) -> None:
        self._words = {name: pl.Enum(frame[name].fill_null("").unique().sort()) for name in texts}
        self._lookup = Lookup(*self._keys(frame))

    def rows(self, frame: pl.DataFrame) -> Integers:
        return self._lookup.rows(*self._keys(frame))

    def _keys(self, frame: pl.DataFrame) -> tuple[Integers, Floats]:
        wholes = np.zeros(frame.height, dtype=np.int64)
        for name, words in self._words.items():
            other = len(words.categories)
            codes = frame[name].fill_null("").cast(words, strict=False).to_physical()
            wholes *= other + 1
            wholes += codes.fill_null(other).to_numpy()
        return wholes, frame["strike"].fill_null(0).to_numpy() + 0.0


@dataclass(frozen=True)
class Contracts:
    """One row for each contract, sorted by underlying and then by month."""

    frame: pl.DataFrame
    """The `KEY`, `underlying`, perhaps `exchange`, and whatever else a result should show."""
    unknown_product: str
    """What to say of a product that is not here."""
    products: tuple[str, ...]
    """The products that are known, even if they have no contract today."""
    when: str = "on this date"
    """The days that the contracts are those of."""

    def __len__(self) -> int:
        return self.frame.height

    def name(self, row: int) -> str:
        """Return one contract's name."""
        return contract_name(*self.frame.select(KEY).row(int(row)))

    @cached_property
    def by_key(self) -> dict[tuple[Any, ...], int]:
        """Each unambiguous contract's row."""
        keys, rows = self.frame.select(KEY).iter_rows(), self._index.rows(self.frame).tolist()
        return {key: row for key, row in zip(keys, rows, strict=True) if row >= 0}

    @cached_property
    def _index(self) -> "_Index":
        return _Index(self.frame, KEY[:-1])

    def match(self, positions: pl.DataFrame) -> Integers:
        """Return each position's row; it is negative unless just one contract has that name."""
        found = self._index.rows(positions)
        exchanges = positions.get_column("exchange", default=pl.Series())
        if "exchange" in self.frame.columns and exchanges.count():
            listed = _Index(self.frame, ["exchange", *KEY[:-1]]).rows(positions)
            return np.where(exchanges.is_null(), found, listed)
        return found

    def why_unmatched(self, position: dict[str, Any], verdict: int) -> str:
        """Say which part of a position's name no contract has, and what comes nearest."""
        if verdict == REPEATED:
            return "several contracts have this name; if their exchanges differ, add that column"
        product, month, right, strike = (position[part] for part in KEY)
        if product not in self.products:
            return f"{self.unknown_product}; {suggestion(product, self.products)}"
        rows = self.frame.filter(pl.col("product") == product)
        if rows.is_empty():
            return f"this product has no prices {self.when}"
        if month not in rows["month"]:
            months = ", ".join(rows["month"].unique().sort().head(12)) or "none: leave it empty"
            return f"no price for this month; the product's months are {months}"
        rows = rows.filter(pl.col("month") == month, pl.col("right") == right)
        if rows.is_empty():
            return "it is not an option" if right else "an option needs its right and strike"
        strikes = rows["strike"].sort().to_numpy()
        if strike in strikes:
            return f"it is not listed on {position['exchange']}"
        if not right:
            return "a strike needs a right, C or P"
        closest = strikes[abs(strikes - strike).argmin()]
        return f"no price at this strike; the nearest is {closest:.12g}"
