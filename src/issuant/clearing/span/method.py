"""The `span` method."""

from typing import NamedTuple

import numpy as np
import polars as pl

from issuant.clearing.book import Book
from issuant.clearing.contracts import Remarks
from issuant.clearing.method import Item, Reasons, Risks
from issuant.clearing.scenarios import SPAN_NAMES
from issuant.clearing.span import kernel
from issuant.clearing.span.parameters import SCENARIOS, SpanParameters, Spread, Tier
from issuant.clearing.span.tables import TableBuilder
from issuant.numerics.arrays import Floats, Integers, Records, record

_CELL = record("slot", "delta for_calendar for_offsets credited left short_calls short_puts")
_GROUP = record(
    "commodity first_cell end_cell next_offset merged credited tiered paired capped",
    "scan minimum option_value credit charges least_charges ratio",
)
_ENTRY = record("item commodity source", "count amount")
_RESULT = record("refused", "risk option_value")


class Work(NamedTuple):
    """The kernel's room for one account at a time."""

    counts: Integers
    cells: Records
    cell_losses: Floats
    groups: Records
    group_losses: Floats
    group_of: Integers
    """Each commodity's group, or -1."""
    sums: Floats
    log: Records


class Span:
    """Scans each commodity on its own, then charges for spreads and credits offsets."""

    def __init__(
        self, parameters: SpanParameters, currency: str, problems: Remarks, cautions: Remarks
    ) -> None:
        builder = TableBuilder(parameters, currency)
        self._tables = tables = builder.build()
        self._codes, self._spreads = builder.codes, builder.spreads
        self._periods = builder.slot_periods
        # Each scanning-based spread may open a group with a cell for each of its target's slots.
        targets = tables.commodities[tables.spreads["target"][tables.spreads["target"] >= 0]]
        self._spare = int((targets["end_slot"] - targets["first_slot"] + 1).sum())

        self.problems, self.cautions = problems, cautions
        self._of_commodities: dict[str, str | None] = {}
        self._remark_on_commodities(parameters, currency, builder)
        # An account is margined by a target's rules even if it holds nothing of the target's own.
        for number, spread in enumerate(self._spreads):
            if spread.target and self._of_commodities[spread.target.commodity]:
                tables.spreads["kind"][number] = kernel.KINDS.index("unsupported")

    def _remark_on_commodities(
        self, parameters: SpanParameters, currency: str, builder: TableBuilder
    ) -> None:
        frame = parameters.contracts

        def no_rate(own: str) -> str | None:
            stated = parameters.exchange_rate(own, currency)
            return None if stated else f"the file has no rate from {own} to {currency}"

        def each(
            column: str, texts: dict[str, str | None], default: str | None = None
        ) -> pl.Series:
            return frame[column].replace_strict(texts, default=default, return_dtype=pl.String)

        problems = self._of_commodities
        for code, row in zip(self._codes, self._tables.commodities, strict=True):
            commodity = parameters.commodities[code]
            of_spreads = filter(None, map(builder.lacking, commodity.spreads))
            lacking = commodity.unsupported or next(of_spreads, None)
            if commodity.price_risk != "normal" and np.isinf(row["scan_range"]):
                lacking = "a price risk set by the scan range, without a future to give that range"
            problems[code] = (
                _lack(f"{code} uses {lacking}") if lacking else no_rate(commodity.currency)
            )
        self.problems.add_each(each("underlying", problems, "it is in no combined commodity"))
        self.problems.add_each(
            each("currency", {c: no_rate(c) for c in frame["currency"].unique()})
        )
        cautions = {code: commodity.caution for code, commodity in parameters.commodities.items()}
        self.cautions.add_each(each("underlying", cautions))

    def run(self, book: Book) -> Risks:
        """Margin a book."""
        results = self._pass(book, self._work(book, log=0))
        refused = {
            int(account): self._refusal(self._spreads[results["refused"][account]])
            for account in np.flatnonzero(results["refused"] >= 0)
        }
        return Risks(results["risk"], results["option_value"], refused)

    def explain(self, book: Book) -> Reasons:
        """List each commodity's scan risk, charges and credits."""
        most = self._tables.legs.size + self._tables.slots.size + 6 * (book.largest + self._spare)
        work = self._work(book, log=most)
        self._pass(book, work)
        log = work.log[: work.counts[kernel.LOGGED]]
        log = log[np.lexsort((log["item"], log["commodity"]))]
        scans = log[log["item"] == kernel.ITEMS.index("scan")]
        losses = {
            self._codes[e["commodity"]]: work.group_losses[e["source"]].tolist() for e in scans
        }
        items = (self._item(work, *entry) for entry in log.tolist())
        return Reasons([item for item in items if item], SPAN_NAMES, losses)

    def _work(self, book: Book, log: int) -> Work:
        room = book.largest + self._spare
        return Work(
            np.zeros(3, dtype=np.int64),
            *(np.empty(room, _CELL), np.empty((room, SCENARIOS))),
            *(np.empty(room, _GROUP), np.empty((room, SCENARIOS))),
            np.full(len(self._codes), -1),
            np.empty(SCENARIOS),
            np.empty(log, _ENTRY),
        )

    def _pass(self, book: Book, work: Work) -> Records:
        results = np.empty(len(book), _RESULT)
        kernel.span_pass(self._tables, work, book.starts, book.contracts, book.quantities, results)
        return results

    def _refusal(self, spread: Spread) -> str:
        if spread.target and (problem := self._of_commodities[spread.target.commodity]):
            return f"{_legs(spread)} are scanned in {spread.target.commodity}, and {problem}"
        lacking = spread.unsupported or "a scanning-based spread across scan tiers"
        return _lack(f"the offset between {_legs(spread)} uses {lacking}")

    def _item(
        self, work: Work, kind: int, commodity: int, source: int, count: float, amount: float
    ) -> Item | None:
        match kernel.ITEMS[kind]:
            case "scan" if work.groups[source]["tiered"]:
                name, detail = "scan risk", "the sum of each tier's worst scenario"
            case "scan":
                worst = int(work.group_losses[source].argmax())
                name, detail = "scan risk", f"scenario {worst + 1}: {SPAN_NAMES[worst]}"
            case "calendar":
                name, detail = "calendar charge", f"{count:.6g} x {_legs(self._spreads[source])}"
            case "delivery":
                name, detail = "delivery charge", f"{count:.6g} delta in {self._periods[source]}"
            case "offset":
                name, detail = "offset credit", f"{count:.6g} x {_legs(self._spreads[source])}"
            case "merged":
                name, detail = "scanned together", f"{self._codes[source]}, gains at {count:.4g}"
            case _ if not amount:
                return None
            case "charges kept":
                name, detail = "charges kept", "what the legs were charged before they were joined"
            case "minimum":
                return Item.minimum(amount, count, self._codes[commodity])
            case _:
                return Item.level(amount, count, self._codes[commodity])
        return Item(name, amount, self._codes[commodity], detail)


def _lack(what: str) -> str:
    return f"{what}, which Issuant does not implement"


def _legs(spread: Spread) -> str:
    def months(tier: Tier) -> str:
        return tier.first if tier.first == tier.last else f"{tier.first}-{tier.last}"

    if spread.kind == "calendar":
        return " against ".join(months(leg.tier) or "any month" for leg in spread.legs)
    return " and ".join(
        f"{leg.ratio:g} {leg.commodity} {months(leg.tier)}".strip() for leg in spread.legs
    )
