"""The columns that every layout of quotes reads alike."""

import datetime

import polars as pl

from issuant.errors import InputError
from issuant.files.contract_names import HEADINGS as CONTRACT_HEADINGS
from issuant.files.tables import UNNAMED, Table
from issuant.market.schedules import Tenor

HEADINGS = {
    "expiry": ("expiration", "expiration date", "expiry date", "maturity", "到期日"),
    "tenor": ("term",),
    "days": ("days to expiry",),
    "strike": (*CONTRACT_HEADINGS["strike"], "k"),
    "right": (*CONTRACT_HEADINGS["right"], "type"),
    "volatility": ("vol", "implied vol", "implied volatility", "iv", "隱含波動率"),
    "price": ("mid", "premium"),
    "bid": (),
    "ask": ("offer",),
    "weight": (),
    "atm": ("atm mid",),
    "atm_bid": (),
    "calls": (),
    "puts": (),
    "contract_symbol": (),
    "settlement": ("settlement price", "結算價"),
    "month": CONTRACT_HEADINGS["month"],
    "product": ("contract", "契約"),
    "date": ("trade date", "交易日期", "日期", UNNAMED),
    "session": ("trading session", "交易時段"),
    "volume": ("成交量",),
    "open_interest": ("oi", "未沖銷契約數", "未沖銷契約量"),
}
_SIGNS = dict.fromkeys(["c", "call", "買權"], "1") | dict.fromkeys(["p", "put", "賣權"], "-1")
_MOST_VOLATILITY = 5


def expiries(table: Table, today: datetime.date) -> pl.Series:
    """Read the column `expiry`, else `tenor` or `days` from the market's date."""
    if table.has("expiry") and not table.text("expiry").str.contains(r"^\d+ ?[DWMYdwmy]$").any():
        return table.dates("expiry")
    column = next((name for name in ("expiry", "tenor", "days") if table.has(name)), None)
    if column is None:
        raise table.lacks("expiry")
    texts, days = table.text(column), {}
    for text in texts.unique(maintain_order=True):
        try:
            tenor = {"ON": "1D", "O/N": "1D", "SW": "1W"}.get(text.upper(), text)
            days[text] = Tenor.parse(tenor + "D" * (column == "days")).after(today)
        except InputError as error:
            raise table.error((texts == text).arg_true()[0], column, error.cause) from None
    return texts.replace_strict(days, return_dtype=pl.Date).alias("expiry")


def fractions(table: Table, column: str, in_points: bool, *, optional: bool = False) -> pl.Series:
    """Read volatilities. A percent sign settles a cell's unit, and `in_points` the others'."""
    numbers = table.numbers(column, optional=optional)
    if not in_points:
        return numbers
    signed = table.text(column, optional=optional).str.ends_with("%").fill_null(False)
    return numbers.zip_with(signed, numbers / 100)


def volatilities(table: Table, column: str, in_points: bool) -> pl.Series:
    """Read volatilities that must be plausible. An empty cell is null."""
    found = fractions(table, column, in_points, optional=True)
    table.refuse(found <= 0, column, "a volatility must be above 0")
    mend = "" if in_points else '; for volatility points set the quotes\' units = "points"'
    table.refuse(found > _MOST_VOLATILITY, column, f"a volatility must be at most 500%{mend}")
    return found


def positives(table: Table, column: str) -> pl.Series:
    """Read numbers above 0."""
    table.refuse((found := table.numbers(column)) <= 0, column, "must be above 0")
    return found


def signs(table: Table) -> pl.Series:
    """Read the column `right` as +1 for a call and -1 for a put."""
    table.text("right")
    return table.choices("right", _SIGNS, "must be call or put").cast(pl.Float64).alias("sign")


def weights(table: Table) -> pl.Series:
    """Read the optional column `weight`."""
    found = table.numbers_or("weight", 1)
    table.refuse(found < 0, "weight", "must not be negative")
    return found
