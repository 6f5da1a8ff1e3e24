"""The columns that name a listed contract, in positions and in settlement prices."""

import re

import polars as pl

from issuant.files.tables import Table

HEADINGS = {
    "product": ("contract", "symbol", "code", "ticker", "契約", "商品", "商品代號", "契約代碼"),
    "month": (
        *("contract month", "contract month(week)", "delivery month", "period"),
        *("到期月份(週別)", "到期月份", "契約月份", "月份"),
    ),
    "right": ("call/put", "put/call", "c/p", "cp", "option type", "買賣權"),
    "strike": ("strike price", "履約價", "履約價格"),
}
_RIGHTS = {
    **dict.fromkeys(["c", "call", "ce", "買權"], "C"),
    **dict.fromkeys(["p", "put", "pe", "賣權"], "P"),
    **dict.fromkeys(["-", "f", "fut", "future", "期貨"], ""),
}
# A spreadsheet takes 200901 and 20090121 for numbers, and formats them like any other.
_MONTH_AS_NUMBER = re.compile(r"((?:\d\d[,.'\s]?)?\d{3}[,.'\s]?\d{3})(?:[.,]00?)?")


def contract_columns(table: Table) -> list[pl.Series]:
    """Return the product, month, right and strike, spelt as `clearing` spells them."""
    months = table.text("month", optional=True)
    spellings = {month: _month(month) for month in months.drop_nulls().unique()}
    if any(month != spelt for month, spelt in spellings.items()):
        months = months.replace(spellings)
    rights = table.choices("right", _RIGHTS, "must be C or P")
    strikes = table.numbers("strike", optional=True)
    return [
        table.text("product"),
        months.fill_null(""),
        rights.fill_null(""),
        strikes.fill_null(0) + 0.0,
    ]


def _month(text: str) -> str:
    """Read 2023-02, 2023/2, 2023-02-15, 202302w1 and 202,302.0; leave any other as it is."""
    text = text.upper().removesuffix(" 00:00:00")
    if match := _MONTH_AS_NUMBER.fullmatch(text):
        return re.sub(r"\D", "", match[1])
    text = text.removesuffix(".0")
    if match := re.fullmatch(r"(\d{4})[-/](\d\d?)(?:[-/](\d\d?)| ?([WF]\d))?", text):
        year, month, day, week = match.groups()
        return f"{year}{int(month):02}{f'{int(day):02}' if day else week or ''}"
    return "" if text == "-" else text.replace(" ", "")
