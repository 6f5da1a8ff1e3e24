"""A book as a person reads it."""

from collections.abc import Iterator

import polars as pl
from rich.console import Group, RenderableType
from rich.text import Text

from issuant.desk.result import BookValuation
from issuant.reports.terminal import figure, printable, table

_MOST_ROWS = 20
# Each Greek's label, the move that a desk quotes it for, that move, and its power of the spot.
_DESK_UNITS = {
    "delta": ("Delta", "1% of spot", 0.01, 1),
    "gamma": ("Gamma", "1% of spot, squared", 0.0001, 2),
    "vega": ("Vega", "volatility point", 0.01, 0),
    "rate_sensitivity": ("Rate", "basis point", 0.0001, 0),
    "correlation_sensitivity": ("Correlation", "0.01", 0.01, 0),
}


def show_book(book: BookValuation) -> RenderableType:
    """Lay out the trades, their totals and Greeks, any hedge, and last any failures."""
    parts = [part for section in _sections(book) for part in (section, "")]
    return Group(*parts[:-1])


def greeks_in_desk_units(book: BookValuation) -> pl.DataFrame:
    """Return the book's Greeks as the money gained on the moves that a desk would quote."""
    rows, spots = [], book.spots
    for currency, greek, of, value, _ in () if book.greeks is None else book.greeks.iter_rows():
        label, per, move, power = _DESK_UNITS[greek]
        rows.append((label, of, per, currency, value * move * (spots[of] ** power if power else 1)))
    return pl.DataFrame(rows, ["greek", "of", "per", "currency", "value"], orient="row")


def _sections(book: BookValuation) -> Iterator[RenderableType]:
    valued, failed = (book.trades.filter(pl.col("error").is_null() == ok) for ok in (True, False))
    title = f"{valued.height:,} of {book.trades.height:,} trades valued on {book.date}"
    if valued.height > _MOST_ROWS:
        title += f"; the {_MOST_ROWS} largest follow, and --out saves all"
        valued = valued.sort(-pl.col("value").abs(), maintain_order=True).head(_MOST_ROWS)
    yield Text(title)
    columns = "id", "type", "currency", "quantity", "value", "standard_error"
    rows = [
        [name, kind, currency, f"{quantity:,.10g}", figure(value), figure(error) if error else "0"]
        for name, kind, currency, quantity, value, error in valued.select(columns).iter_rows()
    ]
    rows += [
        ["Total", "", currency, "", figure(value), figure(error) if error else "0"]
        for currency, _, value, error in book.totals.iter_rows()
    ]
    if rows:
        yield table(["Trade", "Type", "", "Quantity", "Value", "Std. error"], rows, labels=3)
    if book.greeks is not None:
        greeks = (
            [*words, figure(value)] for *words, value in greeks_in_desk_units(book).iter_rows()
        )
        yield table(["Greek", "Of", "Per", "", "Value"], greeks, labels=4)
    if book.hedge is not None and book.positions is not None:
        yield from _hedge(book.hedge, book.positions, book.spots)
    if failed.height:
        lines = [
            f"Failed: {name}: {error}"
            for name, error in failed.select("id", "error").head(_MOST_ROWS).iter_rows()
        ]
        rest = [f"and {failed.height - _MOST_ROWS:,} more; --out saves all"] * (
            failed.height > _MOST_ROWS
        )
        yield Text(printable("\n".join(lines + rest)))


def _hedge(
    hedge: pl.DataFrame, positions: pl.DataFrame, spots: dict[str, float]
) -> Iterator[RenderableType]:
    futures = (
        [product, month, f"{count:+,}"] for _, product, month, count in positions.iter_rows()
    )
    yield Group(
        Text("The hedge; --out saves it for issuant margin"),
        table(["Future", "Month", "Contracts"], futures, labels=2),
    )
    deltas = (
        [name, currency, *(figure(delta * spots[name] / 100) for delta in own)]
        for name, currency, *own in hedge.iter_rows()
    )
    yield table(["Delta per 1% of", "", "Book", "Futures", "Left over"], deltas, labels=2)
