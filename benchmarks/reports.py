"""The size and cost of a page on a million made-up accounts."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import made_up_span
from benchmarks.measuring import Figure, run_command

COMMODITIES, STRIKES, ACCOUNTS = 240, 111, 1_000_000


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        span, table, page = (Path(folder, name) for name in ("made_up.spn", "held.csv", "a.html"))
        made_up_span.write_span_file(span, COMMODITIES, STRIKES)
        made_up_span.positions(ACCOUNTS, COMMODITIES, STRIKES).write_csv(table)
        command = ["margin", table, "--span", span]
        for name, more in (("without a page", []), ("with a page", ["--report", page])):
            seconds = min(run_command([*command, *more])[0] for _ in range(2))
            yield Figure(f"{ACCOUNTS:,} accounts: whole command, {name}", seconds, "s")
        yield Figure("The page's size", page.stat().st_size / 1e6, "MB", at_most=10)
