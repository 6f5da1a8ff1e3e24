"""Comparing valuations that share their random numbers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from issuant.numerics.moments import Estimate, Moments
from issuant.pricing.valuation import Valuation

if TYPE_CHECKING:
    import polars as pl

_LISTS = ("periods", "curve", "warnings", "confidence_interval")


def change_between(base: Valuation, other: Valuation) -> Estimate:
    """Return the gain from `base` to `other`, with the error left where their paths pair up."""
    gain, first, second = other.value - base.value, base._batches, other._batches
    if first is None or second is None or (base.paths, first.size) != (other.paths, second.size):
        return Estimate(gain, math.hypot(base.standard_error, other.standard_error))
    return Estimate(gain, Moments.of((second - first)[None]).estimate(0).standard_error)


@dataclass(frozen=True, kw_only=True)
class SweepRow:
    """One valuation of a sweep."""

    field: str
    """The dotted path that was varied; several are joined by commas."""
    input: Any
    """As it was given: a value, or a bump such as `+1%`."""
    inputs: Mapping[str, Any]
    """What each field was set to."""
    valuation: Valuation
    change: float
    """From the base under the same model; in a sweep of models alone, from the first."""
    change_standard_error: float

    def to_dict(self) -> dict[str, Any]:
        """Return the row's fields, and the valuation's, as plain data."""
        own = {key: value for key, value in vars(self).items() if key != "valuation"}
        return own | _brief(self.valuation)


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """A trade's values as its inputs or its model vary."""

    bases: tuple[Valuation, ...]
    """With nothing varied, under each model."""
    rows: tuple[SweepRow, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        rows = [row.to_dict() for row in self.rows]
        return {
            "bases": list(map(_brief, self.bases)),
            "rows": rows,
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> "pl.DataFrame":
        """Return the rows as a table."""
        import polars as pl

        numeric = all(isinstance(row.input, float) for row in self.rows)
        rows = [
            row.to_dict() | {"input": row.input if numeric else str(row.input)} for row in self.rows
        ]
        plain = [{key: value for key, value in row.items() if key != "inputs"} for row in rows]
        return pl.json_normalize(plain, infer_schema_length=None)


def _brief(valuation: Valuation) -> dict[str, Any]:
    return {key: value for key, value in valuation.to_dict().items() if key not in _LISTS}
