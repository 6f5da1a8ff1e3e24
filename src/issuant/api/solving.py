"""Solving for a field."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self, Unpack

from pydantic import model_validator

from issuant.api.display import attach
from issuant.api.inputs import ROOTS, Inputs, warn
from issuant.errors import InputError
from issuant.files.documents import Source
from issuant.files.overrides import split_paths
from issuant.market.fields import Fraction, Name, Number
from issuant.market.terms import Terms
from issuant.pricing.settings import Options, Progress, Settings, silent
from issuant.pricing.solving import Search, Solution
from issuant.pricing.valuation import Valuation


class _Question(Terms):
    field: Name
    target: Number
    between: tuple[Fraction, ...] | None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.between is not None and not (
            len(self.between) == 2 and self.between[0] < self.between[1]
        ):
            raise InputError("needs two numbers, the lower first", "between")
        return self


def solve(
    trade: Source,
    market: Source,
    *,
    field: str,
    target: float,
    between: Sequence[float | str] | None = None,
    overrides: Mapping[str, object] | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Solution:
    """Find the value of one numeric field at which a trade is worth `target`.

    Under simulation every trial uses the same random numbers.

    Args:
        trade: Anything that `read_trade` takes.
        market: Anything that `read_market` takes.
        field: Its dotted path, such as `trade.cap` or `market.underlyings.X.volatility`.
        target: The value to reach, in the trade's currency.
        between: The lowest and highest to try. By default the search goes outwards from the
            field's present value, and takes the first solution that it meets.
        overrides: Fields to set or add first.
        progress: Called with a stage's name, the work done in it and its total.
        **options: Those of `price`.

    Raises:
        InputError: If nothing reaches the target; it says what range can be reached.
    """
    question, settings = (
        _Question.of(field=field, target=target, between=between),
        Settings.of(**options),
    )
    try:
        (path,) = split_paths({question.field: None}, ROOTS)
    except InputError as error:
        raise InputError(error.cause, "field") from None
    inputs, hear = Inputs.open(trade, market, overrides), progress or silent
    ends = (question.between[0], question.between[1]) if question.between else None
    with settings.connecting() as settings:
        result = _solve(inputs, path, question, ends, settings, hear)
    warn(result.warnings)
    return result


def _solve(
    inputs: Inputs,
    path: tuple[str, ...],
    question: _Question,
    ends: tuple[float, float] | None,
    settings: Settings,
    hear: Progress,
) -> Solution:
    trials = settings.model_copy(update={"greeks": False, "bounds": False})

    def value_at(number: float) -> Valuation:
        nonlocal trials
        valuation = inputs.changed({path: number}).value(trials, hear)
        if trials.tolerance and valuation.paths:  # Common random numbers need a common count.
            trials = trials.model_copy(update={"tolerance": None, "paths": valuation.paths})
        return valuation

    result = Search(value_at, question.field, question.target).solve(_start(inputs, path), ends)
    while settings.tolerance and result.valuation.standard_error >= settings.tolerance:
        # The paths were counted at the first trial, and the solution needs more.
        trials = trials.model_copy(update={"tolerance": settings.tolerance})
        spent = result.evaluations
        value_at(result.solution)
        result = Search(value_at, question.field, question.target).solve(result.solution, ends)
        result = replace(result, evaluations=spent + 1 + result.evaluations)
    if settings.greeks or settings.bounds:
        trials = trials.model_copy(update={"greeks": settings.greeks, "bounds": settings.bounds})
        valuation = value_at(result.solution)
        result = replace(result, valuation=valuation, warnings=valuation.warnings)
    return result


def _start(inputs: Inputs, path: Sequence[str]) -> float | None:
    try:
        return inputs.number_at(path)
    except InputError:  # The field may be the very key that is missing; a trial will say if not.
        return None


attach(Solution)
