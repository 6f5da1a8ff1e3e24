"""Choosing how many of each candidate pair to form, so as to save the most."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from issuant.errors import IssuantError
from issuant.numerics.arrays import Floats, Integers

_PAIRS_AT_ONCE = 20_000
_SLACK = 1e-7


@dataclass(frozen=True)
class Pairs:
    """Candidates, sorted by account. One of each uses `uses[side]` of position `legs[side]`."""

    accounts: Integers
    legs: Integers
    uses: Floats
    savings: Floats


def best_counts(pairs: Pairs, sizes: Floats) -> Floats:
    """Return the whole number of each pair that saves the most, within the positions' `sizes`.

    Pairing options is a transport problem, whose linear programme has whole solutions, so many
    accounts are solved as one. Only a future that covers several options can split a pair; an
    account where that happens is solved again on its own, in integers.
    """
    counts = np.floor((sizes[pairs.legs] / pairs.uses).min(axis=0) + _SLACK)
    demand = np.bincount(pairs.legs.ravel(), (pairs.uses * counts).ravel(), sizes.size)
    contested = np.flatnonzero((demand > sizes + _SLACK)[pairs.legs].any(axis=0))
    most = counts.copy()

    def solve(rows: Integers, whole: bool) -> None:
        positions, places = np.unique(pairs.legs[:, rows].ravel(), return_inverse=True)
        columns = np.tile(np.arange(rows.size), 2)
        usage = sparse.csc_array((pairs.uses[:, rows].ravel(), (places, columns)))
        found = milp(
            -pairs.savings[rows],
            constraints=LinearConstraint(usage, ub=sizes[positions]),
            integrality=np.full(rows.size, int(whole)),
            bounds=Bounds(0, most[rows]),
            options={"mip_rel_gap": 0},
        )
        if found.x is None or not found.success:
            raise IssuantError(f"the cheapest pairing was not found: {found.message}")
        counts[rows] = found.x

    owners = pairs.accounts[contested]
    cuts = np.unique(np.searchsorted(owners, owners[_PAIRS_AT_ONCE::_PAIRS_AT_ONCE]))
    for rows in np.split(contested, cuts):
        if rows.size:
            solve(rows, whole=False)
    for account in np.unique(pairs.accounts[np.abs(counts - counts.round()) > _SLACK]):
        solve(contested[slice(*np.searchsorted(owners, [account, account + 1]))], whole=True)
    return np.asarray(counts.round())
