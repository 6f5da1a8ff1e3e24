"""The charts of a book."""

from collections.abc import Iterator

import polars as pl

from issuant.desk.result import BookValuation
from issuant.reports.books import greeks_in_desk_units
from issuant.reports.pages.parts import Chart, Content
from issuant.reports.pages.traces import cut, ranking
from issuant.reports.wide import count, money

_MOST_BARS, _MOST_PANELS = 15, 6


def book_content(book: BookValuation) -> Content:
    """Return the largest trades, the Greeks and any hedge. Currencies never share an axis."""
    headlines = {
        f"Value, {currency}": money(value)
        for currency, value in book.totals.select("currency", "value").rows()
    }
    headlines["Trades"] = count(book.trades.height)
    if book.failed:
        headlines["Failed, and in no total"] = count(book.failed)
    return Content(f"Valuation of a book, {book.date}", headlines, list(_charts(book)))


def _charts(book: BookValuation) -> Iterator[Chart]:
    for own in book.trades.drop_nulls("value").partition_by("currency"):
        currency, most = own["currency"][0], _largest(own, "value")
        panel = ranking(list(most["id"]), {"": most["value"]}, currency)
        yield Chart(f"Value by trade, in {currency}", [panel], cut(len(most), len(own), "trades"))
    if book.greeks is not None:
        greeks = greeks_in_desk_units(book)
        yield from _totals(greeks)
        yield from _deltas(book, greeks.filter(greek="Delta"))
    if book.hedge is not None and book.hedge.height:
        yield _hedge(book.hedge, book.spots)


def _totals(greeks: pl.DataFrame) -> Iterator[Chart]:
    """Compare each Greek across underlyings. A lone figure is better read from its table."""
    groups = [own for own in greeks.partition_by("greek", "currency") if own.height > 1]
    panels = []
    for own in groups:
        most, title = _largest(own, "value"), f"{own['greek'][0]}, per {own['per'][0]}"
        panels.append(ranking(list(most["of"]), {"": most["value"]}, own["currency"][0], title))
    if panels:
        yield Chart("Greeks", panels, cut(_MOST_BARS, max(map(len, groups)), "in a panel"))


def _deltas(book: BookValuation, totals: pl.DataFrame) -> Iterator[Chart]:
    panels, spots, longest = [], book.spots, 0
    for name, currency in _largest(totals, "value").head(_MOST_PANELS)["of", "currency"].rows():
        delta = pl.col(f"delta.{name}") * spots[name] / 100
        own = book.trades.filter(currency=currency).select("id", delta=delta).drop_nulls()
        most, longest = _largest(own, "delta"), max(longest, own.height)
        panels.append(ranking(list(most["id"]), {"": most["delta"]}, currency, name))
    if panels:
        notes = cut(len(panels), totals.height, "deltas"), cut(_MOST_BARS, longest, "trades")
        yield Chart("Delta by trade, per 1% of spot", panels, " ".join(notes))


def _hedge(hedge: pl.DataFrame, spots: dict[str, float]) -> Chart:
    labels = ["Book", "Futures", "Left over"]
    rows = [
        (name, currency, *(delta * spots[name] / 100 for delta in deltas))
        for name, currency, *deltas in hedge.iter_rows()
    ]
    groups = pl.DataFrame(rows, ["of", "currency", *labels], orient="row").partition_by("currency")
    panels = [
        ranking(list(own["of"]), own.select(labels).to_dict(), own["currency"][0])
        for own in (_largest(group, "Book") for group in groups)
    ]
    note = cut(_MOST_BARS, max(map(len, groups)), "underlyings")
    return Chart("Delta per 1% of spot, before and after the hedge", panels, note)


def _largest(frame: pl.DataFrame, column: str) -> pl.DataFrame:
    return frame.sort(-pl.col(column).abs(), maintain_order=True).head(_MOST_BARS)
