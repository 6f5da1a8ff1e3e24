"""JSON Schemas of the TOML files, for editors.

They check keys and kinds of value. The readers check more, so a file that passes may still be
refused; one that the readers take always passes.
"""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from issuant.clearing.rulebook import Rulebook
from issuant.files.documents import FORMAT
from issuant.files.estimates import HistorySource
from issuant.market.bootstrapping import ForwardQuotes, RateQuotes
from issuant.market.market import Market
from issuant.market.terms import Terms
from issuant.products.catalogue import PRODUCTS

Schema = dict[str, Any]
_FILES = {
    "description": "A file, a folder or a pattern; a list of those; or a table of them by name."
}
# Keys that also take a shorter form, which a schema of the checked terms would not show.
_SHORT_FORMS = {
    "exercise",
    "quotes",
    "multiplier",
    "a",
    "b",
    "c",
    "margin",
    "dividends",
    "decrements",
}


class _Lenient(GenerateJsonSchema):
    def float_schema(self, schema: Any) -> Schema:
        return super().float_schema(schema) | {"type": ["number", "string"], "pattern": r"%\s*$"}

    def date_schema(self, schema: Any) -> Schema:
        return {"type": "string", "pattern": r"^\d{4}-\d\d-\d\d"}

    def tuple_schema(self, schema: Any) -> Schema:
        listed = super().tuple_schema(schema)
        return {"anyOf": [listed, listed["items"]]} if "items" in listed else listed

    def dict_schema(self, schema: Any) -> Schema:
        return {k: v for k, v in super().dict_schema(schema).items() if k != "propertyNames"}

    def nullable_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])  # TOML has no null.

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> Schema:
        return {}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _definitions(*kinds: type[Terms]) -> dict[str, Schema]:
    found = models_json_schema([(kind, "validation") for kind in kinds], schema_generator=_Lenient)
    definitions: dict[str, Schema] = found[1]["$defs"]
    for definition in definitions.values():
        for key, own in definition["properties"].items():
            if own.get("default", 0) is None:
                del own["default"]
            if key in _SHORT_FORMS:
                described = {"description": own.pop("description")} if "description" in own else {}
                definition["properties"][key] = described | {
                    "anyOf": [own, {"type": ["string", "number"]}]
                }
    return definitions


def _file(root: Schema, **more: Schema) -> Schema:
    root["properties"] = {"format": {"const": FORMAT}, **root["properties"], **more}
    root["required"] = ["format", *root.get("required", [])]
    return root


def _trade() -> Schema:
    definitions = _definitions(*PRODUCTS.values())
    choices = []
    for name, product in PRODUCTS.items():
        chosen = {"properties": {"type": {"const": name}}, "required": ["type"]}
        choices.append({"if": chosen, "then": _file(definitions.pop(product.__name__))})
    kinds = {"type": {"enum": list(PRODUCTS)}}
    return {"properties": kinds, "required": ["type"], "allOf": choices, "$defs": definitions}


def _market() -> Schema:
    definitions = _definitions(Market, RateQuotes, ForwardQuotes, HistorySource)
    curve, underlying = definitions["Curve"], definitions["Underlying"]
    curve["properties"] |= definitions.pop("RateQuotes")["properties"] | {"quotes": _FILES}
    del curve["required"]
    underlying["properties"] |= definitions.pop("ForwardQuotes")["properties"]
    underlying["properties"]["dividend_history"] = _FILES
    history = {"anyOf": [definitions.pop("HistorySource"), {"type": ["string", "array"]}]}
    return _file(definitions.pop("Market"), fixings=_FILES, history=history) | {
        "$defs": definitions
    }


def _clearing() -> Schema:
    definitions = _definitions(Rulebook)
    for name in ("Rulebook", "Product"):  # A preset may give any of their keys.
        del definitions[name]["required"]
    more = dict.fromkeys(["settlements", "closes", "stock_products"], _FILES)
    return _file(definitions.pop("Rulebook"), preset={"enum": ["taifex"]}, **more) | {
        "$defs": definitions
    }


def schemas() -> dict[str, Schema]:
    """Return the schema of each kind of file, under its root's name."""
    found = {"trade": _trade(), "market": _market(), "clearing": _clearing()}
    dialect = {"$schema": "http://json-schema.org/draft-07/schema#"}
    return {
        name: dialect | own | {"title": f"Issuant {name}, format {FORMAT}"}
        for name, own in found.items()
    }
