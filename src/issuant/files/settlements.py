"""Tables of settlement prices, TAIFEX's daily reports among them."""

from collections import Counter
from collections.abc import Iterable, Mapping

import polars as pl

from issuant.clearing.contracts import KEY, contract_name
from issuant.clearing.data import SETTLEMENTS
from issuant.clearing.rulebook import Product
from issuant.errors import InputError
from issuant.files.closes import DATE_HEADINGS
from issuant.files.contract_names import HEADINGS, contract_columns
from issuant.files.tables import Table, TableSource, read_table

_HEADINGS = HEADINGS | {
    "date": DATE_HEADINGS,
    "expiry": ("expiry date", "expiration", "到期日", "契約到期日"),
    "settlement": ("settlement price", "settle", "結算價"),
    "open_interest": ("oi", "未沖銷契約數", "未沖銷契約量"),
    "session": ("trading session", "交易時段"),
}


def read_settlements(
    sources: Iterable[TableSource], products: Mapping[str, Product]
) -> pl.DataFrame:
    """Return one row for each contract and day. Rows of other products are not even parsed."""
    tables = [
        read_table(source, _HEADINGS, ["date", "product", "settlement"]) for source in sources
    ]
    if not tables:
        return SETTLEMENTS.to_frame()
    rows = pl.concat(_rows(table, products) for table in tables)
    key = ["date", *KEY]
    rows = rows.sort(pl.col("settlement").is_null(), maintain_order=True)
    repeats = rows.filter(pl.col("settlement") != pl.first("settlement").over(key))
    if repeats.height:
        row = repeats.row(0, named=True)
        name = contract_name(*(row[part] for part in KEY))
        cause = f"{name} has two different settlement prices on {row['date']}"
        raise InputError(cause, file=row["file"], line=row["line"])
    return rows.unique(key, keep="first", maintain_order=True).select(SETTLEMENTS.names())


def _spelt(codes: pl.Series, products: Mapping[str, Product]) -> pl.Series:
    """Give codes the rulebook's case, unless it has several that differ only in that."""
    alike = Counter(code.casefold() for code in products)
    by_case = {code.casefold(): code for code in products if alike[code.casefold()] == 1}
    written = (code for code in codes.drop_nulls().unique() if code not in products)
    return codes.replace({code: by_case.get(code.casefold(), code) for code in written})


def _rows(table: Table, products: Mapping[str, Product]) -> pl.DataFrame:
    after_hours = table.text("session", optional=True).str.contains(r"盤後|(?i)after")
    spreads = table.text("month", optional=True).str.contains(r"\d{6}.*/")
    known = _spelt(table.text("product", optional=True), products).is_in(list(products))
    table = table.where(known & ~after_hours.fill_null(False) & ~spreads.fill_null(False))

    product, month, right, strike = contract_columns(table)
    product = _spelt(product, products)
    is_option = product.is_in([code for code, own in products.items() if own.type == "option"])
    table.refuse(is_option & (right == ""), "right", "an option needs its right, C or P")
    table.refuse(~is_option & (right != ""), "right", "the rulebook says that this is no option")
    table.refuse(is_option & (strike <= 0), "strike", "must be above 0")
    settlement, interest = (
        table.numbers(c, optional=True) for c in ("settlement", "open_interest")
    )
    for figures in (settlement, interest):
        table.refuse(figures < 0, figures.name, "must not be negative")
    dates = table.dates("date"), table.dates("expiry", optional=True)
    columns = [*dates, product, month, right, strike * is_option, settlement, interest, table.lines]
    return pl.DataFrame(columns).with_columns(file=pl.lit(table.name))
