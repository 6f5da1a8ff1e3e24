"""Margining positions on a prepared day."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from issuant.clearing.book import Book
from issuant.clearing.choices import MethodName
from issuant.clearing.day import Day
from issuant.clearing.method import Item, Method, Risks
from issuant.clearing.positions import Accounts, Faults, Positions
from issuant.clearing.result import Explanation, Margins, Run
from issuant.clearing.settings import Request
from issuant.errors import InputError, IssuantError, suggestion
from issuant.numerics.arrays import Flags
from issuant.numerics.executor import threads

_ACCOUNTS_PER_TASK = 20_000
_MOST_NAMED = 5


def margin_positions(
    day: Day, positions: Positions, trades: Positions | None, request: Request
) -> Margins:
    """Margin every account by each method, and if there are `trades`, those accounts after them."""
    methods = {name: day.method(name) for name in request.method}
    book, faults = _sound_book(day, positions, methods, request)
    risks, complete, skipped = _run(methods, book, positions.accounts, request)
    complete[positions.account[faults.rows]] = False
    run = Run(day, positions.accounts, book, risks, complete)
    result = Margins(_run=run, skipped=(*faults.described(), *skipped))
    cautions = [*day.cautions, *cautions_of(day, methods, book)]
    if request.explain is not None:
        account = _find_account(positions.accounts, request.explain)
        found = (
            _explain(name, m, book, account, positions.accounts) for name, m in methods.items()
        )
        result = replace(result, explanations=tuple(found))
    if trades is not None:
        changes, after = _what_if(run, trades, request)
        cautions += after.warnings
        result = replace(result, what_if=changes, skipped=result.skipped + after.skipped)
    if not complete.all():
        count = int((~complete).sum())
        cautions.append(
            f"{count:,} of the accounts are incomplete, and their margins may be too low"
        )
    return replace(result, warnings=tuple(dict.fromkeys(cautions))) if cautions else result


def _sound_book(
    day: Day, positions: Positions, methods: Mapping[MethodName, Method], request: Request
) -> tuple[Book, Faults]:
    """Return the book without what any method cannot margin, so that all compare like with like."""
    book = positions.book()
    faults = positions.faults(book, day.contracts, [method.problems for method in methods.values()])
    if not request.skip_unknown:
        faults.refuse()
    return (positions.without(faults.rows).book() if faults.rows.size else book), faults


def _run(
    methods: Mapping[MethodName, Method], book: Book, accounts: Accounts, request: Request
) -> tuple[dict[MethodName, Risks], Flags, list[dict[str, Any]]]:
    risks = {name: risks_of(method, book, request.workers) for name, method in methods.items()}
    complete, skipped = np.ones(len(book), dtype=np.bool_), []
    for found in risks.values():
        for number, cause in found.refused.items():
            member, name = accounts.members[number] or None, accounts.names[number]
            if not request.skip_unknown:
                raise InputError(f"account {name} cannot be margined: {cause}")
            complete[number] = False
            place = dict.fromkeys(["file", "line"])
            skipped.append(
                place | {"member": member, "account": name, "contract": None, "cause": cause}
            )
    return risks, complete, skipped


def risks_of(method: Method, book: Book, workers: int | None = 1) -> Risks:
    """Margin a book that holds no problem contract."""
    found = _in_parts(method, book, workers)
    if not np.isfinite(found.risk - found.net_option_value).all():
        raise IssuantError("a margin overflows; check the sizes of quantities and multipliers")
    return found


def _in_parts(method: Method, book: Book, workers: int | None) -> Risks:
    if len(book) <= _ACCOUNTS_PER_TASK:
        return method.run(book)
    firsts = range(0, len(book), _ACCOUNTS_PER_TASK)
    with threads(workers) as pool:
        books = (book.part(first, min(first + _ACCOUNTS_PER_TASK, len(book))) for first in firsts)
        parts = list(pool.map(method.run, books))
    return Risks(
        np.concatenate([part.risk for part in parts]),
        np.concatenate([part.net_option_value for part in parts]),
        {
            first + n: why
            for first, part in zip(firsts, parts, strict=True)
            for n, why in part.refused.items()
        },
    )


def cautions_of(day: Day, methods: Mapping[MethodName, Method], book: Book) -> Iterator[str]:
    """Yield the methods' doubts about the contracts that are held."""
    for method in methods.values():
        for text, held in method.cautions.on(book.contracts):
            yield naming(text, map(day.contracts.name, held), held.size)


def naming(text: str, names: Iterable[str], count: int) -> str:
    """Follow a text with the first few of `count` names."""
    more = f" and {count - _MOST_NAMED:,} more" if count > _MOST_NAMED else ""
    return f"{text} ({', '.join(islice(names, _MOST_NAMED))}{more})"


def _find_account(accounts: Accounts, wanted: str) -> int:
    frame = accounts.frame().with_row_index()
    found = frame.filter(pl.col("account") == wanted)
    if found.is_empty():
        found = frame.filter(pl.concat_str("member", "account", separator="/") == wanted)
    if found.is_empty():
        hint = suggestion(wanted, frame["account"].head(20_000))
        raise InputError(f'there is no account "{wanted}"; {hint}', "explain")
    if found.height > 1:
        cause = f'several members have an account "{wanted}"; write {found["member"][0]}/{wanted}'
        raise InputError(cause, "explain")
    return int(found["index"][0])


def _explain(
    name: MethodName, method: Method, book: Book, account: int, accounts: Accounts
) -> Explanation:
    own = book.part(account, account + 1)
    reasons, risks = method.explain(own), method.run(own)
    risk, option_value = float(risks.risk[0]), float(risks.net_option_value[0])
    closing = [
        Item(
            "net option value",
            -option_value,
            None,
            "premium owed is added, and premium held taken off",
        ),
        Item("up to zero", max(option_value - risk, 0.0), None, "a margin is never negative"),
    ]
    items = (*reasons.items, *(item for item in closing if item.amount))
    return Explanation(
        member=accounts.members[account] or None,
        account=accounts.names[account],
        method=name,
        margin=max(risk - option_value, 0.0),
        items=tuple(replace(item, amount=float(item.amount)) for item in items),
        scenarios=tuple(reasons.scenarios),
        losses=dict(reasons.losses),
    )


def _what_if(before: Run, trades: Positions, request: Request) -> tuple[pl.DataFrame, Margins]:
    """Margin the accounts that trade, with their trades added. A new account starts from 0."""
    day, book = before.day, before.book
    methods = {name: day.method(name) for name in request.method}
    traded, faults = _sound_book(day, trades, methods, request)
    existing = before.accounts.frame().with_row_index("number")
    traders = trades.accounts.frame()
    if (traders["member"] == "").all():  # The positions say which member each account is with.
        traders = traders.drop("member")
    elif (existing["member"] == "").all():
        existing = existing.drop("member")
    key = [column for column in traders.columns if column in existing.columns]
    traders = traders.join(existing, key, "left", maintain_order="left")
    if key == ["account"] and traders["account"].is_duplicated().any():
        name = traders.filter(pl.col("account").is_duplicated())["account"][0]
        cause = f'several members have an account "{name}"; give both tables a member column'
        raise InputError(cause, file=trades.source)

    numbers = traders["number"].cast(pl.Int64).fill_null(-1).to_numpy()
    trader_of = np.full(len(book) + 1, -1)  # The last entry takes the new accounts.
    trader_of[numbers] = np.arange(numbers.size)
    owners = trader_of[book.accounts]
    kept = owners >= 0
    joined = Positions(
        trades.source,
        Accounts(traders["member"].fill_null(""), traders["account"]),
        np.concatenate([owners[kept], traded.accounts]),
        np.concatenate([book.contracts[kept], traded.contracts]),
        np.concatenate([book.quantities[kept], traded.quantities]),
    )
    after = margin_positions(day, joined, None, request.model_copy(update={"explain": None}))
    complete = (
        after.accounts["complete"].to_numpy()[:: len(methods)]
        & np.append(before.complete, True)[numbers]
    )
    complete[trades.account[faults.rows]] = False
    earlier = [np.append(before.risks[name].margin, 0.0)[numbers] for name in request.method]
    changes = after.accounts.select(
        "member",
        "account",
        "method",
        before=pl.Series(np.column_stack(earlier).ravel()),
        after="margin",
    ).with_columns(
        change=pl.col("after") - pl.col("before"),
        complete=pl.Series(np.repeat(complete, len(earlier))),
    )
    cautions = list(after.warnings)
    if faults.rows.size:
        cautions.append(f"{faults.rows.size:,} of the trades are left out")
    if len(new := traders["account"].filter(numbers < 0)):  # Perhaps a name is misspelt.
        text = "accounts that are not in the positions start from nothing"
        cautions.append(naming(text, new, len(new)))
    skipped = (*faults.described(), *after.skipped)
    return changes, replace(after, skipped=skipped, warnings=tuple(cautions))
