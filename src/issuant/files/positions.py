"""Tables of positions."""

import polars as pl

from issuant.errors import InputError
from issuant.files.contract_names import HEADINGS, contract_columns
from issuant.files.tables import Table, TableSource, read_table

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
_SIDES = {
    **dict.fromkeys(["buy", "b", "long", "l", "買", "買進", "買方", "多"], "long"),
    **dict.fromkeys(["sell", "s", "short", "賣", "賣出", "賣方", "空"], "short"),
}
_LARGEST = 1e15


def read_positions(source: TableSource) -> tuple[str, pl.DataFrame, list[str]]:
    """Return the table's name, its rows, and the headings that were not read."""
    table = read_table(source, _HEADINGS, ["account", "product", "quantity"])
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
    return table.name, pl.DataFrame(columns), table.unread()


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
