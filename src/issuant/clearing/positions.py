"""Positions matched to the day's contracts, and the faults of those that cannot be margined."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeGuard

import numpy as np
import polars as pl

from issuant.clearing.book import Book
from issuant.clearing.choices import SKIP_UNKNOWN
from issuant.clearing.contracts import KEY, Contracts, Remarks, contract_name
from issuant.clearing.grouping import number_groups
from issuant.errors import InputError
from issuant.numerics.arrays import Floats, Integers

_MOST_NAMED = 20
_PLAIN_KEYS = {"member", "account", "quantity", *KEY}
_LARGEST = 1e15
SOLE_ACCOUNT = "portfolio"


def _is_number(cell: object) -> TypeGuard[float]:
    return isinstance(cell, int | float) and type(cell) is not bool


def _is_plain(name: object) -> bool:
    """Say whether the table reader is sure to leave a name as it is."""
    return (
        type(name) is str
        and name == name.strip()
        and name[:1] not in ("", "=")
        and (name.isascii() or (name.isprintable() and unicodedata.is_normalized("NFKC", name)))
    )


def _are_plain(names: pl.Series) -> bool:
    if names.has_nulls() or not names.equals(names.str.strip_chars().replace("", None)):
        return False
    doubtful = (names.str.len_bytes() != names.str.len_chars()) | names.str.starts_with("=")
    return all(map(_is_plain, names.filter(doubtful)))


@dataclass(frozen=True)
class Accounts:
    """Each account's member and name. One name under two members is two accounts."""

    members: pl.Series | Sequence[str]
    """Empty text where no member is given."""
    names: pl.Series | Sequence[str]

    def __len__(self) -> int:
        return len(self.names)

    def frame(self) -> pl.DataFrame:
        """Return the two as columns."""
        schema = {"member": pl.String, "account": pl.String}
        return pl.DataFrame({"member": self.members, "account": self.names}, schema)


@dataclass(frozen=True)
class Positions:
    """Rows of positions, each with its account's and its contract's number."""

    source: str
    accounts: Accounts
    account: Integers
    contract: Integers
    """Negative if it matches no single contract."""
    quantity: Floats
    table: pl.DataFrame | None = None
    """The rows as they were read, to quote in a fault."""

    @classmethod
    def of_table(cls, source: str, table: pl.DataFrame, contracts: Contracts) -> "Positions":
        """Match a table with `line`, `member`, `account`, `exchange`, `quantity` and the key."""
        owner = ["member", "account"] if (table["member"] != "").any() else ["account"]
        account, opens = number_groups(table.select(owner))
        named = table.select("member", "account").filter(opens)
        accounts = Accounts(named["member"], named["account"])
        quantity = table["quantity"].to_numpy()
        return cls(source, accounts, account, contracts.match(table), quantity, table)

    @classmethod
    def of_plain_frame(cls, frame: pl.DataFrame, contracts: Contracts) -> "Positions | None":
        """Match a frame without cleaning it; None unless each cell is exactly as we spell it."""
        kinds = frame.schema
        if {"member", *kinds} != _PLAIN_KEYS or frame.is_empty():
            return None
        for name, kind in kinds.items():
            if not (kind.is_numeric() if name in ("strike", "quantity") else kind == pl.String):
                return None
        owners = frame.select(name for name in ("member", "account") if name in kinds)
        account, opens = number_groups(owners)
        owners = owners.filter(opens)
        contract = contracts.match(frame.cast({"strike": pl.Float64}))
        sizes = frame["quantity"].cast(pl.Float64).to_numpy()
        clean = all(_are_plain(names) for names in owners)
        if not clean or contract.min() < 0 or not np.abs(sizes).max() <= _LARGEST:
            return None
        members = owners.get_column("member", default=pl.repeat("", owners.height, eager=True))
        return cls("the frame", Accounts(members, owners["account"]), account, contract, sizes)

    @classmethod
    def of_plain_rows(
        cls, rows: Iterable[Mapping[str, Any]], contracts: Contracts
    ) -> "Positions | None":
        """Match a few rows without building a table; None unless each is exactly as we spell it."""
        numbers: dict[tuple[str, str], int] = {}
        account, contract, quantity, forms = [], [], [], set()
        for row in rows:
            member, name = row.get("member"), row.get("account", SOLE_ACCOUNT)
            month, right, strike = row.get("month"), row.get("right"), row.get("strike")
            product, size = row.get("product"), row.get("quantity")
            if not (
                _is_plain(name)
                and (member is None or _is_plain(member))
                and type(product) is str
                and (right is None or type(right) is str)
                and (strike is None or _is_number(strike))
                and _is_number(size)
                and abs(size) <= _LARGEST
                and row.keys() <= _PLAIN_KEYS
            ):
                return None
            key = (product, "" if month is None else str(month), right or "", strike or 0)
            account.append(numbers.setdefault((member or "", name), len(numbers)))
            contract.append(contracts.by_key.get(key, -1))
            quantity.append(size)
            forms.add((member is None, "account" in row))
        # A member or an account given in some rows only would split an account in two.
        if len(forms) != 1 or min(contract) < 0:
            return None
        sizes = np.array(quantity, dtype=np.float64)
        members, names = zip(*numbers, strict=True)
        return cls(
            "the positions", Accounts(members, names), np.array(account), np.array(contract), sizes
        )

    def book(self) -> Book:
        """Net the rows that match a contract."""
        return Book.of(len(self.accounts), self.account, self.contract, self.quantity)

    def without(self, rows: Integers) -> "Positions":
        """Leave some rows out of every book."""
        contract = self.contract.copy()
        contract[rows] = -1
        return replace(self, contract=contract)

    def faults(self, book: Book, contracts: Contracts, problems: Sequence[Remarks]) -> "Faults":
        """Find the rows that match nothing, or hold a problem contract and are not netted away."""
        causes: dict[int, str] = {}
        for remarks in problems:
            for text, held in remarks.on(book.contracts):
                causes = dict.fromkeys(held.tolist(), text) | causes
        wrong = (self.contract < 0) & (self.quantity != 0)
        if causes:
            bad = np.isin(book.contracts, list(causes))
            open_pairs = book.accounts[bad] * len(contracts) + book.contracts[bad]
            wrong |= (self.contract >= 0) & np.isin(
                self.account * len(contracts) + self.contract, open_pairs
            )
        return Faults(self, np.flatnonzero(wrong), causes, contracts)


@dataclass(frozen=True)
class Faults:
    """The rows of some positions that cannot be margined."""

    positions: Positions
    rows: Integers
    causes: Mapping[int, str]
    contracts: Contracts

    def described(self, most: int | None = None) -> list[dict[str, Any]]:
        """Return each row's line, account, contract and cause."""
        positions, accounts = self.positions, self.positions.accounts
        found, known = [], dict[tuple[Any, ...], tuple[str, str]]()
        for row in self.rows[:most].tolist():
            number, owner = int(positions.contract[row]), int(positions.account[row])
            if positions.table is None:
                line, about = row + 2, (self.contracts.name(number), self.causes[number])
            else:
                read = positions.table.row(row, named=True)
                line, key = read["line"], (read["exchange"], *(read[part] for part in KEY))
                if key not in known:
                    cause = self.causes.get(number) or self.contracts.why_unmatched(read, number)
                    known[key] = contract_name(*key[1:]), cause
                about = known[key]
            place = {"file": positions.source, "line": line}
            holder = {"member": accounts.members[owner] or None, "account": accounts.names[owner]}
            found.append(place | holder | {"contract": about[0], "cause": about[1]})
        return found

    def refuse(self, instead: str = "marked incomplete") -> None:
        """Raise one error that names them all, up to a sensible number."""
        if not (count := self.rows.size):
            return
        lines = [
            f"  line {f['line']}: {f['contract']}: {f['cause']}"
            for f in self.described(_MOST_NAMED)
        ]
        lines += [f"  and {count - _MOST_NAMED:,} more"] if count > _MOST_NAMED else []
        heading = f"{count:,} position{'s' * (count > 1)} cannot be margined:"
        mend = f"With {SKIP_UNKNOWN}, their accounts are {instead} instead."
        raise InputError("\n".join([heading, *lines, mend]), file=self.positions.source)
