"""Each result's tables, by the names of their sheets. The first is the one that CSV gets."""

import dataclasses
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import polars as pl

from issuant.calibration.result import Fit
from issuant.clearing.backtest.result import Backtest
from issuant.clearing.result import Margins
from issuant.clearing.stress.result import Stress
from issuant.desk.result import BookValuation
from issuant.hedging.result import TABLES, Hedges
from issuant.pricing.solving import Solution
from issuant.pricing.sweeping import Sweep
from issuant.pricing.valuation import Valuation
from issuant.reports.hedges import hedges_frame
from issuant.reports.provenance import Provenance
from issuant.reports.valuation import one_row, solution_frame, valuation_frame

Sheets: TypeAlias = dict[str, pl.DataFrame]
_GREEKS = ("delta", "gamma", "vega", "rate_sensitivity", "correlation_sensitivity")


def valuation_sheets(result: Valuation) -> Sheets:
    """Return any periods or curve, the plain fields, and any Greeks."""
    main = "periods" if result.periods else "curve" if result.curve else "valuation"
    sheets = {main: valuation_frame(result), "valuation": one_row(result.to_dict())}
    return sheets | _of_rows(greeks=_greeks(result))


def solution_sheets(result: Solution) -> Sheets:
    """Return the solution, and the valuation there."""
    return {"solution": solution_frame(result)} | valuation_sheets(result.valuation)


def sweep_sheets(result: Sweep) -> Sheets:
    """Return the rows, and each model's base."""
    bases = pl.json_normalize(result.to_dict()["bases"], infer_schema_length=None)
    return {"sweep": result.to_frame(), "bases": bases}


def book_sheets(book: BookValuation) -> Sheets:
    """Return any hedge's positions, which `margin` reads, and then the values."""
    return named(book, "positions", "trades", "totals", "greeks", "hedge")


def calibration_sheets(fits: Collection[Fit]) -> Sheets:
    """Return the quotes, the fits, any smiles' parameters, and what was dropped."""
    summaries = [fit.summary() for fit in fits]

    def listed(key: str) -> Iterator[dict[str, Any]]:
        for own in summaries:
            yield from ({"underlying": own["underlying"]} | row for row in own.get(key, ()))

    return {
        "quotes": pl.concat(fit.quotes for fit in fits),
        "fits": pl.concat(map(one_row, summaries), how="diagonal_relaxed"),
        **_of_rows(smiles=listed("ssvi"), dropped=listed("dropped")),
    }


def hedges_sheets(result: Hedges) -> Sheets:
    """Return every table that applies."""
    main, sheets = hedges_frame(result), named(result, "ledger", *TABLES)
    return dict(sorted(sheets.items(), key=lambda sheet: sheet[1] is not main))


def margins_sheets(result: Margins) -> Sheets:
    """Return the margins, what was asked about some accounts, and the parameters."""
    items, losses = [], []
    for own in result.explanations:
        whose = {"member": own.member, "account": own.account, "method": own.method}
        items += [whose | dataclasses.asdict(item) for item in own.items]
        losses += [
            whose | {"underlying": name, "scenario": scenario, "loss": float(loss)}
            for name, row in own.losses.items()
            for scenario, loss in zip(own.scenarios, row, strict=True)
        ]
    sheets = named(result, "accounts", "members", "totals", "what_if", "underlyings", "contracts")
    return sheets | _of_rows(explanation=items, scenario_losses=losses, skipped=result.skipped)


def backtest_sheets(result: Backtest) -> Sheets:
    """Return the days, and the sums in every other direction."""
    return named(result, "days", "summary", "members", "accounts", "worst", "left_out")


def stress_sheets(result: Stress) -> Sheets:
    """Return the members, the funds and the scenarios."""
    return named(result, "members", "summary", "scenarios") | _of_rows(skipped=result.skipped)


def about_sheet(provenance: Provenance, warnings: Sequence[str]) -> pl.DataFrame:
    """Return the warnings, and what reproduces the result."""
    rows = [*(("Warning", warning) for warning in warnings), *provenance.facts()]
    for file in provenance.files:
        digest = f" ({file.size:,} bytes, SHA-256 {file.sha256})" if file.sha256 else ""
        rows.append(("File read", file.name + digest))
    return pl.DataFrame(rows, ["about", "text"], orient="row")


def named(result: object, *names: str) -> Sheets:
    """Return a result's frames, without those that do not apply or, after the first, are empty."""
    frames = [(name, frame) for name in names if (frame := getattr(result, name)) is not None]
    return {name: frame for n, (name, frame) in enumerate(frames) if frame.height or not n}


def _of_rows(**tables: Iterable[Mapping[str, Any]]) -> Sheets:
    listed = {name: list(map(dict, rows)) for name, rows in tables.items()}
    return {n: pl.DataFrame(rows, infer_schema_length=None) for n, rows in listed.items() if rows}


def _greeks(result: Valuation) -> Iterator[dict[str, Any]]:
    for greek in _GREEKS:
        if values := getattr(result, greek):
            errors = one_row(getattr(result, f"{greek}_standard_error")).row(0, named=True)
            for name, value in one_row(values).row(0, named=True).items():
                yield {"greek": greek, "of": name, "value": value, "standard_error": errors[name]}
    if result.theta is not None:
        yield {"greek": "theta", "of": None, "value": result.theta, "standard_error": 0.0}
