"""Hedging warrants."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from issuant.api.display import attach
from issuant.api.inputs import ROOTS, warn
from issuant.errors import InputError
from issuant.files.closes import read_closes
from issuant.files.documents import Document
from issuant.files.overrides import split_paths
from issuant.files.rows import read_rows
from issuant.hedging.result import Hedges
from issuant.hedging.settings import Depth, HedgeSettings
from issuant.hedging.study import Case, study
from issuant.hedging.warrants import Life, Warrant
from issuant.market.history import History
from issuant.pricing.settings import Progress, silent
from issuant.products.dividends import Dividend


def hedge(
    warrants: Any,
    prices: Any = None,
    *,
    rho: float | Sequence[float] = (0.0, 0.25),
    every: int | Sequence[int] = 1,
    cost: float | str = 0.0,
    tax: float | str = 0.0,
    dividends: Any = None,
    simulate: int | None = None,
    seed: int = 0,
    fit_rho: bool = False,
    workers: int | None = None,
    overrides: Mapping[str, object] | None = None,
    progress: Progress | None = None,
) -> Hedges:
    """Replay the delta hedge of each warrant in a table, for each rho and interval.

    Args:
        warrants: A file or a frame with the columns id, underlying, right, strike, start, expiry,
            volatility and rate, and if wanted term, ratio, market_price and spot.
        prices: The underlyings' closes: a file, a folder, a frame, or a list of those. Without
            them nothing is replayed, and each warrant needs a spot.
        rho: The illiquidities to hedge for. 0, which is Black-Scholes, is always among them.
        every: The trading days between one trade and the next.
        cost: The commission on each trade, as a share of its value.
        tax: The tax on each sale. With a cost or a tax, Leland's hedge is run too.
        dividends: A table of date, underlying, cash and stock, for closes that are not adjusted.
        simulate: Also hedge on this many paths, which the hedge itself moves.
        seed: The same seed gives the same paths.
        fit_rho: Whether to fit one rho to each underlying's market prices.
        workers: How many threads to use. By default one for each core.
        overrides: `trade.COLUMN` sets a column for every warrant, and `market.illiquidity.KEY`
            the shape of liquidity.
        progress: Called with a stage's name, the work done in it and its total.

    Raises:
        InputError: Naming the file, the line or the warrant, and the cause.
    """
    settings = HedgeSettings.of(
        rho=rho,
        every=every,
        cost=cost,
        tax=tax,
        simulate=simulate,
        seed=seed,
        fit_rho=fit_rho,
        workers=workers,
    )
    changes = split_paths(overrides, ROOTS)
    if ("market", "illiquidity", "rho") in changes:
        raise InputError("is set by the option rho", "market.illiquidity.rho")
    market = Document.open({"illiquidity": {"rho": 0}}, "market", changes)
    rows, cautions = _read_warrants(warrants, Document.open({}, "trade", changes).fields)
    quoted = any(warrant.market_price for warrant in rows)
    if settings.fit_rho and not quoted:
        raise InputError("needs a market_price for at least one warrant", "fit_rho")
    if prices is None and (dividends is not None or not (quoted or settings.simulate)):
        raise InputError("the closes are needed to replay a hedge", "prices")
    lives = [None] * len(rows) if prices is None else _read_lives(rows, prices, dividends)
    cases = [Case(warrant, life) for warrant, life in zip(rows, lives, strict=True)]
    result = study(cases, Depth(**market.fields), settings, progress or silent)
    result = replace(result, warnings=(*cautions, *result.warnings))
    warn(result.warnings)
    return result


def _tables(given: Any, option: str) -> list[tuple[str | None, Any]]:
    try:
        return Document.open({}, option, {}).tables_by_name(given, option)
    except InputError as error:
        raise InputError(error.cause, option) from None


def _read_warrants(source: Any, fixed: Mapping[str, object]) -> tuple[list[Warrant], list[str]]:
    """Return the warrants, and the doubts about their table."""
    source = Path(source) if isinstance(source, str | os.PathLike) else source
    rows, table = read_rows(source, Warrant, fixed, strict=False)
    seen: set[str] = set()
    for row, warrant in enumerate(rows):
        if warrant.id in seen:
            raise table.error(row, "id", f"{warrant.id} is in the table twice")
        seen.add(warrant.id)
    cautions = [caution for warrant in rows for caution in warrant.cautions()]
    if unread := table.unread():  # One of them might have been the ratio or the exercise style.
        cautions.append(f"{table.name}: these columns are not read: {', '.join(unread)}")
    return rows, cautions


def _read_lives(warrants: Sequence[Warrant], prices: Any, dividends: Any) -> Sequence[Life | None]:
    users: dict[str, list[str]] = {}
    for warrant in warrants:
        users.setdefault(warrant.underlying, []).append(warrant.id)
    labels = {name: f"{name} (warrant {', '.join(ids[:8])})" for name, ids in users.items()}
    closes = read_closes(_tables(prices, "prices"), users, strict=False, labels=labels)
    tables = [] if dividends is None else _tables(dividends, "dividends")
    events = [event for _, table in tables for event in read_rows(table, Dividend)[0]]
    if len(users) > 1 and any(event.underlying is None for event in events):
        raise InputError("each row must name its underlying, as there are several", "dividends")
    if events and all(event.underlying not in (None, *users) for event in events):
        raise InputError(f"none is of {', '.join(users)}", "dividends")
    histories = {name: History.of(closes.get(name, {})) for name in users}
    return [Life.of(warrant, histories[warrant.underlying], events) for warrant in warrants]


attach(Hedges)
