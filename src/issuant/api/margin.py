"""Margining positions, and preparing a day to margin many."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from issuant.api.display import attach
from issuant.api.inputs import warn
from issuant.clearing.choices import AccountType, Level, MethodName
from issuant.clearing.day import Day, day_from_rulebook, day_from_span_file
from issuant.clearing.engine import margin_positions
from issuant.clearing.positions import Positions
from issuant.clearing.prices import DayPrices
from issuant.clearing.result import Margins
from issuant.clearing.settings import DaySettings, Request
from issuant.errors import InputError
from issuant.files.documents import Document, PathLike, Source
from issuant.files.overrides import split_paths
from issuant.files.positions import PositionsSource, read_positions
from issuant.files.rulebooks import build_clearing
from issuant.files.span.common import Wanted
from issuant.files.span.reader import read_span_file

_FEW_ROWS = 200


class MarginDay:
    """One day's contracts and risk arrays, prepared once to margin any number of portfolios.

    Args:
        span: A SPAN parameter file. Give this, or `clearing` and `date`.
        clearing: A rulebook, as a TOML file or a mapping.
        date: The margin date. A SPAN file has its own, which this must then equal.
        level: By default `clearing` for a rulebook, and `maintenance` for a SPAN file.
        account_type: Whose rates to take from a SPAN file; by default a speculator's.
        currency: What to convert a SPAN file's amounts to; by default its commonest.
        overrides: Fields of the rulebook to set, by paths that start with `clearing.`.
    """

    def __init__(
        self,
        *,
        span: PathLike | None = None,
        clearing: Source | None = None,
        date: datetime.date | str | None = None,
        level: Level | None = None,
        account_type: AccountType | None = None,
        currency: str | None = None,
        overrides: Mapping[str, object] | None = None,
    ) -> None:
        settings = DaySettings.of(
            date=date, level=level, account_type=account_type, currency=currency
        )
        changes = split_paths(overrides, ["clearing"])
        self._document = Document("clearing", {}, None, ())
        if (span is None) == (clearing is None):
            raise InputError(
                "give either a SPAN file (--span) or a rulebook (--clearing), and not both"
            )
        if span is not None:
            if changes:
                raise InputError("changes a rulebook, and cannot change a SPAN file", "overrides")
            self._day = _from_span_file(Path(span), settings)
        elif clearing is not None:
            self._document = Document.open(clearing, "clearing", changes)
            self._day = _from_rulebook(self._document, settings)

    def margin(
        self,
        positions: PositionsSource,
        *,
        method: MethodName | Sequence[MethodName] | str = "span",
        explain: str | None = None,
        what_if: PositionsSource | None = None,
        skip_unknown: bool = False,
        workers: int | None = None,
    ) -> Margins:
        """Margin positions; `issuant.margin` describes the arguments."""
        request = Request.of(
            method=method, explain=explain, skip_unknown=skip_unknown, workers=workers
        )
        cautions: list[str] = []
        held = self._match(positions, cautions)
        trades = None if what_if is None else self._match(what_if, cautions)
        with self._document.blame():
            result = margin_positions(self._day, held, trades, request)
        if cautions:
            result = replace(result, warnings=(*cautions, *result.warnings))
        warn(result.warnings)
        return result

    def _match(self, source: PositionsSource, cautions: list[str]) -> Positions:
        contracts = self._day.contracts
        plain = None
        if isinstance(source, pl.DataFrame):
            if source.height <= _FEW_ROWS and "account" in source.columns:
                plain = Positions.of_plain_rows(source.iter_rows(named=True), contracts)
            else:
                plain = Positions.of_plain_frame(source, contracts)
        elif isinstance(source, list | tuple) and all(isinstance(row, Mapping) for row in source):
            plain = Positions.of_plain_rows(source, contracts)
        if plain:
            return plain
        name, table, unread = read_positions(source)
        cautions += unread
        return Positions.of_table(name, table, contracts)


def _from_span_file(path: Path, settings: DaySettings) -> Day:
    level = settings.level or "maintenance"
    parameters = read_span_file(path, Wanted(level, settings.account_type))
    if settings.date not in (None, parameters.date):
        raise InputError(f"is for {parameters.date}, not for {settings.date}", file=str(path))
    return day_from_span_file(parameters, level, settings.currency)


def _from_rulebook(document: Document, settings: DaySettings) -> Day:
    if settings.date is None:
        raise InputError("is needed with a rulebook", "date")
    for option in ("account_type", "currency"):
        if getattr(settings, option):
            raise InputError("applies to SPAN files, and not to a rulebook", option)
    data = build_clearing(document)
    with document.blame():
        return day_from_rulebook(DayPrices(data, settings.date), settings.level or "clearing")


def margin(
    positions: PositionsSource,
    *,
    span: PathLike | None = None,
    clearing: Source | None = None,
    date: datetime.date | str | None = None,
    method: MethodName | Sequence[MethodName] | str = "span",
    level: Level | None = None,
    account_type: AccountType | None = None,
    currency: str | None = None,
    explain: str | None = None,
    what_if: PositionsSource | None = None,
    skip_unknown: bool = False,
    workers: int | None = None,
    overrides: Mapping[str, object] | None = None,
) -> Margins:
    """Margin every account of some positions. The arguments not listed here are `MarginDay`'s.

    Args:
        positions: A table with account, product, month, right, strike and quantity, and
            perhaps member: a file, a Polars or pandas frame, or rows as mappings.
        method: A method's name, such as `span` or `beta-plus`; or several, to compare with the
            first.
        explain: An account to explain item by item, as NAME or MEMBER/NAME.
        what_if: Trades, laid out like the positions, to find the margin after.
        skip_unknown: Whether a position that cannot be margined only marks its account
            incomplete, rather than raising an error.
        workers: How many threads to use. By default one for each core.

    Raises:
        InputError: Naming each position that cannot be margined, or the key at fault.
    """
    day = MarginDay(
        span=span,
        clearing=clearing,
        date=date,
        level=level,
        account_type=account_type,
        currency=currency,
        overrides=overrides,
    )
    return day.margin(
        positions,
        method=method,
        explain=explain,
        what_if=what_if,
        skip_unknown=skip_unknown,
        workers=workers,
    )


attach(Margins)
