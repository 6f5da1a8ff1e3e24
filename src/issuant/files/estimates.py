"""A market's correlations and volatilities, estimated from a table of closes."""

from datetime import date
from functools import reduce
from itertools import combinations
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from issuant.errors import InputError, suggestion
from issuant.files.closes import read_closes
from issuant.files.documents import Document
from issuant.market import correlations
from issuant.market.fields import Name, TenorText, one_or_many
from issuant.market.history import History, annual_volatility
from issuant.market.market import Market
from issuant.market.schedules import Tenor
from issuant.market.terms import Terms

_FEWEST_RETURNS = 20
_SLACK_DAYS = 14


class HistorySource(Terms):
    """Which closes to estimate from, and what."""

    closes: Any
    window: TenorText = "1Y"
    """How far back from the market's date the closes run; both ends are included."""
    columns: dict[Name, Name] = Field(default_factory=dict)
    """What the table calls an underlying, where that is not its name."""
    estimate: Annotated[
        tuple[Literal["correlations", "volatilities"], ...], BeforeValidator(one_or_many)
    ] = ("correlations", "volatilities")


def estimates(
    source: HistorySource, market: Market, document: Document
) -> tuple[dict[str, float], correlations.Table, list[str]]:
    """Return the volatilities that the market lacks, its completed correlations, and remarks."""
    first = Tenor.parse(source.window).after(market.date, -1)
    histories = _histories(source, market, document, first)
    remarks = [
        f"{name}'s closes run from {own.days[0]} to {own.days[-1]}, short of the window"
        for name, own in histories.items()
        if max(own.days[0].item() - first, market.date - own.days[-1].item()).days > _SLACK_DAYS
    ]
    volatilities = {
        name: annual_volatility(own.returns)
        for name, own in histories.items()
        if "volatilities" in source.estimate and market.underlyings[name].volatility is None
    }
    table = market.correlations
    if "correlations" in source.estimate and len(histories) > 1:
        # One set of dates for all, since pairs on dates of their own may not fit together.
        common = reduce(History.on_days_of, histories.values())
        returns = {
            name: _checked(own.on_days_of(common), name).returns for name, own in histories.items()
        }
        for pair in combinations(returns, 2):
            if not correlations.names_pair(table, *pair):
                found = float(np.corrcoef(returns[pair[0]], returns[pair[1]])[0, 1])
                table = correlations.with_pair(table, *pair, found)
    return volatilities, table, remarks


def _histories(
    source: HistorySource, market: Market, document: Document, first: date
) -> dict[str, History]:
    for name in source.columns.keys() - market.underlyings.keys():
        cause = f'there is no underlying "{name}"; {suggestion(name, market.underlyings)}'
        raise InputError(cause, f"columns.{name}")
    headings = {source.columns.get(name, name): name for name in market.underlyings}
    closes = read_closes(
        document.tables_by_name(source.closes, "history.closes"), headings, strict=True
    )
    for name, heading in source.columns.items():
        if heading not in closes:
            raise InputError(f'the closes have no column "{heading}"', f"columns.{name}")
    return {
        headings[heading]: _checked(
            History.of({d: c for d, c in own.items() if first <= d <= market.date}),
            headings[heading],
        )
        for heading, own in closes.items()
        if heading in headings
    }


def _checked(history: History, name: str) -> History:
    if history.returns.size < _FEWEST_RETURNS:
        cause = f"{name} has {history.returns.size} usable returns, and needs {_FEWEST_RETURNS}"
        raise InputError(cause, "window")
    if not history.returns.std():
        raise InputError(f"{name} never moves in the window", "closes")
    return history
