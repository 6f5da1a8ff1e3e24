"""Sweeping fields and models."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

from issuant.api.display import attach
from issuant.api.inputs import ROOTS, Inputs, Prepared, warn
from issuant.errors import InputError
from issuant.files.documents import Source
from issuant.files.overrides import parse_value, split_paths
from issuant.market.fields import one_or_many, to_fraction
from issuant.market.market import ModelName
from issuant.market.terms import shown
from issuant.numerics.executor import connected, working
from issuant.pricing.settings import COMPILING, MethodOptions, Progress, Settings, silent
from issuant.pricing.sweeping import Sweep, SweepRow, change_between
from issuant.pricing.valuation import Valuation

_MOST_ROWS = 10_000
_BUMP = re.compile(r"\s*[+-](\d+\.?\d*|\.\d+)\s*%\s*")


@dataclass(frozen=True)
class _Variation:
    field: str
    input: Any
    changes: dict[tuple[str, ...], Any]


def sweep(
    trade: Source,
    market: Source,
    *,
    vary: Mapping[str, Any] | None = None,
    grid: bool = False,
    model: ModelName | Sequence[ModelName] | None = None,
    overrides: Mapping[str, object] | None = None,
    progress: Progress | None = None,
    **options: Unpack[MethodOptions],
) -> Sweep:
    """Value a trade again for each of some inputs or models, on common random numbers.

    Args:
        trade: Anything that `read_trade` takes.
        market: Anything that `read_market` takes.
        vary: Lists by dotted path. `"+1%"` and `"-1%"` are shares of the present value. Paths
            joined by commas move together: to one value, or to one each, as in `"0.2:0.1"`.
        grid: Whether to take every combination of the lists, rather than each by itself.
        model: One or several.
        overrides: Fields to set or add first.
        progress: Called with a stage's name, the work done in it and its total.
        **options: Those of `price`.

    Raises:
        InputError: Naming the row, the key and the cause. Every row is checked before any is run.
    """
    by_model = [Settings.of(model=name, **options) for name in one_or_many(model) or [None]]
    inputs, hear = Inputs.open(trade, market, overrides), progress or silent
    variations = _variations(inputs, vary or {}, grid)
    if not variations and len(by_model) < 2:
        raise InputError("give a field to vary, or several models", "vary")
    if len(variations) * len(by_model) > _MOST_ROWS:
        raise InputError(f"a sweep takes at most {_MOST_ROWS:,} rows", "vary")
    plans = [
        [_prepare(inputs, own, settings) for own in (None, *variations)] for settings in by_model
    ]
    bases: list[Valuation] = []
    rows: list[SweepRow] = []
    with connected(by_model[0].cluster, by_model[0].workers) as client:
        for settings, plan in zip(by_model, plans, strict=True):
            valuations = _valuations(
                plan, variations, settings.model_copy(update={"cluster": client}), hear
            )
            bases.append(base := next(valuations))
            if not variations:
                rows.append(_row(_Variation("model", base.model, {}), base, bases[0]))
            for variation, valuation in zip(variations, valuations, strict=True):
                rows.append(_row(variation, valuation, base))
                hear("sweeping", len(rows), len(variations) * len(plans))
    every = (*bases, *(row.valuation for row in rows))
    warnings = tuple(dict.fromkeys(warning for own in every for warning in own.warnings))
    warn(warnings)
    return Sweep(bases=tuple(bases), rows=tuple(rows), warnings=warnings)


def _prepare(inputs: Inputs, variation: _Variation | None, settings: Settings) -> Prepared:
    if variation is None:
        return inputs.prepare(settings)
    with _naming(variation):
        return inputs.changed(variation.changes).prepare(settings)


def _valuations(
    plan: Sequence[Prepared], variations: Sequence[_Variation], settings: Settings, hear: Progress
) -> Iterator[Valuation]:
    """Yield the base's valuation, and then each variation's."""

    def compiling(stage: str, done: int, total: int) -> None:
        if stage == COMPILING:
            hear(stage, done, total)

    # All take the steps that the most demanding needs, so that their paths line up.
    settings = settings.model_copy(update={"peers": tuple({own.scenario.model for own in plan})})
    yield (base := plan[0].value(settings, compiling))
    if settings.tolerance and base.paths:
        settings = settings.model_copy(update={"tolerance": None, "paths": base.paths})
    rows = zip(variations, plan[1:], strict=True)
    if settings.cluster is None:
        yield from map(partial(_value, settings), rows)
    else:
        with working(settings.workers, settings.cluster) as pool:
            yield from pool.map(partial(_value, settings.alone()), rows)


def _value(settings: Settings, row: tuple[_Variation, Prepared]) -> Valuation:
    with _naming(row[0]):
        return row[1].value(settings)


def _row(variation: _Variation, valuation: Valuation, base: Valuation) -> SweepRow:
    change = change_between(base, valuation)
    return SweepRow(
        field=variation.field,
        input=_plain(variation.input),
        inputs={".".join(path): _plain(value) for path, value in variation.changes.items()},
        valuation=valuation,
        change=change.value,
        change_standard_error=change.standard_error,
    )


def _plain(value: Any) -> Any:
    """Return a number for what is one, and else text."""
    if not (isinstance(value, str) and _BUMP.fullmatch(value)):
        with suppress(InputError):
            return to_fraction(value)
    return "none" if value is None else value if isinstance(value, bool) else str(value)


@contextmanager
def _naming(variation: _Variation) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.cause += f" (in the row {variation.field}={_plain(variation.input)})"
        raise


def _variations(inputs: Inputs, vary: Mapping[str, Any], grid: bool) -> list[_Variation]:
    if not isinstance(vary, Mapping):
        raise InputError(f"must map paths to lists, not {shown(vary)}", "vary")
    lists = []
    for field, given in vary.items():
        values = one_or_many(
            given.tolist()
            if hasattr(given, "tolist")
            else list(given)
            if isinstance(given, range)
            else given
        )
        if not values:
            raise InputError(f"{field} has no values", "vary")
        lists.append([_Variation(field, value, _changes(inputs, field, value)) for value in values])
    if not grid or not lists:
        return list(itertools.chain(*lists))
    if math.prod(map(len, lists)) > _MOST_ROWS:
        raise InputError(f"a sweep takes at most {_MOST_ROWS:,} rows", "vary")
    return [_joined(parts) if parts[1:] else parts[0] for parts in itertools.product(*lists)]


def _joined(parts: Sequence[_Variation]) -> _Variation:
    paths = [path for part in parts for path in part.changes]
    if twice := [path for path in paths if paths.count(path) > 1]:
        raise InputError(f"{'.'.join(twice[0])} is in two of the grid's lists", "vary")
    return _Variation(
        ",".join(part.field for part in parts),
        ":".join(f"{v:g}" if isinstance(v := part.input, float) else str(v) for part in parts),
        {path: value for part in parts for path, value in part.changes.items()},
    )


def _changes(inputs: Inputs, field: str, given: Any) -> dict[tuple[str, ...], Any]:
    try:
        paths = list(split_paths(dict.fromkeys(part.strip() for part in field.split(",")), ROOTS))
    except InputError as error:
        raise InputError(error.cause, "vary") from None
    apart = paths[1:] and isinstance(given, str) and ":" in given
    values = list(map(parse_value, given.split(":"))) if apart else [given] * len(paths)
    if len(values) != len(paths):
        raise InputError(f"{given} has {len(values)} values for {len(paths)} fields", "vary")
    changes = {}
    for path, value in zip(paths, values, strict=True):
        if isinstance(value, str) and _BUMP.fullmatch(value):
            if (present := inputs.number_at(path)) is None:
                raise InputError(f"{'.'.join(path)} holds no number to move by {value}", "vary")
            if not present:
                cause = f"{'.'.join(path)} is 0, which a share such as {value} would not move"
                raise InputError(f"{cause}; give the value, as {to_fraction(value):g}", "vary")
            value = present * (1 + to_fraction(value))
        changes[path] = value
    return changes


attach(Sweep)
