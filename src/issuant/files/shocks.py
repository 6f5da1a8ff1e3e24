"""Tables of stress scenarios."""

from collections.abc import Collection

import polars as pl

from issuant.clearing.stress.moves import OTHERS, Shock
from issuant.errors import InputError, suggestion
from issuant.files.tables import Table, TableSource, read_table

_HEADINGS = {
    "scenario": ("name", "情境"),
    "underlying": ("symbol", "標的"),
    "price": ("price move", "move", "return", "價格變動"),
    "volatility": ("volatility move", "vol", "波動度變動"),
}


def read_shocks(source: TableSource, underlyings: Collection[str]) -> dict[str, dict[str, Shock]]:
    """Return each scenario's moves by underlying."""
    table = read_table(source, _HEADINGS, ["scenario", "underlying", "price"])
    if not len(table):
        raise InputError("has no scenarios", file=table.name)
    if unread := table.unread():  # A misspelt volatility would make the test milder.
        cause = f'has a column "{unread[0]}" that is not read; {suggestion(unread[0], _HEADINGS)}'
        raise InputError(cause, file=table.name)
    price, volatility = _moves(table, "price"), _moves(table, "volatility", optional=True)
    table.refuse(price < -1, "price", "cannot fall by more than 100%")
    scenarios: dict[str, dict[str, Shock]] = {}
    rows = zip(table.text("scenario"), table.text("underlying"), price, volatility, strict=True)
    for row, (scenario, name, *moves) in enumerate(rows):
        if name != OTHERS and name not in underlyings:
            cause = f'no product is on "{name}"; {suggestion(name, underlyings)}'
            raise table.error(row, "underlying", cause)
        if name in scenarios.setdefault(scenario, {}):
            raise table.error(row, "underlying", f'"{scenario}" already has a row for {name}')
        scenarios[scenario][name] = Shock(*moves)
    return scenarios


def _moves(table: Table, column: str, optional: bool = False) -> pl.Series:
    moves = table.numbers_or(column, 0) if optional else table.numbers(column)
    bare = ~table.text(column, optional=True).str.contains("%").fill_null(False)
    table.refuse(bare & (moves.abs() >= 1), column, "must be a share, like -0.2 or -20%")
    return moves
