"""The base of all frozen, validated input: unknown keys are refused, and errors name the key."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from issuant.errors import InputError, suggestion

_CAUSES = {
    "missing": "this key is missing",
    "model_type": "must be a table of keys, not {input}",
    "dict_type": "must be a table of keys, not {input}",
    "tuple_type": "must be a list, not {input}",
    "string_type": "must be text in quotes, not {input}",
    "bool_type": "must be true or false, not {input}",
    "too_short": "must not be empty",
    "string_too_short": "must not be empty",
    "greater_than": "must be above {gt:g}, not {input}",
    "greater_than_equal": "must be at least {ge:g}, not {input}",
    "less_than": "must be below {lt:g}, not {input}",
    "less_than_equal": "must be at most {le:g}, not {input}",
    "literal_error": "must be {expected}, not {input}",
}


class Terms(BaseModel):
    """Frozen fields. Building one from bad input raises `InputError`."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True
    )
    root: ClassVar[str] = ""
    """What the keys of this table start with, in messages and in overrides."""

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise _first_fault(error, self.root) from None

    @classmethod
    def of(cls, **fields: object) -> Self:
        """Build from values that still have to be converted, such as dates written as text."""
        return cls(**fields)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, fields: Any) -> Any:
        if isinstance(fields, Mapping):
            for key in fields:
                if key not in cls.model_fields:
                    hint = suggestion(str(key), cls.model_fields)
                    raise InputError(f"unknown key; {hint}", str(key))
        return fields


def _first_fault(error: ValidationError, root: str) -> InputError:
    fault = error.errors()[0]
    path = [root, *(str(part) for part in fault["loc"] if part != "[key]")]
    context = fault.get("ctx", {})
    inner = context.get("error")
    if isinstance(inner, InputError):
        path.append(inner.key or "")
        cause = inner.cause
    elif fault["type"] in _CAUSES:
        cause = _CAUSES[fault["type"]].format(input=shown(fault["input"]), **context)
    else:
        cause = fault["msg"]
    return InputError(cause, ".".join(filter(None, path)) or None)


def shown(value: object) -> str:
    """Return a user's value as a message quotes it."""
    text = repr(value) if isinstance(value, str) else " ".join(str(value).split())
    return text if len(text) <= 60 else text[:57] + "..."
