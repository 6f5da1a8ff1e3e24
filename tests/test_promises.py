"""What a release promises: its interface stays, and its files still open.

`python -m tests.test_promises` adds what is new to the pinned interface. It removes nothing, and
leaves alone the stored files' pinned contents.
"""

import contextlib
import dataclasses
import functools
import inspect
import json
import tomllib
from pathlib import Path
from typing import Literal, get_args, get_origin

import jsonschema
import pytest
import typer
from typer.testing import CliRunner

import issuant
from issuant.cli.app import app
from issuant.files.documents import Document
from issuant.files.rulebooks import build_clearing
from issuant.files.schemas import schemas
from issuant.market.terms import Terms
from tests.support import EXAMPLES

HERE = Path(__file__).parent / "promises"
FILES, INTERFACE, CONTENTS = HERE / "format_1", HERE / "interface.json", HERE / "format_1.json"
QUICK = "--market market.toml --paths 2048 --training-paths 2048"
MARGIN = "positions.csv --clearing clearing.toml"
COMMANDS = [
    f"price note.toml {QUICK} --greeks --bounds",
    f"price basket.toml {QUICK}",
    f"price annuity.toml {QUICK} --model local-vol",
    f"price warrant.toml {QUICK} --model illiquid --greeks",
    f"price book.csv autocallable.toml strategy.toml {QUICK} --hedge-with clearing.toml",
    f"solve cliquet.toml {QUICK} --for trade.cap --target 97",
    f"sweep cliquet.toml {QUICK} --vary trade.cap=+1%",
    "calibrate market.toml",
    "calibrate market.toml --model local-vol",
    "hedge warrants.csv --prices closes.csv --simulate 10 --fit-rho",
    f"margin {MARGIN} --date 2025-01-15 --method span,strategy --explain 0001",
    f"margin {MARGIN} --date 2025-01-15 --what-if positions.csv",
    f"backtest {MARGIN} --from 2025-01-13 --to 2025-01-14",
    f"stress {MARGIN} --date 2025-01-15 --shocks shocks.csv",
    "example",
]


def leaves(value, path):
    """Yield each dotted path with its value; a list's items go by their places."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, (*path, key))
    else:
        yield path, value


def python_names():
    for name in issuant.__all__:
        own = getattr(issuant, name)
        yield name
        if inspect.isclass(own):
            fields = (
                [f.name for f in dataclasses.fields(own)] if dataclasses.is_dataclass(own) else []
            )
            members = own.model_fields if issubclass(own, Terms) else [*fields, *vars(own)]
            yield from (f"{name}.{member}" for member in members if not member.startswith("_"))
        if inspect.isfunction(own) or name == "MarginDay":
            for place, p in enumerate(inspect.signature(own).parameters.values()):
                default = "" if p.default is p.empty else f"={p.default!r}"
                place = place if p.kind == p.POSITIONAL_OR_KEYWORD else "*"
                yield f"{name}({place}: {p.name}{default})"


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield from (f"{name} {flag}" for flag in parameter.opts)
    for command in app.registered_commands:
        for name, annotation in command.callback.__annotations__.items():
            yield from (
                f"{command.callback.__name__} {name}={word}" for word in choices(annotation)
            )


def choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [word for part in get_args(annotation) for word in choices(part)]


def json_keys():
    with contextlib.chdir(FILES):
        for command in COMMANDS:
            done = CliRunner().invoke(app, [*command.split(), "--json"], catch_exceptions=False)
            assert done.exit_code == 0, (command, done.stderr)
            for path, _ in leaves(json.loads(done.stdout), command.split()[:1]):
                yield ".".join(part for part in path if isinstance(part, str))


def file_keys():
    for name, schema in schemas().items():
        for path, _ in leaves(schema, ()):
            if "properties" in path[:-1]:
                place = path.index("properties")
                owner = path[1] if path[0] == "$defs" else name
                yield f"{owner}.{path[place + 1]}"


@functools.cache
def interface():
    parts = {"python": python_names, "flags": flags, "json": json_keys, "files": file_keys}
    return {name: sorted(set(part())) for name, part in parts.items()}


def kind_of(fields):
    return "trade" if "type" in fields else "market" if "date" in fields else "clearing"


def contents(file):
    kind = kind_of(tomllib.loads(file.read_text("utf-8")))
    readers = {"trade": issuant.read_trade, "market": issuant.read_market}
    terms = (
        readers[kind](file)
        if kind in readers
        else build_clearing(Document.open(file, kind, {})).rules
    )
    # What a rulebook takes from its preset is not the file's own.
    own = {"rate": True, "exchange_rates": True, "scan": True, "levels": True, "products": {"TXO"}}
    include = own if kind == "clearing" else None
    plain = terms.model_dump(mode="json", include=include, exclude_none=True, warnings=False)
    return {
        ".".join(map(str, path)): value for path, value in leaves(plain, ()) if path[-1] != "file"
    }


@pytest.mark.parametrize("part", ["python", "flags", "json", "files"])
def test_the_interface_loses_nothing_and_gains_nothing_unnoticed(part):
    pinned, present = set(json.loads(INTERFACE.read_text())[part]), set(interface()[part])
    assert not pinned - present, "a promise is broken"
    assert not present - pinned, "if this is meant for good, run python -m tests.test_promises"


@pytest.mark.parametrize("file", sorted(FILES.glob("*.toml")), ids=lambda file: file.name)
def test_a_stored_file_opens_whole(file):
    pinned, found = json.loads(CONTENTS.read_text())[file.name], contents(file)
    for key, value in pinned.items():
        assert found[key] == (pytest.approx(value, rel=1e-9) if isinstance(value, float) else value)


def test_the_published_schemas_are_current_and_check_files(tmp_path):
    assert CliRunner().invoke(app, ["schemas", str(tmp_path)]).exit_code == 0
    for written in tmp_path.iterdir():
        assert written.read_text() == (HERE.parents[1] / "schemas" / written.name).read_text()
    validators = {name: jsonschema.Draft7Validator(own) for name, own in schemas().items()}
    for file in [*FILES.glob("*.toml"), *EXAMPLES.rglob("*.toml")]:
        fields = json.loads(json.dumps(tomllib.loads(file.read_text("utf-8")), default=str))
        validators[kind_of(fields)].validate(fields)
        assert not validators[kind_of(fields)].is_valid(fields | {"misspelt": 1})


if __name__ == "__main__":
    old = json.loads(INTERFACE.read_text()) if INTERFACE.exists() else {}
    new = {part: sorted({*old.get(part, ()), *found}) for part, found in interface().items()}
    INTERFACE.write_text(json.dumps(new, indent=0) + "\n")
    old = json.loads(CONTENTS.read_text()) if CONTENTS.exists() else {}
    new = {file.name: contents(file) for file in sorted(FILES.glob("*.toml"))} | old
    CONTENTS.write_text(json.dumps(new, indent=0) + "\n")
