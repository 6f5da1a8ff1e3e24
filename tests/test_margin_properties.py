import numpy as np
import polars as pl
import pytest

from tests import margin_support as twin
from tests.margin_support import QUOTES, SCANNING, positions_of, prepared, quietly

METHODS = [*SCANNING, "strategy"]
# Under `strategy`, doubling can complete a cover: six micro futures cover an option, three none.
KEYS = [key for key in QUOTES if key[0] != "MICRO"]
BOOKS = twin.random_books(6, 300, most=10, keys=KEYS)
POSITIONS = positions_of(*BOOKS)
FUTURE = {"product": "BIG", "month": "202503"}
every_method = pytest.mark.parametrize("method", METHODS)


def margins(positions, method, **options):
    accounts = prepared().margin(positions, method=method, **options).accounts
    return accounts.sort("account")["margin"].to_numpy()


def assert_same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-6)


@every_method
def test_row_order_changes_nothing(method):
    shuffled = POSITIONS.sample(fraction=1, shuffle=True, seed=7)
    assert_same(margins(shuffled, method), margins(POSITIONS, method))


@every_method
def test_splitting_a_position_changes_nothing(method):
    part = pl.Series(np.random.default_rng(8).integers(-9, 10, POSITIONS.height))
    halves = [POSITIONS.with_columns(quantity=q) for q in (part, pl.col("quantity") - part)]
    assert_same(margins(pl.concat(halves), method), margins(POSITIONS, method))


@every_method
def test_flat_positions_change_nothing(method):
    others = POSITIONS.with_columns(pl.col("account").shuffle(seed=9))
    flat = [others.with_columns(pl.col("quantity") * sign) for sign in (1, 0, -1)]
    assert_same(margins(pl.concat([*flat, POSITIONS]), method), margins(POSITIONS, method))
    assert not margins(pl.concat(flat), method).any()


@every_method
def test_doubling_positions_doubles_the_margin(method):
    doubled = POSITIONS.with_columns(pl.col("quantity") * 2)
    assert_same(margins(doubled, method), 2 * margins(POSITIONS, method))


@every_method
def test_an_account_is_margined_the_same_alone(method):
    together = prepared().margin(POSITIONS, method=method).accounts["margin"]
    alone = [prepared().margin(positions_of(book), method=method).margin for book in BOOKS[:40]]
    assert_same(alone, together[:40])


@every_method
def test_many_accounts_are_the_same_on_any_number_of_workers(method):
    few = positions_of(*twin.random_books(10, 301, most=4, keys=KEYS))
    many = pl.concat(few.with_columns(member=pl.lit(f"M{n}")) for n in range(140))
    one, three = (prepared().margin(many, method=method, workers=n) for n in (1, 3))
    assert one.accounts.height == 42_140
    assert one.accounts.equals(three.accounts)
    assert one.totals.equals(three.totals)
    expected = prepared().margin(few, method=method).accounts["margin"]
    assert_same(one.accounts["margin"], np.tile(expected, 140))


def test_accounts_never_net_and_members_add_them_up():
    rows = [
        FUTURE | {"member": member, "account": account, "quantity": size}
        for member, account, size in [("M", "a", 1), ("M", "b", -1), ("N", "a", -1)]
    ]
    result = prepared().margin(rows, method="tims,strategy")
    one = 0.06 * QUOTES["BIG", "202503", None, None][0] * 200
    assert result.members["margin"].to_list() == pytest.approx([2 * one, 500_000, one, 250_000])
    assert result.totals["margin"].to_list() == pytest.approx([3 * one, 750_000])
    assert result.totals["ratio"].to_list() == pytest.approx([1, 250_000 / one])


def test_the_total_without_a_floor_takes_off_all_option_value():
    total = prepared().margin(POSITIONS).totals.row(0, named=True)
    expected = sum(twin.span_risk(book) - twin.option_value(book) for book in BOOKS)
    assert total["margin_without_floor"] == pytest.approx(expected)
    assert total["margin"] > total["margin_without_floor"]


@pytest.mark.parametrize("level", ["clearing", "initial"])
def test_explanations_add_up_to_the_margin(level):
    options = [key for key in QUOTES if key[0] == "IO"]
    seen = set()
    books = BOOKS[:60] + twin.random_books(11, 60, most=3, keys=options, largest=1)
    for number, book in enumerate(books):
        methods = twin.METHODS if number % 6 else METHODS
        result = prepared(level).margin(positions_of(book), method=methods, explain="A0")
        for explained, margin in zip(result.explanations, result.accounts["margin"], strict=True):
            assert_same([sum(item.amount for item in explained.items), explained.margin], margin)
            seen |= {item.item for item in explained.items}
    assert seen >= {"offset credit", "calendar charge", "up to the minimum", "up to zero"}
    assert seen >= {"own risks", "outright risk", "futures spread", "time spread"}


def test_what_if_equals_margining_the_positions_with_the_trades():
    held, trades = positions_of(*BOOKS[:50]), positions_of(*BOOKS[100:160]).reverse()
    changes = quietly(prepared().margin, held, method=METHODS, what_if=trades).what_if
    for method in METHODS:
        own = changes.filter(method=method)
        after = margins(pl.concat([held, trades]), method)
        assert_same(own.sort("account")["after"], after)
        before = prepared().margin(held, method=method).accounts["margin"]
        assert_same(own["before"].reverse(), [*before, *[0] * 10])
        assert_same(own["change"], own["after"] - own["before"])


@pytest.mark.parametrize(("held", "traded"), [({"member": "M"}, {}), ({}, {"member": "M"})])
def test_what_if_finds_the_account_when_one_table_names_no_member(held, traded):
    row = FUTURE | {"account": "a", "quantity": 1}
    result = prepared().margin([row | held], method="strategy", what_if=[row | traded])
    assert result.what_if.select("before", "after").rows() == [(250_000, 500_000)]


def test_what_if_warns_of_an_account_that_holds_nothing():
    row = FUTURE | {"account": "007", "quantity": 1}
    result = quietly(prepared().margin, [row], what_if=[row | {"account": "7"}])
    assert result.warnings == ("accounts that are not in the positions start from nothing (7)",)
