"""Grouping the rows of results, in an order that never varies."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from issuant.clearing.choices import MethodName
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


def sum_by(frame: pl.DataFrame, by: Sequence[str], columns: Sequence[str]) -> pl.DataFrame:
    """Add up some columns within groups, which come in order of first appearance."""
    # NumPy adds in row order; Polars' order, and so its last digit, depends on its threads.
    group, opens = number_groups(frame.select(by))
    sums = (
        pl.Series(name, np.bincount(group, frame[name].to_numpy())).cast(frame.schema[name])
        for name in columns
    )
    return frame.select(by).filter(opens).with_columns(*sums)


def interleaved(labels: pl.DataFrame, by_method: Mapping[MethodName, pl.DataFrame]) -> pl.DataFrame:
    """Return each row of `labels` once for each method, with that method's figures."""
    frames = (
        labels.with_columns(pl.repeat(name, labels.height).alias("method")).hstack(figures)
        for name, figures in by_method.items()
    )
    order = np.arange(labels.height * len(by_method)).reshape(len(by_method), -1).T.ravel()
    return pl.concat(frames)[order]
