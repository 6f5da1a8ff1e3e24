"""Correlations between the underlyings' spot shocks, named pair by pair."""

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations
from typing import Annotated, TypeAlias

import numpy as np
from pydantic import PlainValidator

from issuant.errors import InputError, suggestion
from issuant.market.fields import to_correlation
from issuant.numerics.arrays import Floats
from issuant.numerics.correlation import smallest_eigenvalue

DEFAULT = "default"
Table: TypeAlias = dict[str, float | dict[str, float]]


def _entry(value: object, key: str) -> float:
    try:
        return to_correlation(value)
    except InputError as error:
        raise InputError(error.cause, key) from None


def _to_table(value: object) -> Table:
    if not isinstance(value, Mapping):
        raise InputError("must be a table of pairs, like SPX.EURUSD = -0.2")
    table: Table = {}
    for first, row in value.items():
        if first == DEFAULT:
            table[first] = _entry(row, first)
        elif isinstance(row, Mapping):
            table[first] = {name: _entry(entry, f"{first}.{name}") for name, entry in row.items()}
        else:
            cause = f'must name a pair, like SPX.EURUSD without quotes, or be "{DEFAULT}"'
            raise InputError(cause, str(first))
    return table


Correlations = Annotated[Table, PlainValidator(_to_table)]


def _row(table: Table, name: str) -> dict[str, float]:
    row = table.get(name)
    return row if isinstance(row, dict) else {}


def names_pair(table: Table, first: str, second: str) -> bool:
    """Say whether a pair has an entry of its own."""
    return second in _row(table, first) or first in _row(table, second)


def _lookup(table: Table, first: str, second: str) -> float | None:
    default = table.get(DEFAULT)
    fallback = _row(table, second).get(first, default if isinstance(default, float) else None)
    return _row(table, first).get(second, fallback)


def check_table(table: Table, names: Collection[str], currencies: Collection[str]) -> None:
    """Refuse unknown names, contradictions and, if every pair is given, an impossible matrix.

    A currency stands for its short rate.
    """
    for first in table:
        for second, correlation in _row(table, first).items():
            key = f"correlations.{first}.{second}"
            for name in (first, second):
                if name not in names and name not in currencies:
                    hint = suggestion(str(name), names)
                    raise InputError(f'there is no underlying "{name}"; {hint}', key)
            if first == second and correlation != 1:
                raise InputError("an underlying's correlation with itself is 1", key)
            if (mirror := _lookup(table, second, first)) != correlation:
                raise InputError(f"is {correlation:g}, but {second}.{first} is {mirror:g}", key)
    named = (names_pair(table, *pair) for pair in combinations(names, 2))
    if names and (DEFAULT in table or all(named)):
        matrix(table, list(names), "correlations")


def matrix(table: Table, names: Sequence[str], key: str = "market.correlations") -> Floats:
    """Return the named underlyings' matrix. It is never repaired."""
    default, places = table.get(DEFAULT), {name: place for place, name in enumerate(names)}
    found = np.full((len(names), len(names)), default if isinstance(default, float) else np.nan)
    for first, i in places.items():
        for second, correlation in _row(table, first).items():
            if (j := places.get(second)) is not None:
                found[i, j] = found[j, i] = correlation
    np.fill_diagonal(found, 1)
    if (gaps := np.argwhere(np.isnan(found))).size:
        first, second = (names[place] for place in gaps[0])
        raise InputError(
            f"the correlation of {first} and {second} is missing; give it, or a {DEFAULT}",
            f"{key}.{first}.{second}",
        )
    if smallest_eigenvalue(found) < 0:
        size = next(n for n in range(2, len(names) + 1) if smallest_eigenvalue(found[:n, :n]) < 0)
        raise InputError(
            f"the correlation matrix is not positive semi-definite (its smallest eigenvalue is "
            f"{smallest_eigenvalue(found):.3g}): the correlations among "
            f"{', '.join(names[:size])} cannot all hold at once",
            key,
        )
    return found


def with_pair(table: Table, first: str, second: str, correlation: float) -> Table:
    """Return the table with one pair set."""
    return table | {
        first: _row(table, first) | {second: correlation},
        second: _row(table, second) | {first: correlation},
    }
