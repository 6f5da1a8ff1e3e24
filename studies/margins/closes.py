"""TWSE's daily files, turned into closes whose every move is one that a holder bore."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from issuant.numerics.arrays import Flags, Floats

INDEX = "TAIEX"
FIRST, LAST = date(2005, 1, 1), date(2018, 1, 31)
_WIDER_LIMIT = date(2015, 6, 1)
_TICK_ROOM = 0.001


@dataclass(frozen=True)
class Closes:
    """Arrays are `[day, stock]`, on the index's trading days."""

    days: list[date]
    index: Floats
    names: list[str]
    levels: Floats
    """Chained from the sound moves alone; NaN on a day without a trade."""
    sound: Flags
    """Whether the move from the day before is known, within the limit, and not ex-dividend."""

    def frame(self) -> pl.DataFrame:
        """Return the table that a rulebook takes."""
        stocks = dict(zip(self.names, self.levels.T, strict=True))
        return pl.DataFrame({"date": self.days, INDEX: self.index} | stocks, nan_to_null=True)


def read_index(folder: Path) -> pl.DataFrame:
    """Return TAIEX's `date` and `close`."""
    return pl.read_csv(folder / "twse/taiex_close_2000_2025.csv", try_parse_dates=True)


def read_closes(folder: Path) -> Closes:
    """Read every stock. Codes that start with 00 are funds."""
    index = read_index(folder).filter(pl.col("date").is_between(FIRST, LAST)).sort("date")
    files = [file for file in sorted((folder / "twse/stocks").iterdir()) if file.name[:2] != "00"]
    levels, sound = zip(*(_chained(file, index.select("date")) for file in files), strict=True)
    return Closes(
        index["date"].to_list(),
        index["close"].to_numpy(),
        [file.name.partition(".")[0] for file in files],
        np.column_stack(levels),
        np.column_stack(sound),
    )


def _chained(file: Path, days: pl.DataFrame) -> tuple[Floats, Flags]:
    rows = pl.read_csv(file, has_header=False, infer_schema=False, truncate_ragged_lines=True)
    year, month, day = (pl.nth(0).str.split("/").list.get(n).cast(pl.Int32) for n in range(3))
    rows = rows.select(
        date=pl.date(year + 1911, month, day),
        close=pl.nth(6).cast(pl.Float64, strict=False),
        ex_dividend=pl.nth(7).str.contains("X").fill_null(False),
    )
    rows = rows.filter(pl.col("close") > 0).unique("date", keep="first")
    close, move = pl.col("close"), pl.col("move")
    limit = pl.when(pl.col("date") < _WIDER_LIMIT).then(0.07).otherwise(0.1) + _TICK_ROOM
    rows = (
        days.join(rows, "date", "left", maintain_order="left")
        .with_columns(move=close / close.shift() - 1)
        .with_columns(sound=((move.abs() <= limit) & ~pl.col("ex_dividend")).fill_null(False))
    )
    growth = pl.when("sound").then(1 + move).otherwise(1.0).cum_prod()
    level = pl.when(close.is_not_null()).then(close.drop_nulls().first() * growth)
    return rows.select(level).to_series().to_numpy(), rows["sound"].to_numpy()
