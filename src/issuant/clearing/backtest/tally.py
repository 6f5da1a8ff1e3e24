"""Adding up one method's days, by day and by account, so that no day need be kept."""

from typing import Any

import numpy as np
import polars as pl

from issuant.clearing.backtest.overnight import Cover, Overnight
from issuant.clearing.backtest.statistics import Failures, Swings, exceeds

COUNTS = ("observations", "left_out", "breaches", "losses_above_risk")
AMOUNTS = ("margin", "risk", "cover", "loss", "shortfall", "excess")


class Tally:
    """The terms of equations 9 to 13 in Huang and Lieu."""

    def __init__(self, accounts: int) -> None:
        self.days: list[dict[str, Any]] = []
        self.swings = Swings()
        self._sums = {name: np.zeros(accounts, dtype=np.int64) for name in COUNTS}
        self._sums |= {name: np.zeros(accounts) for name in AMOUNTS}  # type: ignore[misc]
        self._failures = {"": Failures(accounts), "risk_": Failures(accounts)}
        self._worst = {name: np.zeros(accounts) for name in ("shortfall", "loss", "cover")}
        self._worst_day = np.full(accounts, "NaT", dtype="datetime64[D]")

    def add(self, night: Overnight, held: Cover) -> None:
        """Take the next day."""
        loss = night.loss
        breached, above_risk = exceeds(loss, held.cover), exceeds(loss, held.risk)
        gap = np.abs(held.cover - loss)
        terms: dict[str, Any] = {
            "observations": night.tested,
            "left_out": night.left_out,
            "breaches": breached,
            "losses_above_risk": above_risk,
            "margin": held.margin,
            "risk": held.risk,
            "cover": held.cover,
            "loss": np.maximum(loss, 0),
            "shortfall": gap * breached,
            "excess": gap * ~breached,
        }
        for name, term in terms.items():
            self._sums[name] += term
        self.days.append({name: term.sum().item() for name, term in terms.items()})
        self._failures[""].add(night.tested, breached)
        self._failures["risk_"].add(night.tested, above_risk)
        self.swings.add(night.tested, held.margin)
        worse = terms["shortfall"] > self._worst["shortfall"]
        self._worst_day[worse] = night.day
        for name, worst in self._worst.items():
            worst[worse] = terms[name][worse]

    def accounts(self, expected: float) -> pl.DataFrame:
        """Return each account's sums, its worst breach, and its tests against a rate."""
        columns: dict[str, Any] = self._sums | {"worst_date": self._worst_day}
        columns |= {f"worst_{name}": worst for name, worst in self._worst.items()}
        for prefix, failures in self._failures.items():
            for name, found in vars(failures.verdicts(expected)).items():
                columns[prefix + name + "_p" * (found.dtype != np.bool_)] = found
        return pl.DataFrame(columns, nan_to_null=True)


def with_rates(sums: pl.DataFrame, *by: str) -> pl.DataFrame:
    """Add the ratios of some sums. Margins are compared with the first row's within `by`."""

    def share(part: str, whole: pl.Expr) -> pl.Expr:
        return pl.when(whole > 0).then(pl.col(part) / whole)

    days, first = pl.col("observations"), pl.first("margin")
    return sums.with_columns(
        breach_rate=share("breaches", days),
        coverage=1 - share("breaches", days),
        above_risk_rate=share("losses_above_risk", days),
        efficiency=share("loss", pl.col("cover")),
        ratio=share("margin", first.over(by) if by else first),
    )
