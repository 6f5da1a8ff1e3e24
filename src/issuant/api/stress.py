"""Stress-testing margins, and sizing the default fund."""

import datetime
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from issuant.api.display import attach
from issuant.api.inputs import warn
from issuant.clearing.choices import Level, MethodName
from issuant.clearing.positions import Positions
from issuant.clearing.prices import DayPrices
from issuant.clearing.settings import StressSettings
from issuant.clearing.stress.engine import run_stress
from issuant.clearing.stress.moves import Moves, shocked
from issuant.clearing.stress.replay import replayed, spans
from issuant.clearing.stress.result import Stress
from issuant.errors import InputError
from issuant.files.documents import Document, PathLike, Source
from issuant.files.overrides import split_paths
from issuant.files.positions import PositionsSource, read_positions
from issuant.files.rulebooks import build_clearing
from issuant.files.shocks import read_shocks
from issuant.files.tables import TableSource
from issuant.market.terms import shown
from issuant.pricing.settings import Progress


def stress(
    positions: PositionsSource,
    *,
    clearing: Source,
    date: datetime.date | str,
    replay: str | Sequence[datetime.date | str] | None = None,
    shocks: PathLike | Any = None,
    horizon: int = 1,
    remargin: bool = False,
    method: MethodName | Sequence[MethodName] | str = "span",
    level: Level = "clearing",
    skip_unknown: bool = False,
    workers: int | None = None,
    cluster: Any = None,
    overrides: Mapping[str, object] | None = None,
    progress: Progress | None = None,
) -> Stress:
    """Find each member's loss beyond its margin in some scenarios, and the default fund.

    Args:
        positions: As for `margin`.
        clearing: A rulebook with prices for `date`, and for any replayed days.
        date: The margin date.
        replay: Past days, each a scenario: `"FROM:TO"`, a pair of dates, or `earthquake-1999`,
            `sars-2003` or `lehman-2008`. Give this or `shocks`.
        shocks: A file or a frame with scenario, underlying, price and perhaps volatility.
        horizon: The trading days that a replayed move spans.
        remargin: Whether to margin anew on each replayed day, with its estimates and its implied
            volatilities, rather than keep the margins of `date`.
        method: One method or several.
        level: Which margin members hold.
        skip_unknown: Whether a position that cannot be margined or moved only marks its account
            incomplete, rather than raising an error.
        workers: How many threads share the scenarios. By default one for each core.
        cluster: As for `price`.
        overrides: Fields of the rulebook to set, by paths that start with `clearing.`.
        progress: Called with a stage's name, the scenarios done and their total.

    Raises:
        InputError: Naming the position, the row or the key at fault.
    """
    settings = StressSettings.of(
        date=date,
        replay=replay,
        horizon=horizon,
        remargin=remargin,
        method=method,
        level=level,
        skip_unknown=skip_unknown,
        workers=workers,
        cluster=cluster,
    )
    if (replay is None) == (shocks is None):
        raise InputError("give either past days to replay or a table of shocks, and not both")
    if shocks is not None and (settings.remargin or settings.horizon != 1):
        key = "remargin" if settings.remargin else "horizon"
        raise InputError("applies to a replay, and not to shocks", key)
    document = Document.open(clearing, "clearing", split_paths(overrides, ["clearing"]))
    data = build_clearing(document)
    name, table, cautions = read_positions(positions)
    with document.blame():
        today = DayPrices(data, settings.date)
        scenarios: list[Callable[[], Moves]]
        if settings.replay:
            pairs, doubts = spans(data, settings.replay, settings.horizon)
            scenarios = [partial(replayed, data, today, pair, settings.remargin) for pair in pairs]
            cautions += doubts
        else:
            read = read_shocks(_as_table(shocks), data.rules.underlying_names)
            scenarios = [partial(shocked, today, *scenario) for scenario in read.items()]
        held = Positions.of_table(name, table, today.contracts)
        result = run_stress(today, held, scenarios, settings, progress)
    result = replace(result, warnings=(*cautions, *result.warnings))
    warn(result.warnings)
    return result


def _as_table(shocks: object) -> TableSource:
    if isinstance(shocks, str | os.PathLike):
        return Path(shocks)
    if not hasattr(shocks, "columns"):
        raise InputError(f"must be a file or a frame, not {shown(shocks)}", "shocks")
    return shocks


attach(Stress)
