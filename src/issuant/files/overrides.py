"""Setting one field by its dotted path, as `--set` does."""

import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from issuant.errors import InputError, suggestion
from issuant.market.terms import shown

Overrides: TypeAlias = Mapping[tuple[str, ...], object]

_PART = r'"[^"]+"|[^."]+'


def parse_assignments(assignments: Iterable[str]) -> dict[str, object]:
    """Read `PATH=VALUE` texts."""
    parsed: dict[str, object] = {}
    for assignment in assignments:
        path, equals, text = assignment.partition("=")
        if not equals or not text.strip():
            cause = f"needs PATH=VALUE, as in trade.coupon.rate=7%, not {shown(assignment)}"
            raise InputError(cause, "overrides")
        parsed[path.strip()] = parse_value(text)
    return parsed


def parse_list(text: str) -> list[Any]:
    """Read values between commas outside brackets, each as `--set` would."""
    items = [""]
    for piece in text.split(","):
        inside = sum(map(items[-1].count, "[{")) > sum(map(items[-1].count, "]}"))
        items[-1:] = [f"{items[-1]},{piece}"] if inside else [items[-1], piece]
    return [parse_value(item) for item in items[1:]]


def parse_value(text: str) -> Any:
    """Read a value as TOML if it parses as such, else as `none` or text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        if re.fullmatch(r"\s*[+-]?\.\d+\s*", text):  # TOML wants a digit before the point.
            return float(text)
        return None if text.strip() == "none" else text.strip()


def split_paths(overrides: Mapping[str, object] | None, roots: Sequence[str]) -> Overrides:
    """Split each dotted path, in which a name that holds a dot stands in double quotes."""
    if not isinstance(overrides, Mapping | None):
        raise InputError(f"must map paths to values, not {shown(overrides)}", "overrides")
    split = {}
    for text, value in (overrides or {}).items():
        if not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))+", text):
            cause = f"{shown(text)} is not a dotted path that starts with {' or '.join(roots)}"
            raise InputError(cause, "overrides")
        path = tuple(part.strip('"') for part in re.findall(_PART, text))
        if path[0] not in roots:
            cause = f'{text} cannot start with "{path[0]}"; {suggestion(path[0], roots)}'
            raise InputError(cause, "overrides")
        split[path] = value
    return split


def assign(fields: dict[str, Any], path: tuple[str, ...], value: object, root: str) -> None:
    """Set, add or, for None, remove one field in nested tables. A list's items count from 0."""
    holder: Any = fields
    for depth, part in enumerate(path):
        key: Any = part
        if value is None and isinstance(holder, dict) and part not in holder:
            cause = f"there is no such key to remove; {suggestion(part, holder)}"
            raise InputError(cause, ".".join([root, *path[: depth + 1]]))
        if isinstance(holder, list) and part.isdecimal() and int(part) < len(holder):
            key = int(part)
        elif not isinstance(holder, dict):
            cause = f'is {shown(holder)}, which has no part "{part}" to set'
            raise InputError(cause, ".".join([root, *path[:depth]]))
        if depth == len(path) - 1:
            holder[key] = value
            if value is None:
                del holder[key]
        else:
            holder = holder[key] if isinstance(holder, list) else holder.setdefault(key, {})
