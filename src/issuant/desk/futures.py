"""The whole listed futures that come nearest to cancelling a book's deltas."""

import math
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from issuant.clearing.data import ClearingData, listed
from issuant.clearing.expiries import is_monthly
from issuant.desk.result import BookValuation
from issuant.errors import InputError

ACCOUNT = "hedge"
_LEAST_DAYS = 3  # A future that is about to expire would have to be rolled at once.
_POSITIONS = pl.Schema(
    dict.fromkeys(["account", "product", "month"], pl.String) | {"quantity": pl.Int64}
)
_HEDGE = pl.Schema(
    dict.fromkeys(["underlying", "currency"], pl.String)
    | dict.fromkeys(["delta", "futures_delta", "delta_left"], pl.Float64)
)


def hedged(book: BookValuation, data: ClearingData) -> BookValuation:
    """Add the hedge of each underlying: in the largest contract first, and the rest in smaller."""
    futures, spots = _futures(book, data), book.spots
    deltas, unconverted = _deltas(book, data)
    rows, positions, cautions = [], [], []
    for (name, currency), delta in deltas.items():
        own = futures.filter(pl.col("underlying") == name, pl.lit(currency not in unconverted))
        left = delta
        for place, future in enumerate(own.iter_rows(named=True), 1):
            # A future moves with the spot in the ratio of their prices.
            each = future["size"] * future["settlement"] / spots[name]
            if count := round(-left / each) if place == own.height else math.trunc(-left / each):
                left += count * each
                positions.append((ACCOUNT, future["product"], future["month"], count))
                cautions += [f"{future['product']}: {future['caution']}"] * bool(future["caution"])
        cautions += _remarks(name, own, spots[name]) if currency not in unconverted else []
        rows.append((name, currency, delta, left - delta, left))
    cautions += [
        f"the rulebook has no exchange rate for {c}, so deltas in it are not hedged"
        for c in unconverted
    ]
    if not (positions or cautions or book.failed):
        cautions.append("the hedge holds no futures, so there is nothing to margin")
    if book.failed:
        cautions.append("the trades that failed are not hedged")
    return replace(
        book,
        hedge=pl.DataFrame(rows, _HEDGE, orient="row"),
        positions=pl.DataFrame(positions, _POSITIONS, orient="row"),
        warnings=(*book.warnings, *cautions),
    )


def _futures(book: BookValuation, data: ClearingData) -> pl.DataFrame:
    """Return each size of future's nearest monthly contract, the largest first."""
    contracts = listed(data, book.date).with_columns(
        size=pl.col("multiplier") * pl.col("exchange_rate")
    )
    if "future" not in contracts["type"]:
        raise InputError(f"no future has a price on {book.date}", "clearing.settlements")
    usable = contracts.filter(
        pl.col("type") == "future",
        pl.col("settlement") * pl.col("size") > 0,
        pl.col("month").is_in(
            [month for month in contracts["month"].unique() if is_monthly(month)]
        ),
        ((pl.col("expiry") - book.date).dt.total_days() >= _LEAST_DAYS).fill_null(True),
    )
    ordered = usable.sort(-pl.col("size"), "month", "product")
    return ordered.unique(["underlying", "size"], keep="first", maintain_order=True)


def _deltas(
    book: BookValuation, data: ClearingData
) -> tuple[dict[tuple[str, str], float], list[str]]:
    """Return the deltas, in the rulebook's currency if it can, and the currencies that remain."""
    rates, own = data.rules.exchange_rates | {data.rules.currency: 1.0}, data.rules.currency
    deltas: dict[tuple[str, str], float] = {}
    for row in (
        () if book.greeks is None else book.greeks.filter(greek="delta").iter_rows(named=True)
    ):
        key = row["of"], own if row["currency"] in rates else row["currency"]
        deltas[key] = deltas.get(key, 0.0) + row["value"] * rates.get(row["currency"], 1.0)
    return deltas, sorted({currency for _, currency in deltas} - {own})


def _remarks(name: str, futures: pl.DataFrame, spot: float) -> Iterator[str]:
    if futures.is_empty():
        yield f'{name} is not hedged: no future with underlying = "{name}" has a price that day'
    elif abs(math.log((price := futures["settlement"][0]) / spot)) > 0.15:
        yield f"{name}'s future is at {price:g} and its spot at {spot:g}; are they the same thing?"
