"""The product families of SPAN's XML: contracts, prices and risk arrays."""

from collections import defaultdict
from typing import Any

import numpy as np
import polars as pl
from lxml import etree

from issuant.clearing.span.parameters import SCENARIOS
from issuant.files.span.common import period
from issuant.files.span.xml_elements import (
    LARGEST,
    Element,
    fault,
    number,
    optional_number,
    text,
    to_number,
)
from issuant.numerics.arrays import Floats

# Each family's element, and the element of its contracts or series.
FAMILIES = {
    "futPf": "fut", "phyPf": "phy", "equityPf": "equity", "fwdPf": "fwd", "cmbPf": "cmb",
    "oopPf": "series", "oofPf": "series", "ooePf": "series", "oocPf": "series",
}  # fmt: skip
_GROUP = pl.Schema(
    dict.fromkeys(["exchange", "family", "product", "currency", "month", "future"], pl.String)
    | {"on_future": pl.Boolean, "valuation": pl.String, "problem": pl.String}
    | dict.fromkeys(["value_factor", "scaling"], pl.Float64)
)
_NO_PRICE = 9999999

_RIGHTS = etree.XPath("opt/o/text()", smart_strings=False)
_COLUMNS = [
    etree.XPath(f"opt/{path}/text()", smart_strings=False)
    for path in ("k", "p", "ra/r", "ra/d", "ra/a")
]
_IS_REGULAR = etree.XPath(
    f"count(opt/ra[1]/a[{SCENARIOS}]) = count(opt) and not(opt/cvf) and not(opt/sc)"
)


class Families:
    """Collects one row for each risk array. A group is some rows with all their terms in common."""

    def __init__(self) -> None:
        self._groups: list[tuple[Any, ...]] = []
        self._sizes: list[int] = []
        self._rights: list[str] = []
        self._figures: defaultdict[str, list[Floats]] = defaultdict(list)
        self._serial = 0
        self._future_periods: dict[str, str] = {}

    def add(self, family: Element) -> None:
        """Read one family."""
        exchange, family_id = text(family.getparent(), "exch"), text(family, "pfId")
        shared = (exchange, family_id, text(family, "pfCode"), text(family, "currency") or None)
        style = family.tag == "oofPf", text(family, "valueMeth").upper()
        family_factor = optional_number(family, "cvf")
        for member in family.iterchildren(FAMILIES[str(family.tag)]):
            month, link = period(text(member, "pe")), member.find("undC")
            factor, scaling = (
                optional_number(member, "cvf", family_factor),
                number(member, "sc", 1, least=0),
            )
            if member.tag != "series":
                self._future_periods[f"{exchange} {family_id} {text(member, 'cId')}"] = month
                self._add_one(member, (*shared, month, "", *style), factor, scaling)
                continue
            future = " ".join(text(link, part) for part in ("exch", "pfId", "cId"))
            terms = (*shared, month, future, *style)
            if not self._add_series(member, (*terms, None, factor, scaling)):
                for option in member.iterchildren("opt"):
                    own = (
                        optional_number(option, "cvf", factor),
                        number(option, "sc", scaling, least=0),
                    )
                    self._add_one(option, terms, *own)

    def _add_series(self, series: Element, group: tuple[Any, ...]) -> bool:
        """Read a series whose options all look alike, column by column. Else return False."""
        rights: Any = _RIGHTS(series)
        count = len(rights)
        if not set(rights) <= {"C", "P"} or not _IS_REGULAR(series):
            return False
        try:
            columns = [np.array(column(series), dtype=np.float64) for column in _COLUMNS]
        except ValueError:
            return False
        sizes_fit = [column.size for column in columns] == [count] * 4 + [SCENARIOS * count]
        if not sizes_fit or not all((np.abs(column) <= LARGEST).all() for column in columns):
            return False
        self._append(group, rights, np.arange(count, dtype=np.float64), *columns)
        self._serial += count
        return True

    def _add_one(
        self, contract: Element, terms: tuple[Any, ...], factor: float | None, scaling: float
    ) -> None:
        right, strike = "", 0.0
        if contract.tag == "opt":
            right, strike = text(contract, "o").upper(), number(contract, "k")
            if right not in ("C", "P"):
                raise fault(contract, f"<o> must be C or P, not {right!r}")
        price = number(contract, "p", _NO_PRICE)
        arrays: list[Element | None] = [*contract.findall("ra")] or [None]
        for array in arrays:
            values, rate_set, delta, problem = [0.0] * SCENARIOS, np.nan, 0.0, None
            if array is not None:
                rate_set, delta = number(array, "r", 1), number(array, "d")
                given = [to_number(array, "a", a.text or "") for a in array.iterchildren("a")]
                if len(given) == SCENARIOS:
                    values = given
                else:
                    problem = (
                        f"its risk array has {len(given)} scenarios, and Issuant takes {SCENARIOS}"
                    )
            row = (np.array([figure]) for figure in (0.0, strike, price, rate_set, delta))
            self._append((*terms, problem, factor, scaling), [right], *row, np.array(values))
        self._serial += 1

    def _append(
        self, group: tuple[Any, ...], rights: list[str], places: Floats, *figures: Floats
    ) -> None:
        self._groups.append(group)
        self._sizes.append(len(rights))
        self._rights += rights
        names = ("serial", "strike", "settlement", "rate_set", "delta", "arrays")
        for name, values in zip(names, (places + self._serial, *figures), strict=True):
            self._figures[name].append(values)

    def contracts(self) -> tuple[pl.DataFrame, Floats]:
        """Return the rows and their arrays. Rows of one contract share a `serial`."""

        def joined(name: str) -> Floats:
            return np.concatenate([np.empty(0), *self._figures[name]])

        # An option's delta counts in the month of its future, which may be listed after it.
        known = {name: month for name, month in self._future_periods.items() if month}
        of_future = pl.col("future").replace_strict(known, default=None, return_dtype=pl.String)
        groups = pl.DataFrame(self._groups, _GROUP, orient="row")
        unlinked = "the SPAN file does not list its future, so its delta counts in its own month"
        groups = groups.with_columns(
            period=pl.coalesce(of_future, "month"),
            caution=pl.when("on_future", of_future.is_null()).then(pl.lit(unlinked)),
        )
        rows = groups[np.repeat(np.arange(groups.height), self._sizes)].with_columns(
            pl.Series("right", self._rights, pl.String),
            pl.Series("settlement", joined("settlement")).replace(_NO_PRICE, None),
            pl.Series("rate_set", joined("rate_set"), nan_to_null=True).cast(pl.Int64),
            *(pl.Series(name, joined(name) + 0.0) for name in ("serial", "strike", "delta")),
        )
        return rows, joined("arrays").reshape(-1, SCENARIOS)
