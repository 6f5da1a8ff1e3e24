"""Numbering the distinct values of some columns."""

import numpy as np
import polars as pl

from issuant.numerics.arrays import Flags, Integers


def number_groups(keys: pl.DataFrame) -> tuple[Integers, Flags]:
    """Return each row's group, numbered as they first appear, and which rows open one."""
    firsts = keys.with_row_index("row").select(pl.first("row").over(keys.columns))
    first = firsts.to_series().to_numpy()
    opens = first == np.arange(first.size)
    return (opens.cumsum() - 1)[first], opens
