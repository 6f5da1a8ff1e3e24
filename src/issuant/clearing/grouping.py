"""Numbering the distinct values of some columns."""

import numpy as np
import polars as pl

from issuant.numerics.arrays import Flags, Integers


def number_groups(keys: pl.DataFrame) -> tuple[Integers, Flags]:
    """Return each row's group, numbered as they first appear, and which rows open one."""
    # Equal keys mostly come in runs, and comparing neighbours is far cheaper than hashing.
    changes = keys.select(pl.any_horizontal(pl.all().ne_missing(pl.all().shift())))
    opens = changes.to_series().to_numpy(writable=True)
    opens[:1] = True
    heads, runs = keys.filter(opens), opens.cumsum() - 1
    if heads.n_unique() == heads.height:
        return runs, opens
    firsts = heads.with_row_index("row").select(pl.first("row").over(keys.columns))
    first = firsts.to_series().to_numpy()
    new = first == np.arange(first.size)
    opens[opens] = new
    return (new.cumsum() - 1)[first][runs], opens
