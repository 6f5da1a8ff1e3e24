"""A back test of 34,664 made-up accounts, against margining them for one day."""

import datetime
import tempfile
import tracemalloc
import warnings
from collections.abc import Iterator
from importlib import resources
from pathlib import Path

import issuant
from benchmarks.measuring import Figure, run_command
from issuant.files import made_up_history

FIRST = made_up_history.FIRST
LAST_OF = {7: datetime.date(2008, 12, 9), 21: datetime.date(2008, 12, 29)}
METHODS, ROUNDS = "span,beta", 3


def commands(positions: Path, rulebook: Path) -> Iterator[Figure]:
    common = [positions, "--clearing", rulebook, "--method", METHODS]
    jobs = {
        "Margin for one day": ["margin", *common, "--date", FIRST],
        "Back test of 21 days": ["backtest", *common, "--from", FIRST, "--to", LAST_OF[21]],
    }
    rounds = [[run_command(job) for job in jobs.values()] for _ in range(ROUNDS)]
    best = [min(runs) for runs in zip(*rounds, strict=True)]
    for name, (seconds, peak) in zip(jobs, best, strict=True):
        yield Figure(f"{name}: whole command", seconds, "s")
        yield Figure("Its peak memory", peak, "MB")
    yield Figure("Time of 21 days over one", best[1][0] / best[0][0], "x", at_most=10)


def arrays_held(positions: Path, rulebook: Path, last: datetime.date) -> float:
    """Return the most MB in arrays and objects while the days run, which start-up would hide."""
    peaks = []

    def note(*_: object) -> None:
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.reset_peak()

    options = {"start": FIRST, "end": last, "method": METHODS, "workers": 1, "progress": note}
    tracemalloc.start()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", issuant.IssuantWarning)
        issuant.backtest(positions, clearing=rulebook, **options)
    tracemalloc.stop()
    return max(peaks[1:]) / 1e6


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        for name, contents in made_up_history.tables(share_of_accounts=1).items():
            Path(folder, name).write_bytes(contents)
        positions, rulebook = Path(folder, "made_up_positions.csv"), Path(folder, "clearing.toml")
        example = resources.files("issuant.files") / "example_files/backtest/clearing.toml"
        rulebook.write_bytes(example.read_bytes())
        yield from commands(positions, rulebook)
        arrays_held(positions, rulebook, LAST_OF[7])  # Imports and kernels load here, uncounted.
        short, long = (arrays_held(positions, rulebook, last) for last in LAST_OF.values())
        yield Figure("Arrays held while 21 days run", long, "MB")
        yield Figure("That over 7 days", long / short, "x", at_most=1.05)
