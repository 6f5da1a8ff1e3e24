"""The positional records that describe contracts. Risk arrays are parsed in batches, by column."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from issuant.errors import InputError
from issuant.files.span.common import (
    CONTRACT_COLUMNS,
    NO_PRICE,
    NO_SCALING,
    OTHER_VALUATION,
    SCALED_UP,
    VALUATIONS,
    period,
    tidy_strike,
)
from issuant.files.span.positional_fields import Line
from issuant.numerics.arrays import Floats

_BATCH = 100_000
_PRODUCT = ["exchange", "product", "kind"]
_SERIES = [*_PRODUCT, "future_month", "option_month"]
_KEY = [*_SERIES, "right", "strike_digits"]
_VALUES = [f"value {row}" for row in range(16)]
# A last digit that stands for eighths is the first decimal of that many eighths.
_EIGHTHS = {int(10 * eighths / 8): eighths / 8 for eighths in range(8)}


class Member(NamedTuple):
    """A product family's place in a combined commodity."""

    exchange: str
    product: str
    kind: str
    underlying: str
    commodity_currency: str
    array_scale: float
    has_locator: bool
    all_futures_style: bool
    problem: str | None


_TEXT, _REAL, _FLAG = pl.String(), pl.Float64(), pl.Boolean()
_MEMBERS = pl.Schema(zip(Member._fields, [_TEXT] * 5 + [_REAL, _FLAG, _FLAG, _TEXT], strict=True))
_PRICES = pl.Schema(
    dict.fromkeys(
        [*_PRODUCT, "currency", "price_alignment", "strike_alignment", "valuation"], _TEXT
    )
    | dict.fromkeys(["price_decimals", "strike_decimals", "value_factor"], _REAL)
)
_SCALINGS = pl.Schema(dict.fromkeys(_SERIES, _TEXT) | {"scaling": _REAL})


class Contracts:
    """Collects prices' formats, delta scalings and risk arrays."""

    ARRAY_TYPES = ("81", "82", "83", "84")

    def __init__(self) -> None:
        self._prices: list[tuple[Any, ...]] = []
        self._scalings: list[tuple[Any, ...]] = []
        self._pending: defaultdict[str, list[tuple[int, str]]] = defaultdict(list)
        self._halves: tuple[list[pl.DataFrame], ...] = ([], [])
        self.readers: dict[str, Callable[[Line], None]] = {
            "P": self._read_prices,
            "B": self._read_scaling,
        }

    def _read_prices(self, line: Line) -> None:
        def decimals(first: int) -> float:
            return (
                -line.figure(first + 1, first + 2)
                if line.text(first) == "-"
                else line.figure(first, first + 2, default=0)
            )

        factor = line.figure(42, 55, 7) * 10.0 ** line.power(74, 75, sign=73)
        words = line.text(66, 68) or None, line.text(40), line.text(41), line.text(117, 121)
        self._prices.append(
            (*_product_of(line), *words, decimals(34), decimals(37), factor or None)
        )

    def _read_scaling(self, line: Line) -> None:
        months = period(line.text(19, 26)), period(line.text(28, 35))
        self._scalings.append((*_product_of(line), *months, line.figure(86, 91, 4, default=1)))

    def add_array_line(self, number: int, text: str) -> None:
        """Take one record of type 81 to 84."""
        pending = self._pending[text[:2]]
        pending.append((number, text))
        if len(pending) == _BATCH:
            self._parse(text[:2])

    def _parse(self, kind: str) -> None:
        lines = pl.DataFrame(
            self._pending.pop(kind, []), {"line": pl.Int64, "text": pl.String}, orient="row"
        )
        self._halves[kind in ("82", "84")].append(_parse_arrays(lines, kind))

    def finish(self, members: Sequence[Member]) -> tuple[pl.DataFrame, Floats]:
        """Join each contract's two records, and what the other records say of it."""
        for kind in self.ARRAY_TYPES:
            self._parse(kind)
        first, second = (pl.concat(half) for half in self._halves)
        rows = first.join(second, _KEY, "full", coalesce=True, maintain_order="left_right")
        # Only the second record has the strike's sign, so 5 and -5 pair up by being neighbours.
        follows = (pl.col("line_right") == pl.col("line") + 1).fill_null(False)
        rows = rows.filter(follows | ~follows.any().over(_KEY))
        rows = rows.drop("line", "line_right").unique(maintain_order=True)
        for table, schema, key in (
            (members, _MEMBERS, _PRODUCT),
            (self._prices, _PRICES, _PRODUCT),
            (self._scalings, _SCALINGS, _SERIES),
        ):
            # A contradiction leaves two rows, so that the contract is refused as ambiguous.
            facts = pl.DataFrame(table, schema, orient="row").unique(maintain_order=True)
            rows = rows.join(facts, key, "left", maintain_order="left")
        arrays = rows.select(pl.col(_VALUES) * pl.col("array_scale")).fill_null(0).to_numpy()
        return _finished(rows), np.ascontiguousarray(arrays, dtype=np.float64)


def _product_of(line: Line) -> tuple[str, str, str]:
    return line.text(3, 5), line.text(6, 15), line.text(16, 18)


def _field(first: int, last: int | None = None) -> pl.Expr:
    return pl.col("text").str.slice(first - 1, (last or first) - first + 1).str.strip_chars()


def _digits(first: int, last: int, sign: int | None = None) -> pl.Expr:
    """Return a field's number, or null if it is cut short or is not digits."""
    whole = pl.col("text").str.len_chars() >= last
    number = pl.when(whole).then(_field(first, last).cast(pl.UInt64, strict=False)).cast(pl.Float64)
    return pl.when(_field(sign) == "-").then(-number).otherwise(number) if sign else number


def _signed(first: int, last: int) -> pl.Expr:
    """Return a number that must be followed by its sign."""
    return pl.when(_field(last + 1).is_in(["+", "-"])).then(_digits(first, last, last + 1))


def _month(first: int) -> pl.Expr:
    return _field(first, first + 7).str.replace(r"^[0 ]+$", "").str.replace(r"^(\d{6})00$", "$1")


def _parse_arrays(lines: pl.DataFrame, kind: str) -> pl.DataFrame:
    width = 6 if kind in ("81", "82") else 9
    rows = range(9) if kind in ("81", "83") else range(9, 16)
    end = 55 + width * len(rows)
    needed = {
        _VALUES[row]: _signed(55 + width * n, 53 + width * (n + 1)) for n, row in enumerate(rows)
    }
    needed["strike_digits"] = pl.when(_field(29) == "").then(0.0).otherwise(_digits(48, 54))
    rest: dict[str, pl.Expr]
    if rows.start == 0:
        rest = {
            "wide": pl.lit(kind == "83"),
            "long_price": pl.when(_field(end + 14) == "Y").then(
                _digits(end, end + 13).fill_null(np.nan)
            ),
        }
    else:
        needed["delta"] = _signed(end, end + 4) / 10_000
        rest = {
            "price_digits": _digits(end + 14, end + 20).replace(9_999_999, None),
            "price_sign": pl.when(_field(end + 21) == "-").then(-1.0).otherwise(1.0),
            "strike_sign": pl.when(_field(end + 22) == "-").then(-1.0).otherwise(1.0),
            "own_factor": (
                _digits(138, 151).replace(0, None) if kind == "82" else pl.lit(None, pl.Float64)
            )
            / 1e7,
        }
    parsed = lines.select(
        "line",
        exchange=_field(3, 5),
        product=_field(6, 15),
        kind=_field(26, 28),
        right=_field(29),
        future_month=_month(30),
        option_month=_month(39),
        **needed,
        **rest,
    )
    broken = parsed.filter(
        pl.any_horizontal(pl.col(list(needed)).is_null(), ~pl.col("right").is_in(["", "C", "P"]))
    )
    if broken.height:
        cause = "this risk array is cut short, or has something else where digits and signs belong"
        raise InputError(cause, f"record {kind}", line=broken["line"][0])
    return parsed


def _aligned(digits: pl.Expr, prefix: str) -> pl.Expr:
    """Return a price from its digits; null if its alignment is not one that we know."""
    decimals, alignment = (
        pl.col(f"{prefix}_decimals").fill_null(0),
        pl.col(f"{prefix}_alignment").fill_null(""),
    )
    eighths = (digits % 10).replace_strict(_EIGHTHS, default=None, return_dtype=pl.Float64)
    ticks = (
        pl.when(decimals == 3)
        .then(digits % 1000 // 10 + eighths)
        .when(decimals == 2)
        .then(digits % 100)
    )
    parts = alignment.replace_strict({"C": 32, "K": 64}, default=None, return_dtype=pl.Float64)
    return (
        pl.when(alignment == "").then(digits / 10.0**decimals)
        .when(alignment == "0").then((digits // 10 + eighths) * 10 / 10.0**decimals)
        .otherwise(digits // 10.0**decimals + ticks / parts)
    )  # fmt: skip


def _finished(rows: pl.DataFrame) -> pl.DataFrame:
    is_option = pl.col("right") != ""
    futures_style = pl.col("all_futures_style") | (pl.col("valuation") == "FUT").fill_null(False)
    digits = pl.coalesce("long_price", "price_digits").fill_nan(None)
    aligned = _aligned(pl.col("strike_digits"), "strike")
    # A strike that we cannot read keeps its digits as decimals, to be refused under that name.
    plain = pl.col("strike_digits") / 10.0 ** pl.col("strike_decimals").fill_null(0)
    strike = pl.coalesce(aligned, plain) * pl.col("strike_sign").fill_null(1)
    rows = rows.with_columns(
        settlement=_aligned(digits, "price") * pl.col("price_sign"),
        strike=pl.when(is_option).then(tidy_strike(strike)).otherwise(0.0),
        factor=pl.when(is_option & ~futures_style)
        .then(pl.coalesce("own_factor", "value_factor"))
        .otherwise(0.0),
    )
    causes = {
        "the SPAN file has only half of its risk array": pl.any_horizontal(
            pl.col(_VALUES).is_null()
        ),
        NO_PRICE: digits.is_null(),
        "the SPAN file has no record P for it, to give its decimals": is_option
        & pl.col("price_decimals").is_null(),
        "its price has an alignment that Issuant does not implement": is_option
        & pl.col("settlement").is_null(),
        "its strike has an alignment that Issuant does not implement": is_option
        & aligned.is_null(),
        "the SPAN file gives it no value factor": pl.col("factor").is_null(),
        "its risk array has a decimal locator, which Issuant reads for records 83 and 84 only": (
            pl.col("has_locator") & ~pl.col("wide")
        ),
        OTHER_VALUATION: is_option & ~pl.col("valuation").is_in(VALUATIONS),
        NO_SCALING: pl.col("scaling") == 0,
    }
    unscaled = pl.col("scaling").is_null() & (pl.col("kind") != "PHY")
    return rows.with_columns(
        pl.col("underlying").fill_null(""),
        month=pl.when(is_option).then("option_month").otherwise("future_month"),
        period=pl.when(pl.col("future_month") != "").then("future_month").otherwise("option_month"),
        currency=pl.coalesce("currency", "commodity_currency", pl.lit("")),
        delta=pl.col("delta").fill_null(0) * pl.col("scaling").fill_null(1),
        option_value=(pl.col("settlement") * pl.col("factor")).fill_null(0),
        problem=pl.coalesce(
            "problem", *(pl.when(wrong).then(pl.lit(text)) for text, wrong in causes.items())
        ),
        caution=pl.when(unscaled)
        .then(pl.lit("the SPAN file has no record B, so the delta is not scaled"))
        .when(is_option, pl.col("scaling") > 1)
        .then(pl.lit(SCALED_UP)),
    ).select(CONTRACT_COLUMNS.names())
