"""A trade and a market on their way to a valuation, open to further changes."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from issuant.errors import InputError, IssuantWarning
from issuant.files.documents import Document, Source
from issuant.files.markets import build_market
from issuant.files.overrides import Overrides, split_paths
from issuant.files.trades import build_trade
from issuant.market.fields import to_fraction
from issuant.market.terms import Terms
from issuant.models.assets import Assets
from issuant.models.local_vol import LocalVolatility, source_of
from issuant.pricing.engine import value_scenario
from issuant.pricing.scenario import Scenario
from issuant.pricing.settings import Progress, Settings, silent
from issuant.pricing.valuation import Valuation
from issuant.products.contract import Trade

if TYPE_CHECKING:
    from issuant.calibration.result import Fit

ROOTS = ("trade", "market")


class Marketplace:
    """A checked market, which for local volatility fits each underlying's quotes once."""

    def __init__(self, document: Document) -> None:
        self.document, self.market = document, build_market(document)
        self.fits: dict[str, Fit] = {}

    def scenario(self, trade: Trade, settings: Settings) -> Scenario:
        """Lay a trade out, with its model."""
        with self.document.blame():
            payoff = trade.payoff(self.market)
            if (settings.model or self.market.model) == LocalVolatility.name:
                for name in Assets.of(payoff.underlyings, payoff.currency, self.market).names:
                    if (own := self.market.underlying(name)).quotes and not own.ssvi:
                        from issuant.api.calibration import with_smiles  # It needs Polars.

                        self.market, self.fits[name] = with_smiles(name, self.market)
            return Scenario.of(payoff, self.market, settings.model)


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
        document = self.trade if path[0] == "trade" else self.market
        with suppress(InputError):
            return to_fraction(_field(document.fields, path[1:]))
        built = build_trade(document) if path[0] == "trade" else build_market(document)
        with suppress(InputError):
            return to_fraction(_field(built, path[1:]))
        return None

    def prepare(self, settings: Settings) -> "Prepared":
        """Check both, and build the model."""
        terms, place = build_trade(self.trade), Marketplace(self.market)
        with self.trade.blame():
            return Prepared(self, place.scenario(terms, settings), list(place.fits.values()))

    def value(self, settings: Settings, progress: Progress | None = None) -> Valuation:
        """Check both, and value the trade."""
        return self.prepare(settings).value(settings, progress)


@dataclass(frozen=True)
class Prepared:
    """A trade that has passed every check short of its valuation."""

    inputs: Inputs
    scenario: Scenario
    fits: Sequence["Fit"]

    def value(self, settings: Settings, progress: Progress | None = None) -> Valuation:
        """Value it."""
        trade, market, base = self.inputs.trade, self.inputs.market, self.scenario
        with trade.blame(), market.blame():
            result = value_scenario(base, settings, progress or silent)
        idle = (
            f"market.{'.'.join(path)} has no effect on this trade under {base.model.name}"
            for path in market.overridden
            if base.ignores(path)
        )
        result = replace(result, warnings=(*idle, *result.warnings))
        if not isinstance(base.model, LocalVolatility):
            return result
        surfaces: dict[str, dict[str, Any]] = {
            name: {"source": source_of(base.market.underlying(name))}
            for name in base.model.assets.names
        }
        for fit in self.fits:
            errors = {key: getattr(fit, key) for key in ("volatility_rmse", "volatility_max_error")}
            surfaces[fit.underlying] = {"source": "quotes", "quotes": fit.quotes.height, **errors}
        doubts = (warning for fit in self.fits for warning in fit.warnings)
        return replace(result, surfaces=surfaces, warnings=(*doubts, *result.warnings))


def _field(holder: Any, path: Sequence[str]) -> object:
    for part in path:
        if isinstance(holder, list | tuple):
            holder = enumerate(holder)
        elif isinstance(holder, dict):
            holder = holder.items()
        elif not isinstance(holder, Terms):
            return None
        holder = {str(key): item for key, item in holder}.get(part)
    return holder


def warn(messages: Iterable[str]) -> None:
    """Raise each message as a warning at the line that called the public function."""
    for message in messages:
        warnings.warn(message, IssuantWarning, stacklevel=3)
