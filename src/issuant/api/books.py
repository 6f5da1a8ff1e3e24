"""Pricing a book of trades."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Unpack

from issuant.api.display import attach
from issuant.api.inputs import ROOTS, Marketplace, warn
from issuant.desk.futures import hedged
from issuant.desk.result import BookValuation, Holding
from issuant.desk.valuing import Valued, value_all
from issuant.errors import InputError, IssuantError
from issuant.files.books import Entry, read_book
from issuant.files.documents import Document, Source
from issuant.files.overrides import split_paths
from issuant.files.rulebooks import build_clearing
from issuant.pricing.scenario import Scenario
from issuant.pricing.settings import Options, Progress, Settings, silent

_MOST_WARNINGS = 20


def price_book(
    trades: Any,
    market: Source,
    *,
    hedge_with: Source | None = None,
    overrides: Mapping[str, object] | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> BookValuation:
    """Value many trades, sharing paths where they can. One that fails does not stop the others.

    Args:
        trades: A table with one trade a row (a file or a frame), a folder of term sheets, a list
            of any of those or of what `read_trade` takes, or a mapping of trades by id.
        market: Anything that `read_market` takes.
        hedge_with: A rulebook with prices on the market's date, whose futures are to cancel the
            book's deltas. It turns `greeks` on.
        overrides: Fields to set in every trade, in the market or in that rulebook.
        progress: Called with a stage's name, the work done in it and its total.
        **options: Those of `price`.

    Raises:
        InputError: For a fault of the market, the options or a whole table.
    """
    settings = Settings.of(**options)
    changes = split_paths(overrides, [*ROOTS, *["clearing"] * (hedge_with is not None)])
    place, entries = (
        Marketplace(Document.open(market, "market", changes)),
        read_book(trades, changes),
    )
    if hedge_with is not None:
        rulebook = Document.open(hedge_with, "clearing", changes)
        clearing, settings = build_clearing(rulebook), settings.model_copy(update={"greeks": True})
    found: dict[int, Valued] = {}
    scenarios: dict[int, Scenario] = {}
    for number, entry in enumerate(entries):
        try:
            if isinstance(entry.trade, InputError):
                raise entry.trade
            scenarios[number] = place.scenario(entry.trade, settings)
        except IssuantError as error:
            found[number] = error
    with settings.connecting() as settings:
        found |= value_all(scenarios, settings, progress or silent)
    holdings = [
        _holding(entry, found[number], place.document) for number, entry in enumerate(entries)
    ]
    fitted = (warning for fit in place.fits.values() for warning in fit.warnings)
    idle = (
        f"market.{'.'.join(path)} has no effect on any of these trades"
        for path in place.document.overridden
        if scenarios and all(own.ignores(path) for own in scenarios.values())
    )
    result = BookValuation(
        date=place.market.date, holdings=holdings, warnings=(*idle, *fitted, *_warnings(holdings))
    )
    if hedge_with is not None:
        with rulebook.blame():
            result = hedged(result, clearing)
    warn(result.warnings)
    return result


def _holding(entry: Entry, found: Valued, market: Document) -> Holding:
    if not isinstance(found, IssuantError):
        return Holding(entry.id, entry.type, entry.quantity, found)
    if isinstance(found, InputError) and found.file is None:
        if (found.key or "").startswith("market"):
            found.file = str(market.file) if market.file else None
        else:
            found.file, found.line = entry.file, entry.line
    return Holding(entry.id, entry.type, entry.quantity, None, str(found))


def _warnings(holdings: Sequence[Holding]) -> Iterator[str]:
    """Give each distinct warning once, with the trades that it concerns."""
    concerned: dict[str, list[str]] = {}
    valued = [holding for holding in holdings if holding.valuation]
    for holding in valued:
        for warning in holding.valuation.warnings if holding.valuation else ():
            concerned.setdefault(warning, []).append(holding.id)
    for warning, ids in list(concerned.items())[:_MOST_WARNINGS]:
        more = f" and {len(ids) - 3:,} more" if ids[3:] else ""
        yield warning if len(ids) == len(valued) > 1 else f"{', '.join(ids[:3])}{more}: {warning}"
    if (rest := len(concerned) - _MOST_WARNINGS) > 0:
        yield f"{rest:,} further warnings are in the holdings' own valuations"
    if failed := len(holdings) - len(valued):
        yield f"{failed:,} of {len(holdings):,} trades could not be valued, and are in no total"


attach(BookValuation)
