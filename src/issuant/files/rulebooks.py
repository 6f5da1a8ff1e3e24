"""Rulebooks, with the preset, the stock products and the prices that they point to."""

import tomllib
from collections.abc import Iterator
from importlib import resources
from typing import Any

import polars as pl

from issuant.clearing.data import ClearingData
from issuant.clearing.rulebook import Rulebook
from issuant.errors import InputError, suggestion
from issuant.files.closes import read_closes
from issuant.files.documents import Document
from issuant.files.settlements import read_settlements
from issuant.files.tables import TableSource, read_table
from issuant.market.history import History
from issuant.market.terms import shown

PRESETS = ("taifex",)
_FILE_KEYS = ("preset", "settlements", "closes", "stock_products")
_STOCK_HEADINGS = {
    "product": ("contract", "契約", "商品代碼", "契約代碼"),
    "underlying": ("stock", "stock code", "證券代號", "標的證券代號"),
    "type": (),
    "multiplier": ("shares", "標準型證券股數"),
    "price_scan": (),
    "a": (),
    "sector": ("industry", "產業別"),
}


def build_clearing(document: Document) -> ClearingData:
    """Check a rulebook, and read its prices."""
    fields = dict(document.fields)
    with document.blame():
        for key in fields.keys() - {*_FILE_KEYS, *Rulebook.model_fields}:
            hint = suggestion(key, [*_FILE_KEYS, *Rulebook.model_fields])
            raise InputError(f"unknown key; {hint}", f"clearing.{key}")
        preset, settlements, closes, stocks = (fields.pop(key, []) for key in _FILE_KEYS)
        base = _preset(preset) if preset else {}
        defaults = base.pop("stock_defaults", {})
        for table in document.tables(stocks, "stock_products"):
            for entry in _stock_products(table, defaults):
                base = _merged(base, entry)
        rules = Rulebook(**_merged(base, fields))
        named = document.tables_by_name(closes, "closes")
        for name in {name for name, _ in named if name} - set(rules.underlying_names):
            cause = f'no product is on "{name}"; {suggestion(name, rules.underlying_names)}'
            raise InputError(cause, f"clearing.closes.{name}")
        levels = read_closes(named, rules.underlying_names, strict=False)
        prices = read_settlements(document.tables(settlements, "settlements"), rules.products)
    return ClearingData(rules, prices, {name: History.of(own) for name, own in levels.items()})


def _preset(name: object) -> dict[str, Any]:
    if name not in PRESETS:
        cause = f"there is no preset {shown(name)}; {suggestion(str(name), PRESETS)}"
        raise InputError(cause, "clearing.preset")
    file = resources.files("issuant.files") / "presets" / f"{name}.toml"
    return tomllib.loads(file.read_text("utf-8"))


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Lay tables over each other key by key. A list or a multiplier is replaced whole."""
    merged = dict(base)
    if "multiplier" in changes:  # The user has then confirmed what the preset could not.
        merged.pop("caution", None)
    for key, value in changes.items():
        deep = isinstance(value, dict) and isinstance(base.get(key), dict) and key != "multiplier"
        merged[key] = _merged(base[key], value) if deep else value
    return merged


def _stock_products(source: TableSource, defaults: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield each row of a table of stock futures and options as a piece of a rulebook."""
    table = read_table(source, _STOCK_HEADINGS, ["product", "underlying"])
    codes, types = table.text("product"), {"future": "future", "option": "option", "stock": "stock"}
    by_code = codes.str.tail(1).replace_strict({"F": "future", "O": "option"}, default=None)
    kinds = table.choices("type", types, "must be future, option or stock").fill_null(by_code)
    table.refuse(kinds.is_null(), "type", "is needed for a code that does not end in F or O")
    table.refuse(~codes.is_first_distinct(), "product", "is listed twice")
    numbers = [table.numbers(c, optional=True) for c in ("multiplier", "price_scan", "a")]
    table.refuse(numbers[0] <= 0, "multiplier", "must be above 0")
    for shares in numbers[1:]:
        table.refuse(~shares.is_between(0, 1, "none"), shares.name, "must be a share, like 13.5%")
    names = table.text("underlying")
    sectors = table.text("sector", optional=True)
    for column in (numbers[1], sectors):
        first = pl.col(column.name).drop_nulls().first().over("underlying")
        differs = pl.DataFrame([names, column]).select(pl.col(column.name) != first).to_series()
        table.refuse(differs, column.name, "differs from an earlier row on its underlying")
    for code, name, kind, sector, multiplier, price_scan, a in zip(
        codes, names, kinds, sectors, *numbers, strict=True
    ):
        product = defaults.get(kind, {}) | {"type": kind, "underlying": name}
        product |= {"multiplier": multiplier} if multiplier else {}
        product |= {"strategy": {"a" if kind == "option" else "margin": a}} if a else {}
        own = {"price_scan": price_scan, "sector": sector}
        underlying = defaults.get("underlying", {}) | {k: v for k, v in own.items() if v}
        yield {"products": {code: product}, "underlyings": {name: underlying}}
