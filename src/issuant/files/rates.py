"""Tables of deposit and swap rates."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from issuant.errors import InputError
from issuant.files.tables import TableSource, read_table
from issuant.market.curves import to_pillar
from issuant.market.fields import to_rate

_HEADINGS = {
    "kind": ("type", "instrument"),
    "tenor": ("maturity", "term"),
    "rate": (),
    "rate_percent": ("rate (%)", "rate %"),
    "currency": ("ccy",),
}
_KINDS = {
    **dict.fromkeys(["deposit", "depo", "cash", "libor", "euribor", "taibor"], "deposits"),
    **dict.fromkeys(["swap", "par swap", "par_swap", "irs"], "swaps"),
}


def read_rate_quotes(
    sources: Iterable[TableSource], currency: str
) -> dict[str, dict[date | str, float]]:
    """Return one currency's `deposits` and `swaps`, by tenor."""
    found: dict[str, dict[date | str, float]] = {"deposits": {}, "swaps": {}}
    for source in sources:
        table = read_table(source, _HEADINGS, ["kind", "tenor"])
        if table.has("currency"):
            table = table.where(table.text("currency").str.to_uppercase() == currency.upper())
        if not len(table):
            raise InputError(f"has no {currency} rates", file=table.name)
        column = "rate_percent" if table.has("rate_percent") else "rate"
        rates = table.numbers(column)
        if column == "rate_percent":
            rates = pl.select(
                pl.when(table.text(column).str.ends_with("%")).then(rates).otherwise(rates / 100)
            ).to_series()
        table.text("kind")
        kinds = table.choices("kind", _KINDS, "must be deposit or swap")
        for row, (kind, tenor, rate) in enumerate(
            zip(kinds, table.text("tenor"), rates, strict=True)
        ):
            try:
                if found[kind].setdefault(to_pillar(tenor), to_rate(rate)) != rate:
                    raise InputError(f"{tenor} has two different rates")
            except InputError as error:
                raise InputError(error.cause, file=table.name, line=table.lines[row]) from None
    return found
