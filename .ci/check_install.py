"""Install Issuant afresh, make the install read-only, and run every example from another folder."""

import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run(*command: object, **options: object) -> str:
    """Return a command's output, or stop with all that it said."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    if done.returncode:
        sys.exit(f"{shlex.join(done.args)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def install(python: str, source: str, folder: Path) -> Path:
    """Install into a new environment, and return the package's folder."""
    wanted = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT)
        (wanted,) = folder.glob("*.whl")
    run(python, "-m", "venv", folder / "env")
    own = folder / "env/bin/python"
    run(own, "-m", "pip", "install", "--no-compile", "-c", ROOT / "constraints.txt", wanted)
    found = run(own, "-B", "-c", "import issuant; print(issuant.__path__[0])", cwd=folder)
    return Path(found.strip())


def make_read_only(package: Path) -> None:
    """Leave nowhere to cache in the package. A file in the cache's place stops even root."""
    for folder in {file.parent for file in package.rglob("*.py")}:
        (folder / "__pycache__").touch()
    run("chmod", "-R", "a-w", package)


def main() -> None:
    """Check one way of installing."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", nargs="?", choices=["wheel", "git"], default="wheel")
    parser.add_argument("--python", default="python3")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        package = install(given.python, given.source, folder)
        make_read_only(package)
        before, command = set(package.rglob("*")), folder / "env/bin/issuant"
        elsewhere = {"cwd": folder, "env": os.environ | {"XDG_CACHE_HOME": str(folder / "cache")}}
        for example in json.loads(run(command, "example", "--json", **elsewhere))["examples"]:
            for line in run(command, "example", example["name"], **elsewhere).split(" && "):
                run(command, *shlex.split(line)[1:], "--report", "page.html", **elsewhere)
            print(f"{example['name']} runs", flush=True)
        if set(package.rglob("*")) != before:
            sys.exit("The run wrote into the installed package.")
        run("chmod", "-R", "u+w", package)


if __name__ == "__main__":
    main()
