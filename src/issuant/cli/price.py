"""`issuant price`."""

from pathlib import Path
from typing import Annotated, Unpack

from typer import Argument, Option

import issuant
from issuant.cli.delivery import Answer
from issuant.cli.pricing_options import Market
from issuant.cli.running import Run
from issuant.pricing.settings import Options
from issuant.reports.valuation import show_valuation, valuation_frame


def price(
    run: Run,
    trades: Annotated[
        list[Path],
        Argument(metavar="TRADE.toml...", help="A term sheet; or several, a folder or a table."),
    ],
    market: Market,
    *,
    periods: Annotated[
        bool, Option("--periods", help="List a note's coupons and chances of a call.")
    ] = False,
    hedge_with: Annotated[
        Path | None,
        Option(metavar="RULES.toml", help="Cancel the deltas with its futures; --out saves them."),
    ] = None,
    **pricing: Unpack[Options],
) -> Answer:
    """Value a trade, or a book of them."""
    pricing["workers"] = run.workers
    if len(trades) == 1 and not hedge_with and _is_term_sheet(trades[0]):
        one = issuant.price(
            trades[0], market, overrides=run.overrides, progress=run.progress, **pricing
        )
        return Answer(one, lambda: show_valuation(one, periods), lambda: valuation_frame(one))

    from issuant.reports.books import show_book  # Polars is slow to import.

    book = issuant.price_book(
        trades,
        market,
        hedge_with=hedge_with,
        overrides=run.overrides,
        progress=run.progress,
        **pricing,
    )
    saved = book.trades if book.positions is None else book.positions
    return Answer(book, lambda: show_book(book), lambda: saved, some_failed=book.failed > 0)


def _is_term_sheet(path: Path) -> bool:
    tables = {".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet", ".zip", ".gz", ".bz2", ".xz"}
    return not path.is_dir() and path.suffix.lower() not in tables
