"""Running one day's positions through scenarios."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from issuant.clearing.backtest.statistics import exceeds
from issuant.clearing.book import Book
from issuant.clearing.choices import MethodName
from issuant.clearing.day import Day, day_from_rulebook
from issuant.clearing.engine import cautions_of, naming, risks_of
from issuant.clearing.grouping import interleaved, number_groups
from issuant.clearing.positions import Accounts, Positions
from issuant.clearing.prices import DayPrices
from issuant.clearing.repeated_cautions import RepeatedCautions
from issuant.clearing.settings import StressSettings
from issuant.clearing.stress.moves import Moves
from issuant.clearing.stress.result import Stress
from issuant.clearing.stress.tally import Tally, funds
from issuant.errors import InputError
from issuant.numerics.arrays import Floats, Integers
from issuant.numerics.executor import connected, working
from issuant.pricing.settings import Progress

_SCENARIO = pl.Schema({"scenario": pl.String, "index_move": pl.Float64})


@dataclass(frozen=True)
class _Outcome:
    scenario: tuple[str, float | None]
    by_member: Mapping[MethodName, Floats]
    """`[measure, member]`, for the `MEASURES` of a `Tally`."""
    left_out: Integers
    """Rows of the positions."""
    skipped: list[dict[str, Any]]
    cautions: list[str]


class _Tester:
    """Finds each member's losses in a scenario. An account without a member stands for itself."""

    def __init__(self, today: DayPrices, positions: Positions, settings: StressSettings) -> None:
        self._positions, self._settings, self._book = positions, settings, positions.book()
        self.member, self.names = _members(positions.accounts)
        self._day = day_from_rulebook(today, settings.level)
        self._margins: dict[MethodName, Floats] = {}
        if not settings.remargin:
            book, self._left_out, _ = self._sound(self._day, None)
            self._margins = self._margined(self._day, book)

    def __call__(self, moves: Moves) -> _Outcome:
        day, margins, remargin = self._day, self._margins, self._settings.remargin
        if remargin:
            day = day_from_rulebook(moves.prices, self._settings.level)
        try:
            book, left_out, skipped = self._sound(day, moves)
        except InputError as error:
            error.cause = f"on {moves.name}: {error.cause}"
            raise
        if remargin or left_out.size > self._left_out.size:
            margins = self._margined(day, book)
        loss, option_value = book.total(moves.losses()), book.total(moves.prices.option_value)
        by_member: dict[MethodName, Floats] = {}
        for name, margin in margins.items():
            # Buying back a short option costs its whole price, so the part of the margin that
            # stands for the premium already owed meets no further loss.
            held = margin + option_value
            breached = exceeds(loss, held)
            terms = margin, np.maximum(loss, 0), breached, (loss - held) * breached
            by_member[name] = np.array([np.bincount(self.member, t) for t in terms], np.float64)
        methods = {name: day.method(name) for name in margins}
        cautions = [*self._day.cautions, *cautions_of(day, methods, book)]
        for text, found in moves.cautions.on(book.contracts):
            cautions.append(naming(text, map(day.contracts.name, found), found.size))
        return _Outcome((moves.name, moves.index_move), by_member, left_out, skipped, cautions)

    def _sound(self, day: Day, moves: Moves | None) -> tuple[Book, Integers, list[dict[str, Any]]]:
        problems = [day.method(name).problems for name in self._settings.method]
        if moves:
            # `strategy` margins options that cannot be revalued, and they would show no loss.
            problems.append(unmoved := moves.prices.remarks_for_scanning()[0])
            text = "{name} has no prices for a replayed day, and cannot follow an index by a beta"
            moves.prices.about_underlyings(unmoved, np.isnan(moves.price), text)
        faults = self._positions.faults(self._book, day.contracts, problems)
        if not self._settings.skip_unknown:
            faults.refuse()
        book = self._positions.without(faults.rows).book() if faults.rows.size else self._book
        return book, faults.rows, faults.described()

    def _margined(self, day: Day, book: Book) -> dict[MethodName, Floats]:
        return {name: risks_of(day.method(name), book).margin for name in self._settings.method}


def _members(accounts: Accounts) -> tuple[Integers, pl.Series]:
    frame = accounts.frame()
    names = frame.select(pl.col("member").replace("", None).fill_null(pl.col("account")))
    number, opens = number_groups(names)
    return number, names["member"].filter(opens)


def run_stress(
    today: DayPrices,
    positions: Positions,
    scenarios: Sequence[Callable[[], Moves]],
    settings: StressSettings,
    progress: Progress | None,
) -> Stress:
    """Find every member's loss beyond its margin in each scenario, and the largest of them."""
    tester = _Tester(today, positions, settings.model_copy(update={"cluster": None}))
    tallies = {name: Tally(tester.names) for name in settings.method}
    labels, skipped, doubts = [], dict[int, dict[str, Any]](), RepeatedCautions()
    with (
        connected(settings.cluster, settings.workers) as client,
        working(settings.workers, client) as pool,
    ):
        for outcome in pool.map(lambda n: tester(scenarios[n]()), range(len(scenarios))):
            labels.append(outcome.scenario)
            for name, tally in tallies.items():
                tally.add(outcome.scenario[0], outcome.by_member[name])
            skipped = dict(zip(outcome.left_out.tolist(), outcome.skipped, strict=True)) | skipped
            doubts.add(outcome.scenario[0], outcome.cautions)
            if progress:
                progress("scenarios", len(labels), len(scenarios))

    incomplete = np.unique(positions.account[list(skipped)])
    cautions = doubts.texts("in", "scenarios")
    if incomplete.size:
        text = "of the accounts are incomplete, so the default fund may be too low"
        cautions.append(f"{incomplete.size:,} {text}")
    members = tester.names.to_frame().with_columns(
        accounts=pl.Series(np.bincount(tester.member)),
        incomplete=pl.Series(np.bincount(tester.member[incomplete], minlength=len(tester.names))),
    )
    by_scenario = {name: tally.scenarios() for name, tally in tallies.items()}
    named = pl.DataFrame(labels, _SCENARIO, orient="row")
    table = interleaved(named, by_scenario)
    return Stress(
        date=today.day,
        currency=today.rules.currency,
        level=settings.level,
        methods=settings.method,
        horizon=settings.horizon if settings.replay else None,
        remargined=settings.remargin,
        summary=pl.concat(funds(table.filter(method=name)) for name in tallies),
        members=interleaved(members, {name: tally.members() for name, tally in tallies.items()}),
        scenarios=table,
        skipped=tuple(row for _, row in sorted(skipped.items())),
        warnings=tuple(cautions),
    )
