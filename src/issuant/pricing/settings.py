"""The choices that steer a valuation."""

from collections.abc import Callable
from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from issuant.market.fields import Whole, WorkerCount
from issuant.market.market import ModelName
from issuant.market.terms import Terms
from issuant.models.contract import Scheme

Method: TypeAlias = Literal["auto", "exact", "monte-carlo"]
Exercise: TypeAlias = Literal["regression", "quadratic", "hindsight"]
VarianceReduction: TypeAlias = Literal["auto", "none", "control"]

Progress: TypeAlias = Callable[[str, int, int], None]
"""Hears a stage's name, the work done in it and its total."""
COMPILING = "compiling"
"""The stage that is reported, with a total of 0, when kernels have to be compiled."""

_PathCount = Annotated[Whole, Field(ge=2, le=1_000_000_000)]


class Settings(Terms):
    """The options of `issuant.price`, checked."""

    model: ModelName | None
    method: Method
    paths: _PathCount
    training_paths: _PathCount | None
    seed: Annotated[Whole, Field(ge=0)]
    scheme: Scheme
    steps_per_year: Annotated[Whole, Field(ge=1, le=1_000_000)] | None
    exercise: Exercise
    variance_reduction: VarianceReduction
    greeks: bool
    workers: WorkerCount | None

    @property
    def paths_to_train_on(self) -> int:
        """More than 100,000 gains nothing; a rough run may have a rougher rule."""
        if self.exercise == "hindsight":  # It is fitted on the very paths that it values.
            return min(self.paths, self.training_paths or 100_000)
        return self.training_paths or min(max(self.paths, 20_000), 100_000)
