"""Print the tables of docs/backtests.md: `python -m studies.margins DATA`."""

import argparse
import sys
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, get_args

import polars as pl

import issuant
from issuant.clearing.choices import MethodName
from issuant.files.overrides import parse_assignments
from studies.margins import options, stocks
from studies.margins.closes import read_closes

_SUMS = ("observations", "left_out", "losses_above_risk", "risk")


def by_kind(
    inputs: tuple[pl.DataFrame, dict[str, Any]], chosen: argparse.Namespace
) -> pl.DataFrame:
    """Back-test dated positions; return the sums for each kind of account and method."""
    positions, rulebook = inputs
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", issuant.IssuantWarning)
        result = issuant.backtest(
            positions,
            clearing=rulebook,
            start=positions["date"].min(),
            end=positions["date"].max(),
            method=chosen.method,
            workers=chosen.workers,
            overrides=parse_assignments(chosen.set),
        )
    print(*result.warnings, sep="\n", file=sys.stderr)
    return result.members.select("member", "method", *_SUMS)


def show(title: str, sums: pl.DataFrame, kinds: Iterable[str]) -> None:
    """Print each method's share of days with a loss above the risk, and its risk over SPAN's."""
    cells: Mapping[tuple[str, str], dict[str, Any]] = {
        (row["member"], row["method"]): row
        for row in sums.group_by("member", "method").sum().iter_rows(named=True)
    }
    kinds, methods = list(kinds), sums["method"].unique(maintain_order=True)
    rows = [[title, *kinds], ["---"] * (len(kinds) + 1)]
    for method in methods:
        row = [f"`{method}`"]
        for kind in kinds:
            own, first = cells[kind, method], cells[kind, methods[0]]
            rate = own["losses_above_risk"] / own["observations"]
            row.append(f"{rate:.2%} at {own['risk'] / first['risk']:.1%}")
        rows.append(row)
    for label, column in (("Observations", "observations"), ("Left out", "left_out")):
        rows.append([label, *(f"{cells[kind, methods[0]][column]:,}" for kind in kinds)])
    print(*(f"| {' | '.join(row)} |" for row in rows), "", sep="\n", flush=True)


def main() -> None:
    """Run the parts that are asked for."""
    methods = ",".join(name for name in get_args(MethodName) if name != "strategy")
    periods = [*stocks.PERIODS, *options.PERIODS]
    parser = argparse.ArgumentParser(prog="python -m studies.margins", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds twse/ and taifex/")
    parser.add_argument("--period", action="append", choices=periods, help="by default, all")
    parser.add_argument("--method", default=methods, help="risks are compared with the first's")
    parser.add_argument("--set", action="append", default=[], metavar="PATH=VALUE")
    parser.add_argument("--workers", type=int, default=1)
    chosen = parser.parse_args()
    if not (chosen.data / "twse/stocks").is_dir():
        parser.error(f"{chosen.data} has no twse/stocks; docs/backtests.md lists the files")

    wanted, parts = chosen.period or periods, []
    for title, span in stocks.PERIODS.items():
        if title in wanted:
            parts.append(by_kind(stocks.inputs(read_closes(chosen.data), *span), chosen))
            show(title, parts[-1], stocks.KINDS)
    if len(parts) > 1:
        show("2007-2017", pl.concat(parts), stocks.KINDS)
    for title, span in options.PERIODS.items():
        if title in wanted:
            show(title, by_kind(options.inputs(chosen.data, *span), chosen), options.KINDS)


if __name__ == "__main__":
    main()
