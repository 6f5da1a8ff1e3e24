"""SPAN on a made-up file of 160,000 options, against marginism."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import marginism

import issuant
from benchmarks import made_up_span
from benchmarks.measuring import Figure, best_times, run_command

COMMODITIES, STRIKES = 240, 111
OUR_ACCOUNTS, THEIR_ACCOUNTS, SMALL_RUNS = 200_000, 5000, 1000


def in_memory(file: Path) -> Iterator[Figure]:
    parse = best_times(
        {
            "marginism": lambda: marginism.SpanCalculator.from_file(str(file)),
            "Issuant": lambda: issuant.MarginDay(span=file),
        }
    )
    for name, seconds in parse.items():
        yield Figure(f"{name}: CPU to read the file", seconds, "s")
    yield Figure(
        "Speed over marginism, reading", parse["marginism"] / parse["Issuant"], "x", at_least=2
    )

    calculator, day = marginism.SpanCalculator.from_file(str(file)), issuant.MarginDay(span=file)
    ours = made_up_span.positions(OUR_ACCOUNTS, COMMODITIES, STRIKES)
    theirs = made_up_span.for_marginism(ours.head(5 * THEIR_ACCOUNTS))
    small = ours.head(5).to_dicts()
    cpu = best_times(
        {
            "marginism": lambda: sum(calculator.calculate(held).span_margin for held in theirs),
            "Issuant": lambda: day.margin(ours, workers=1).accounts,
            "small": lambda: [day.margin(small).margin for _ in range(SMALL_RUNS)],
        }
    )
    rates = {
        "marginism": THEIR_ACCOUNTS / cpu["marginism"],
        "Issuant": OUR_ACCOUNTS / cpu["Issuant"],
    }
    for name, rate in rates.items():
        yield Figure(f"{name}: accounts of 5 positions per CPU second", rate, "")
    yield Figure(
        "Speed over marginism, margining", rates["Issuant"] / rates["marginism"], "x", at_least=100
    )
    yield Figure(
        "One small account on a prepared day", cpu["small"] / SMALL_RUNS * 1000, "ms", at_most=1
    )


def commands(file: Path) -> Iterator[Figure]:
    seconds = {}
    for accounts in (100_000, 1_000_000):
        table, out = file.with_name("positions.csv"), file.with_name("margins.parquet")
        made_up_span.positions(accounts, COMMODITIES, STRIKES).write_csv(table)
        runs = [run_command(["margin", table, "--span", file, "--out", out]) for _ in range(2)]
        seconds[accounts], peak = min(time for time, _ in runs), max(peak for _, peak in runs)
        yield Figure(
            f"{accounts:,} accounts, CSV to Parquet: whole command", seconds[accounts], "s"
        )
    yield Figure("Its peak memory", peak, "MB", at_most=2000)
    yield Figure(
        "Its time over that of 100,000", seconds[1_000_000] / seconds[100_000], "x", at_most=12
    )


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "made_up.spn")
        made_up_span.write_span_file(file, COMMODITIES, STRIKES)
        yield from in_memory(file)
        yield from commands(file)
