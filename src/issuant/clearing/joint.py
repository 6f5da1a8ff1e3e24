"""`beta` and `tims`: the methods that move all underlyings together."""

from typing import NamedTuple

import numpy as np

from issuant.clearing import risk_arrays
from issuant.clearing.book import Book
from issuant.clearing.contracts import Remarks
from issuant.clearing.joint_kernel import joint_pass
from issuant.clearing.market_model import index_volatility, require_betas
from issuant.clearing.method import Item, Reasons, Risks
from issuant.clearing.prices import DayPrices
from issuant.clearing.scenarios import Scenarios
from issuant.clearing.underlyings import daily_range
from issuant.numerics.arrays import Flags, Floats, Records, record

TIMS_GAIN_SHARE = 0.3
_CONTRACT = record("underlying slot", "delta option_value minimum")
_UNDERLYING = record("apart", "spread_charge own_risk")
_PART = record("underlying", "calendar minimum option_value own outright")
_RESULT = record("parts", "scan combined calendar minimum apart risk option_value")


class _Tables(NamedTuple):
    arrays: Floats
    contracts: Records
    underlyings: Records
    gain_share: float
    """How much of one underlying's gain may offset another's loss."""


def beta_of(prices: DayPrices, ratio: float) -> "JointScan":
    """Prepare the Beta-Simulation of Huang and Lieu.

    The index's scenarios reach each underlying through its beta. What is left of each
    underlying's variance is charged on its net delta, as if independent of all else.
    """
    rules = prices.rules
    volatility = index_volatility(prices, "beta")
    reference, apart = prices.by_contract("reference_price"), prices.by_contract("in_index") == 0
    ranges = prices.by_contract("beta") * daily_range(rules.scan, volatility) * reference
    own_risks = prices.by_contract("residual_volatility") * daily_range(rules.scan, 1.0)
    own_risks *= reference * prices.by_contract("unit")

    problems, cautions = prices.remarks_for_scanning()
    require_betas(prices, problems, cautions)
    risk_arrays.require_scan_range(prices, problems, prices.by_contract("calendar_charge") > 0)
    ranges = np.where(apart, prices.by_contract("scan_range"), ranges)
    remarks = problems, cautions
    return JointScan(
        prices, ranges, Scenarios.span(rules.scan), ratio, remarks, 1.0, own_risks, apart
    )


def tims_of(prices: DayPrices, ratio: float) -> "JointScan":
    """Prepare TIMS: every underlying moves by the same share of its own scan range."""
    remarks = prices.remarks_for_scanning()
    risk_arrays.require_scan_range(prices, remarks[0])
    ranges = prices.by_contract("scan_range")
    return JointScan(prices, ranges, Scenarios.tims(), ratio, remarks, TIMS_GAIN_SHARE)


class JointScan:
    """risk = max(sqrt(worst joint loss^2 + sum of own risks^2) + calendar charges, minimums).

    Underlyings that are `apart` add their outright risk to that. `ranges`, `own_risks` (per
    delta) and `apart` are given by contract.
    """

    def __init__(
        self,
        prices: DayPrices,
        ranges: Floats,
        scenarios: Scenarios,
        ratio: float,
        remarks: tuple[Remarks, Remarks],
        gain_share: float,
        own_risks: Floats | float = 0.0,
        apart: Flags | bool = False,
    ) -> None:
        self.problems, self.cautions = remarks
        self._names, self._scenarios, self._ratio = list(prices.underlyings), scenarios.names, ratio
        contracts = np.zeros(len(prices.contracts), _CONTRACT)
        contracts["underlying"] = prices.underlying
        contracts["slot"] = prices.slot
        contracts["delta"] = risk_arrays.composite_deltas(prices, ranges)
        contracts["option_value"] = prices.option_value
        contracts["minimum"] = prices.short_minimum
        underlyings = np.zeros(len(self._names), _UNDERLYING)
        underlyings["apart"][prices.underlying] = apart
        underlyings["own_risk"][prices.underlying] = np.nan_to_num(own_risks)
        underlyings["spread_charge"] = [u.spread_charge or 0 for u in prices.underlyings.values()]
        arrays = risk_arrays.losses(prices, ranges, scenarios)
        self._tables = _Tables(arrays, contracts, underlyings, gain_share)

    def run(self, book: Book) -> Risks:
        """Margin a book."""
        results, _, _ = self._pass(book)
        return Risks(results["risk"] * self._ratio, results["option_value"])

    def explain(self, book: Book) -> Reasons:
        """List the joint scan, then what is added to it."""
        (result,), parts, losses = self._pass(book)
        named = [(self._names[part["underlying"]], part) for part in parts[: result["parts"]]]
        apart = {
            name for name, part in named if self._tables.underlyings["apart"][part["underlying"]]
        }
        joint = [(name, part) for name, part in named if name not in apart]
        worst = int(losses[-1].argmax())
        own = ", ".join(f"{name} {part['own']:,.2f}" for name, part in joint if part["own"])
        short_of_minimum = max(result["minimum"] - result["combined"] - result["calendar"], 0)
        additions = [
            Item(
                "own risks",
                result["combined"] - result["scan"],
                None,
                f"added in quadrature: {own}",
            ),
            *(Item("calendar charge", part["calendar"], name) for name, part in joint),
            Item.minimum(short_of_minimum, result["minimum"]),
            *(
                Item("outright risk", p["outright"], name, "outside the index")
                for name, p in named
                if name in apart
            ),
            Item.level(result["risk"], self._ratio),
        ]
        scan = Item(
            "scan risk", result["scan"], None, f"scenario {worst + 1}: {self._scenarios[worst]}"
        )
        rows = {name: row.tolist() for (name, _), row in zip(named, losses, strict=False)}
        items = [scan, *(item for item in additions if item.amount)]
        return Reasons(items, self._scenarios, rows | {"(together)": losses[-1].tolist()})

    def _pass(self, book: Book) -> tuple[Records, Records, Floats]:
        results, parts = np.empty(len(book), _RESULT), np.empty(book.largest, _PART)
        losses = np.empty((parts.size + 1, len(self._scenarios)))
        joint_pass(
            self._tables, book.starts, (book.contracts, book.quantities), parts, losses, results
        )
        return results, parts, losses
