"""The choices that steer a valuation."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, Literal, TypeAlias, TypedDict, cast, get_args

from pydantic import BeforeValidator, Field

from issuant.errors import InputError, suggestion
from issuant.market.fields import Positive, Whole, WorkerCount
from issuant.market.market import ModelName
from issuant.market.terms import Terms, shown
from issuant.models.contract import Scheme
from issuant.numerics.executor import connected

Method: TypeAlias = Literal["auto", "exact", "monte-carlo", "pde"]
Exercise: TypeAlias = Literal["regression", "quadratic", "hindsight"]
GridScheme: TypeAlias = Literal["implicit", "lagged"]
AnyScheme: TypeAlias = Literal[Scheme, GridScheme]
TECHNIQUES = ("antithetic", "control", "sobol")

Progress: TypeAlias = Callable[[str, int, int], None]
"""Hears a stage's name, the work done in it and its total."""


def silent(stage: str, done: int, total: int) -> None:
    """Hear of progress, and say nothing."""


COMPILING = "compiling"
"""The stage that is reported, with a total of 0, when kernels have to be compiled."""

MOST_PATHS = 1_000_000_000
_PathCount = Annotated[Whole, Field(ge=2, le=MOST_PATHS)]


def _to_techniques(value: object) -> object:
    words = value.replace("+", ",").split(",") if isinstance(value, str) else value
    if not isinstance(words, list | tuple):
        raise InputError(f"must be auto, none or a list of techniques, not {shown(value)}")
    named = [str(word).strip() for word in words]
    if named in (["auto"], ["none"]):
        return None if named == ["auto"] else ()
    for word in named:
        if word in ("auto", "none"):
            raise InputError(f"{word} stands alone, and cannot be part of a list")
        if word not in TECHNIQUES:
            hint = suggestion(word, ["auto", "none", *TECHNIQUES])
            raise InputError(f"there is no technique {shown(word)}; {hint}")
    return tuple(technique for technique in TECHNIQUES if technique in named)


class MethodOptions(TypedDict, total=False):
    """The options of `issuant.price` that say how to value, under whatever model."""

    method: Method
    greeks: bool
    bounds: bool
    paths: int
    tolerance: float | None
    seed: int
    scheme: AnyScheme | None
    steps_per_year: int | None
    exercise: Exercise
    training_paths: int | None
    variance_reduction: str | Sequence[str]
    nodes: int | None
    steps: int | None
    workers: int | None
    cluster: Any


class Options(MethodOptions, total=False):
    """The options that `issuant.price` shares with the functions built on it."""

    model: ModelName | None


class Settings(Terms):
    """`Options`, checked."""

    model: ModelName | None = None
    method: Method = "auto"
    greeks: bool = False
    bounds: bool = False
    paths: _PathCount = 100_000
    tolerance: Positive | None = None
    seed: Annotated[Whole, Field(ge=0)] = 0
    scheme: AnyScheme | None = None
    steps_per_year: Annotated[Whole, Field(ge=1, le=1_000_000)] | None = None
    exercise: Exercise = "regression"
    training_paths: _PathCount | None = None
    variance_reduction: Annotated[tuple[str, ...] | None, BeforeValidator(_to_techniques)] = None
    """None leaves the choice to the engine."""
    nodes: Annotated[Whole, Field(ge=16, le=100_000)] | None = None
    steps: Annotated[Whole, Field(ge=16, le=100_000)] | None = None
    workers: WorkerCount | None = None
    cluster: Any = None
    """An address, until the API puts a connected client in its place."""
    peers: tuple[Any, ...] = ()
    """The models of other valuations that are to take the same steps."""

    @contextmanager
    def connecting(self) -> Iterator["Settings"]:
        """Provide the settings with a client for their cluster, if they have one."""
        with connected(self.cluster, self.workers) as client:
            yield self.model_copy(update={"cluster": client})

    def alone(self) -> "Settings":
        """Return the settings of work that is itself one worker's share."""
        return self.model_copy(update={"cluster": None, "workers": 1})

    @property
    def asks_for_grid(self) -> bool:
        """Whether the scheme is one of the PDE's."""
        return self.scheme in get_args(GridScheme)

    @property
    def path_scheme(self) -> Scheme:
        """How a simulation steps."""
        return cast(Scheme, self.scheme or "qe")

    @property
    def paths_to_train_on(self) -> int:
        """More than 100,000 gains nothing; a rough run may have a rougher rule."""
        if self.exercise == "hindsight":  # It is fitted on the very paths that it values.
            return min(self.paths, self.training_paths or 100_000)
        return self.training_paths or min(max(self.paths, 20_000), 100_000)
