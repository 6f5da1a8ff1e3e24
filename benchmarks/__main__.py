"""Run the benchmarks named on the command line, or all. Exits 1 if a target is missed."""

import importlib
import platform
import sys
from pathlib import Path

from issuant.numerics.executor import available_cores

SUITES = [
    "note",
    "margin",
    "warrant",
    "annuity",
    "calibration",
    "backtest",
    "model_risk",
    "book",
    "reports",
]


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def main() -> int:
    print(f"{processor()}, {available_cores()} cores, Python {platform.python_version()}")
    missed = 0
    for suite in sys.argv[1:] or SUITES:
        print(f"\n{suite}")
        for figure in importlib.import_module(f"benchmarks.{suite}").run():
            print(f"  {figure}", flush=True)
            missed += not figure.met
    return 1 if missed else 0


sys.exit(main())
