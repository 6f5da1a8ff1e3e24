"""A trade and a market on their way to a valuation, open to further changes."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from issuant.errors import IssuantWarning
from issuant.files.documents import Document, Source
from issuant.files.markets import build_market
from issuant.files.overrides import Overrides, split_paths
from issuant.files.trades import build_trade
from issuant.market.terms import Terms
from issuant.pricing.engine import value_trade
from issuant.pricing.settings import Progress, Settings
from issuant.pricing.valuation import Valuation

ROOTS = ("trade", "market")


@dataclass(frozen=True)
class Inputs:
    """Both documents, read once."""

    trade: Document
    market: Document

    @classmethod
    def open(
        cls, trade: Source, market: Source, overrides: Mapping[str, object] | None
    ) -> "Inputs":
        """Read both, and apply the user's overrides."""
        changes = split_paths(overrides, ROOTS)
        return cls(Document.open(trade, "trade", changes), Document.open(market, "market", changes))

    def changed(self, changes: Overrides) -> "Inputs":
        """Return both with further fields set."""
        return Inputs(self.trade.changed(changes), self.market.changed(changes))

    def number_at(self, path: Sequence[str]) -> float | None:
        """Return a field's present value or its default, if that is a number."""
        found: Any = build_trade(self.trade) if path[0] == "trade" else build_market(self.market)
        for part in path[1:]:
            if isinstance(found, tuple):
                found = enumerate(found)
            elif isinstance(found, dict):
                found = found.items()
            elif not isinstance(found, Terms):
                return None
            found = {str(key): item for key, item in found}.get(part)
        return float(found) if isinstance(found, Real) and not isinstance(found, bool) else None

    def value(self, settings: Settings, progress: Progress | None = None) -> Valuation:
        """Check both, and value the trade."""
        terms, observed = build_trade(self.trade), build_market(self.market)
        with self.trade.blame(), self.market.blame():
            return value_trade(
                terms, observed, settings, progress or silent, self.market.overridden
            )


def silent(stage: str, done: int, total: int) -> None:
    """Hear of progress, and say nothing."""


def warn(messages: Iterable[str]) -> None:
    """Raise each message as a warning at the line that called the public function."""
    for message in messages:
        warnings.warn(message, IssuantWarning, stacklevel=3)
