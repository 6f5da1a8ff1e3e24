"""Tables whose rows are terms: dividends, decrements, warrants."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any, TypeVar, get_args

import polars as pl
from pydantic.fields import FieldInfo

from issuant.errors import InputError, suggestion
from issuant.files.tables import Headings, Table, TableSource, read_table
from issuant.market.terms import Terms

Row = TypeVar("Row", bound=Terms)

_HEADINGS: Headings = {
    "date": ("ex date", "ex dividend date", "除權息日", "除權息日期"),
    "cash": ("cash dividend", "現金股利"),
    "stock": ("stock dividend",),
    "underlying": ("symbol", "ticker", "標的代號"),
    "year": ("policy year", "保單年度"),
    "death_rate": ("death", "deaths", "mortality", "mortality rate", "qx", "死亡率"),
    "surrender_rate": ("surrender", "surrenders", "lapse", "lapse rate", "解約率"),
    "surrender_charge": ("charge", "解約費用率"),
    "id": ("code", "warrant", "權證代號"),
    "right": ("type", "call put"),
    "strike": ("履約價", "履約價格"),
    "start": ("listing date", "上市日期"),
    "expiry": ("expiry date", "maturity", "到期日"),
    "term": ("term years",),
    "rate": ("risk free rate", "interest rate"),
    "ratio": ("exercise ratio", "行使比例", "執行比例"),
}
_RIGHTS = {"call": "call", "c": "call", "認購": "call", "put": "put", "p": "put", "認售": "put"}


def read_rows(
    source: TableSource,
    kind: type[Row],
    fixed: Mapping[str, object] | None = None,
    *,
    strict: bool = True,
) -> tuple[list[Row], Table]:
    """Read each row as a `kind`, whose fields are the columns; `fixed` sets some for all rows.

    If `strict`, an unknown column is refused when its numbers could be those of an absent one.
    """
    fixed = fixed or {}
    fields = {name: field for name, field in kind.model_fields.items() if name not in fixed}
    required = [name for name, field in fields.items() if field.is_required()]
    table = read_table(
        source, {name: _HEADINGS.get(name, ()) for name in kind.model_fields}, required
    )
    if not len(table):
        raise InputError("has no rows", file=table.name)
    absent = [name for name in fields if not table.has(name)]
    for heading in table.unread():
        # Other columns are the user's own notes, but a misspelt one must not pass for absent.
        if (hint := suggestion(heading, absent)).startswith("did you"):
            raise InputError(f"unknown column; {hint}", f"column {heading}", table.name)
    columns = {
        name: _column(table, name, field) for name, field in fields.items() if table.has(name)
    }
    if len(columns) == len(required) == 1:
        raise table.lacks(absent[0])
    _refuse_bare_rows(table, fields)
    rows = []
    for row in range(len(table)):
        given = {name: cells[row] for name, cells in columns.items() if cells[row] is not None}
        try:
            rows.append(kind(**given, **fixed))
        except InputError as error:
            if (key := (error.key or "").rpartition(".")[2]) in fixed:
                raise
            raise table.error(row, key, error.cause) from None
    for heading in table.unread() if strict else ():
        if names := [name for name in absent if _could_be(table, heading, name, rows[0])]:
            raise InputError(
                f"unknown column of numbers; name it {' or '.join(names)}, or remove it",
                f"column {heading}",
                table.name,
            )
    return rows, table


def _refuse_bare_rows(table: Table, fields: Mapping[str, FieldInfo]) -> None:
    """Refuse a row that leaves every figure to be 0, such as a dividend not yet announced."""
    figures = [name for name, field in fields.items() if field.default == 0 and table.has(name)]
    if figures:
        given = pl.select(pl.coalesce(table.text(name, optional=True) for name in figures))
        if (bare := given.to_series().is_null()).any():
            cause = "this row has no figures; write 0 if that is meant"
            raise table.error(bare.arg_true()[0], figures[0], cause)


def _could_be(table: Table, heading: str, name: str, row: Terms) -> bool:
    """Say whether a column holds numbers, not all 0, that a field of `row` would accept."""
    try:
        numbers = replace(table, aliases={heading: ()}).numbers(heading, optional=True).drop_nulls()
        for number in numbers.unique():
            type(row)(**dict(row) | {name: number})
    except InputError:
        return False
    return float in annotation_parts(type(row).model_fields[name].annotation) and bool(
        (numbers != 0).any()
    )


def _column(table: Table, name: str, field: FieldInfo) -> list[Any]:
    optional, kinds = not field.is_required(), annotation_parts(field.annotation)
    if name == "right":
        return table.choices(name, _RIGHTS, "must be call or put").to_list()
    if date in kinds:
        return table.dates(name, optional=optional).to_list()
    if str in kinds:
        return table.text(name, optional=optional).to_list()
    if isinstance(field.default, float):
        return table.numbers_or(name, field.default).to_list()
    numbers = table.numbers(name, optional=optional).to_list()
    return [int(n) if int in kinds and n is not None and n % 1 == 0 else n for n in numbers]


def annotation_parts(annotation: object) -> list[Any]:
    """Return an annotation and all that it is made of."""
    return [annotation, *(kind for part in get_args(annotation) for kind in annotation_parts(part))]
