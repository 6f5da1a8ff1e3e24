"""Valuing a book: formulas first, and then the fewest simulations that cover the rest."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from issuant.errors import IssuantError
from issuant.numerics.compiled import on_first_compilation
from issuant.numerics.executor import Workers, working
from issuant.pricing.engine import assemble, value_scenario, value_without_paths
from issuant.pricing.scenario import Scenario
from issuant.pricing.settings import COMPILING, Progress, Settings
from issuant.pricing.shared_paths import groups, simulate_together
from issuant.pricing.valuation import Valuation

Valued = Valuation | IssuantError
Part = dict[int, Scenario]
_FORMULAS_AT_ONCE = 100


def value_all(scenarios: Part, settings: Settings, progress: Progress) -> dict[int, Valued]:
    """Return each trade's valuation, or the error that stopped it, under its number."""
    found: dict[int, Valued] = {}
    numbers = list(scenarios)
    with (
        on_first_compilation(lambda: progress(COMPILING, 0, 0)),
        working(settings.workers, settings.cluster) as pool,
    ):
        firsts = range(0, len(numbers), _FORMULAS_AT_ONCE)
        parts = (
            {n: scenarios[n] for n in numbers[first : first + _FORMULAS_AT_ONCE]}
            for first in firsts
        )
        for part in pool.map(partial(_without_paths, settings.alone()), parts):
            found |= part
            progress("valuing", len(found), len(numbers))
        left = {n: own for n, own in scenarios.items() if n not in found}
        for part in _simulated(
            [{n: left[n] for n in group} for group in groups(left)], settings, pool
        ):
            found |= part
            progress("valuing", len(found), len(numbers))
    return found


def _simulated(
    parts: Sequence[Part], settings: Settings, pool: Workers
) -> Iterator[dict[int, Valued]]:
    """Give each worker whole groups if there are enough, and else share out each one's blocks."""
    if len(parts) > 2 * pool.count:
        return pool.map(partial(_on_paths, settings.alone(), Workers()), parts)
    return map(partial(_on_paths, settings, pool), parts)


def _attempt(value: Callable[[], Valuation | None]) -> Valued | None:
    try:
        return value()
    except IssuantError as error:
        return error.with_traceback(None)


def _without_paths(settings: Settings, part: Part) -> dict[int, Valued]:
    tried = {n: _attempt(partial(value_without_paths, own, settings)) for n, own in part.items()}
    return {number: found for number, found in tried.items() if found is not None}


def _on_paths(settings: Settings, pool: Workers, part: Part) -> dict[int, Valued]:
    found: dict[int, Valued | None] = {}
    try:
        outcomes = simulate_together(list(part.values()), settings, pool) if len(part) > 1 else []
    except IssuantError:
        # One bad trade must not stop the others: halve the group until it stands alone.
        trades = list(part.items())
        halves = dict(trades[: len(trades) // 2]), dict(trades[len(trades) // 2 :])
        return _on_paths(settings, pool, halves[0]) | _on_paths(settings, pool, halves[1])
    for (number, own), outcome in zip(part.items(), outcomes, strict=False):
        if not settings.tolerance or outcome.value.standard_error < settings.tolerance:
            found[number] = _attempt(partial(assemble, own, outcome, settings))
    for number in part.keys() - found.keys():
        found[number] = _attempt(partial(value_scenario, part[number], settings))
    return {number: own for number, own in found.items() if own is not None}
