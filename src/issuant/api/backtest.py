"""Back-testing margin methods."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from issuant.api.display import attach
from issuant.api.inputs import warn
from issuant.clearing.backtest.engine import run_backtest
from issuant.clearing.backtest.holdings import Holdings
from issuant.clearing.backtest.result import Backtest
from issuant.clearing.choices import Level, MethodName
from issuant.clearing.settings import BacktestSettings
from issuant.files.documents import Document, Source
from issuant.files.overrides import split_paths
from issuant.files.positions import PositionsSource, read_positions
from issuant.files.rulebooks import build_clearing
from issuant.pricing.settings import Progress


def backtest(
    positions: PositionsSource,
    *,
    clearing: Source,
    start: datetime.date | str,
    end: datetime.date | str,
    method: MethodName | Sequence[MethodName] | str = "span",
    level: Level = "clearing",
    skip_unknown: bool = False,
    workers: int | None = None,
    cluster: Any = None,
    overrides: Mapping[str, object] | None = None,
    progress: Progress | None = None,
) -> Backtest:
    """Margin each day on what was known then, and compare with the loss to the next day.

    An account is left out, and counted, on a day when one of its contracts lacks a price.

    Args:
        positions: As for `margin`. With a `date` column, each date's rows replace all earlier.
        clearing: A rulebook whose prices cover the days, as a TOML file or a mapping.
        start: The first margin date.
        end: The last.
        method: One method or several; ratios are to the first.
        level: Which margin to test.
        skip_unknown: Whether a contract that is never priced only leaves its accounts out,
            rather than raising an error.
        workers: How many threads share the days. By default one for each core.
        cluster: As for `price`.
        overrides: Fields of the rulebook to set, by paths that start with `clearing.`.
        progress: Called with a stage's name, the days done and their total.

    Raises:
        InputError: Naming the position or the key at fault, or if nothing can be tested.
    """
    settings = BacktestSettings.of(
        start=start,
        end=end,
        method=method,
        level=level,
        skip_unknown=skip_unknown,
        workers=workers,
        cluster=cluster,
    )
    document = Document.open(clearing, "clearing", split_paths(overrides, ["clearing"]))
    data = build_clearing(document)
    name, table, cautions = read_positions(positions, dated=True)
    with document.blame():
        holdings = Holdings(name, table, data, settings.skip_unknown)
        result = run_backtest(data, holdings, settings, progress)
    result = replace(result, warnings=(*cautions, *result.warnings))
    warn(result.warnings)
    return result


attach(Backtest)
