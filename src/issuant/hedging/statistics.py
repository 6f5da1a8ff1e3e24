"""Summing up tracking errors."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from issuant.hedging.hedgers import BLACK_SCHOLES
from issuant.hedging.replay import Ledger
from issuant.numerics.arrays import Floats
from issuant.numerics.moments import root_mean_square
from issuant.numerics.signed_rank import chance_as_low

PERCENTILES = (1, 5, 50, 95, 99)


def describe(errors: Floats) -> dict[str, float | None]:
    """Return the mean, sample deviation, mean absolute and root mean square error."""
    return {
        "mean": float(errors.mean()),
        "deviation": float(errors.std(ddof=1)) if errors.size > 1 else None,
        "mean_absolute": float(np.abs(errors).mean()),
        "root_mean_square": root_mean_square(errors),
    }


def distribution(errors: Floats) -> dict[str, float | None]:
    """Describe simulated errors, with the mean's standard error and some percentiles."""
    points = zip(PERCENTILES, np.percentile(errors, PERCENTILES).tolist(), strict=True)
    error = {"standard_error": float(errors.std(ddof=1)) / math.sqrt(errors.size)}
    return describe(errors) | error | {f"percentile_{share}": point for share, point in points}


def compare(errors: Floats, baseline: Floats, extra_premiums: Floats) -> dict[str, float | None]:
    """Describe one hedger's errors, and test them against the Black-Scholes hedger's.

    A larger premium lowers every error without hedging any better, so the errors are also given
    as they would have been on the baseline's premium.
    """
    equal = errors + extra_premiums
    return describe(errors) | {
        "p_value": chance_as_low(errors - baseline),
        "p_value_absolute": chance_as_low(np.abs(errors) - np.abs(baseline)),
        "extra_premium": float(extra_premiums.mean()),
        "equal_premium_mean": float(equal.mean()),
        "equal_premium_root_mean_square": root_mean_square(equal),
        "equal_premium_p_value_absolute": chance_as_low(np.abs(equal) - np.abs(baseline)),
    }


def summary_rows(ledgers: Sequence[Ledger]) -> Iterator[dict[str, Any]]:
    """Yield a row for each interval and hedger, over all warrants."""
    groups: dict[tuple[int, str, float | None], list[Ledger]] = {}
    for ledger in sorted(ledgers, key=lambda ledger: ledger.every):
        groups.setdefault((ledger.every, ledger.hedger.name, ledger.hedger.rho), []).append(ledger)
    for (every, name, rho), group in groups.items():
        (errors, premiums), (baseline, least) = map(
            _outcomes, (group, groups[every, BLACK_SCHOLES, 0])
        )
        labels = {"hedger": name, "rho": rho, "every": every, "warrants": len(group)}
        yield labels | compare(errors, baseline, premiums - least)


def _outcomes(ledgers: Sequence[Ledger]) -> tuple[Floats, Floats]:
    """Return the tracking errors, and the premiums with their interest to expiry."""
    growth = np.exp([ledger.life.warrant.rate * ledger.life.warrant.years for ledger in ledgers])
    errors = np.array([ledger.tracking_error for ledger in ledgers])
    return errors, growth * [ledger.hedger.premium for ledger in ledgers]
