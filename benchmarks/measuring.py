"""Timing functions and whole commands."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

# A child's peak memory starts from its parent's, so commands are launched by a bare interpreter.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True)
class Figure:
    """One measurement, with its target if it has one."""

    name: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        """Whether the target, if any, is met."""
        return (self.at_least or 0) <= self.value <= (self.at_most or self.value)

    def __str__(self) -> str:
        line = f"{self.name:<62}{self.value:>12,.2f} {self.unit:<5}"
        if self.at_least or self.at_most:
            target = f"at least {self.at_least}" if self.at_least else f"at most {self.at_most}"
            line += f" {target}: {'met' if self.met else 'MISSED'}"
        return line.rstrip()


def best_times(
    jobs: Mapping[str, Callable[[], object]],
    rounds: int = 3,
    clock: Callable[[], float] = time.process_time,
) -> dict[str, float]:
    """Return each job's shortest time. They take turns, so that a slow spell hits all alike."""
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(rounds):
        for name, job in jobs.items():
            start = clock()
            job()
            best[name] = min(best[name], clock() - start)
    return best


def run_command(arguments: Sequence[object], **environment: str) -> tuple[float, float]:
    """Run `issuant`, and return its seconds by the clock and its peak memory in MB."""
    command = [sys.executable, "-m", "issuant", *map(str, arguments)]
    done = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *command],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak / 1e6 * (1 if sys.platform == "darwin" else 1024)
