"""Tables of positions."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from issuant.clearing.positions import SOLE_ACCOUNT
from issuant.errors import InputError
from issuant.files.contract_names import HEADINGS, contract_columns
from issuant.files.documents import PathLike
from issuant.files.tables import Table, TableSource, read_table
from issuant.market.terms import shown

PositionsSource: TypeAlias = PathLike | Sequence[Mapping[str, Any]] | Any
"""A file, a Polars or pandas frame, or rows as mappings."""

_HEADINGS = HEADINGS | {
    "member": ("clearing member", "firm", "結算會員", "期貨商", "會員"),
    "account": (
        "account id",
        "acct",
        "client",
        "customer",
        "portfolio",
        "帳號",
        "帳戶",
        "交易人帳號",
    ),
    "quantity": ("qty", "position", "net position", "lots", "口數", "部位", "數量", "未平倉量"),
    "side": ("buy/sell", "b/s", "long/short", "direction", "買賣別", "買賣", "多空"),
    "exchange": ("交易所",),
}
# Not "trade date": trades add up, whereas a date's positions replace the earlier ones.
_DATED = _HEADINGS | {"date": ("position date", "as of", "日期", "部位日期")}
_SIDES = {
    **dict.fromkeys(["buy", "b", "long", "l", "買", "買進", "買方", "多"], "long"),
    **dict.fromkeys(["sell", "s", "short", "賣", "賣出", "賣方", "空"], "short"),
}
_LARGEST = 1e15


def read_positions(
    source: PositionsSource, *, dated: bool = False
) -> tuple[str, pl.DataFrame, list[str]]:
    """Return the table's name, its rows and any warning. If `dated`, a `date` column is read."""
    headings = _DATED if dated else _HEADINGS
    table = read_table(_as_table(source), headings, ["account", "product", "quantity"])
    if not len(table):
        raise InputError("has no positions", file=table.name)
    member = table.text("member", optional=True)
    if member.count():  # One blank would split an account in two.
        table.refuse(member.is_null(), "member", "this cell is empty")
    columns = [
        table.lines,
        member.fill_null(""),
        table.text("account"),
        table.text("exchange", optional=True),
        *contract_columns(table),
        _signed_quantities(table),
    ]
    if dated and table.has("date"):
        columns.append(table.dates("date"))
    cautions = []
    if unread := table.unread():  # One of them might have said which positions are short.
        cautions.append(f"{table.name}: these columns are not read: {', '.join(unread)}")
    return table.name, pl.DataFrame(columns), cautions


def _as_table(source: PositionsSource) -> TableSource:
    if isinstance(source, str | os.PathLike):
        return Path(source)
    if isinstance(source, list | tuple) and all(isinstance(row, Mapping) for row in source):
        return _frame_of(source)
    if not hasattr(source, "columns"):
        raise InputError(f"positions must be a file, a frame or rows, not {shown(source)}")
    return source


def _frame_of(rows: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    keys = dict.fromkeys(key for row in rows for key in row)
    columns = {
        str(key): [None if row.get(key) is None else str(row[key]) for row in rows] for key in keys
    }
    if not rows:
        raise InputError("there are no positions")
    if keys.keys() <= {*HEADINGS, "quantity", "side", "exchange", "date"}:
        columns["account"] = [SOLE_ACCOUNT] * len(rows)
    return pl.DataFrame(columns, dict.fromkeys(columns, pl.String))


def _signed_quantities(table: Table) -> pl.Series:
    quantity = table.numbers("quantity")
    table.refuse(quantity.abs() > _LARGEST, "quantity", f"must be at most {_LARGEST:g}")
    if not table.has("side"):
        return quantity
    side = table.choices("side", _SIDES, "must be buy or sell")
    table.refuse(side.is_null() & (quantity != 0), "side", "this cell is empty")
    table.refuse((side == "long") & (quantity < 0), "quantity", "is negative, on the buying side")
    return (
        (-quantity.abs()).zip_with((side == "short").fill_null(False), quantity).alias("quantity")
    )
