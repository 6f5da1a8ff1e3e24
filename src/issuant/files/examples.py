"""Worked examples that a user can write out and run."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module, resources
from pathlib import Path

from issuant.errors import InputError, suggestion
from issuant.files.output import replacing


@dataclass(frozen=True)
class Example:
    """Files, and the command that uses them."""

    summary: str
    commands: str
    """Arguments of `issuant`, a command to a line. Files are relative to the example's folder."""
    generator: str | None = None
    """A module whose `tables()` makes further files."""

    def files(self, name: str) -> Mapping[str, bytes]:
        """Return the contents of the example's files by name."""
        folder = resources.files("issuant.files") / "example_files" / name
        made = import_module(self.generator).tables() if self.generator else {}
        return {file.name: file.read_bytes() for file in folder.iterdir()} | dict(made)


EXAMPLES = {
    "note": Example(
        "Tsai's 12-year callable range accrual note, from quotes to price",
        "calibrate market.toml --out fitted.toml\nprice note.toml --market fitted.toml",
    ),
    "running-note": Example(
        "A made-up note in mid-period, priced from made-up fixings, with Greeks",
        "price note.toml --market market.toml --greeks",
    ),
    "option": Example(
        "A European call in a made-up Heston market, by formula",
        "price call.toml --market market.toml --greeks",
    ),
    "annuity": Example(
        "The cap at which a made-up annuity, with deaths and surrenders, costs 97",
        "solve annuity.toml --market market.toml --for trade.cap --target 97",
    ),
    "cliquet": Example(
        "A made-up monthly-sum cliquet, exactly",
        "price cliquet.toml --market market.toml",
    ),
    "basket": Example(
        "A made-up protected note on three stocks, with Greeks",
        "price basket.toml --market market.toml --greeks",
    ),
    "autocallable": Example(
        "A made-up step-down autocallable on the worst of three stocks",
        "price note.toml --market market.toml --periods",
    ),
    "warrant": Example(
        "One of Cheng's warrants in an illiquid market, with Greeks",
        "price warrant.toml --market market.toml --greeks",
    ),
    "warrants": Example(
        "The hedges of Cheng's ten warrants, replayed on made-up closes",
        "hedge warrants.csv --prices made_up_closes.csv --rho 0,0.1,0.25",
        generator="issuant.files.made_up_closes",
    ),
    "desk": Example(
        "A made-up book, from its value to its hedge to the hedge's margin",
        "price book.csv --market market.toml --hedge-with clearing.toml --out hedge.csv\n"
        "margin hedge.csv --clearing clearing.toml --date 2025-01-15 --level initial",
    ),
    "margin": Example(
        "34,664 made-up accounts in a made-up market, under four margin methods",
        "margin made_up_positions.csv --clearing clearing.toml "
        "--date 2008-12-31 --method span,beta,tims,strategy",
        generator="issuant.files.made_up_clearing",
    ),
    "backtest": Example(
        "Three margin methods back-tested on a made-up month with a crash",
        "backtest made_up_positions.csv --clearing clearing.toml "
        "--from 2008-12-01 --to 2008-12-30 --method span,beta,beta-plus",
        generator="issuant.files.made_up_history",
    ),
}


def write_example(name: str, folder: Path) -> list[list[str]]:
    """Write an example's files, and return each command's arguments. Edits are never lost."""
    if name not in EXAMPLES:
        raise InputError(f'there is no example "{name}"; {suggestion(name, EXAMPLES)}')
    example = EXAMPLES[name]
    files = example.files(name)
    try:
        for file, contents in files.items():
            if (folder / file).exists() and (folder / file).read_bytes() != contents:
                cause = "exists and differs from the example's; choose another folder"
                raise InputError(cause, file=str(folder / file))
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written to: {error.strerror}", file=str(folder)) from None
    for file, contents in files.items():
        with replacing(folder / file) as scratch:
            scratch.write_bytes(contents)
    return [
        [str(folder / word) if word.endswith((".toml", ".csv")) else word for word in line.split()]
        for line in example.commands.splitlines()
    ]
