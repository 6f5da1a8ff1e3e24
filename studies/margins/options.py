"""Option accounts on TXO's real settlement prices, struck anew each day."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from issuant.files.documents import Document
from issuant.files.rulebooks import build_clearing
from studies.margins.closes import INDEX, read_index

PERIODS = {
    "2003": (date(2003, 1, 1), date(2003, 12, 30)),
    "2020": (date(2020, 2, 1), date(2020, 3, 27)),
}
# Each leg's right, its strike over the close, and its quantity.
KINDS = {
    "Short straddle": [("C", 1.0, -1), ("P", 1.0, -1)],
    "Short strangle": [("C", 1.05, -1), ("P", 0.95, -1)],
    "Far short put": [("P", 0.85, -1)],
    "Far short call": [("C", 1.15, -1)],
    "Short put spread": [("P", 1.0, -1), ("P", 0.95, 1)],
    "Short butterfly": [("C", 0.98, -1), ("C", 1.0, 2), ("C", 1.02, -1)],
}
_MONTHS = 2
_POSITIONS = ["date", "member", "account", "product", "month", "right", "strike", "quantity"]


def inputs(folder: Path, start: date, end: date) -> tuple[pl.DataFrame, dict[str, Any]]:
    """Return the dated positions, whose members are the `KINDS`, and their rulebook."""
    rulebook = {
        "preset": "taifex",
        "rate": "1%",
        "settlements": str(folder / f"taifex/{start.year}_opt*"),
        "closes": {INDEX: read_index(folder)},
    }
    data = build_clearing(Document.open(rulebook, "clearing", {}))
    listed = data.settlements.filter(
        pl.col("date").is_between(start, end),
        pl.col("month").str.len_chars() == len("200301"),
        pl.col("settlement") > 0,
        data.expiries(data.settlements["month"]) > pl.col("date"),
    )
    positions = []
    for (day,), today in listed.group_by("date", maintain_order=True):
        close = data.histories[INDEX].close_on(day)
        for number, month in enumerate(today["month"].unique().sort().head(_MONTHS)):
            for kind, *leg in _legs(today.filter(month=month), close):
                positions.append((day, kind, str(number), "TXO", month, *leg))
    return pl.DataFrame(positions, _POSITIONS, orient="row"), rulebook


def _legs(series: pl.DataFrame, close: float) -> Iterator[tuple[str, str, float, int]]:
    """Yield each kind's legs, at the nearest strikes that are listed."""
    for kind, legs in KINDS.items():
        for right, moneyness, quantity in legs:
            strikes = series.filter(right=right)["strike"].sort().to_numpy()
            yield (
                kind,
                right,
                float(strikes[np.abs(strikes - moneyness * close).argmin()]),
                quantity,
            )
