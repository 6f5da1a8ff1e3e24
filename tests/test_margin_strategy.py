from functools import cache
from itertools import combinations

import numpy as np
import pytest

import issuant
from issuant.errors import InputError
from tests import margin_support as twin
from tests.margin_support import DAY, DAYS_LEFT, PRODUCTS, QUOTES, positions_of, prepared, size_of

BIG, MICRO = (("BIG", "202503", None, None), ("MICRO", "202503", None, None))
CALL, PUT = (("IO", "202503", right, 20_000.0) for right in "CP")


def premium(key):
    return QUOTES[key][0] * size_of(key)


def alone(key, side):
    """What one contract needs by itself."""
    code, _, right, strike = key
    name, amounts = twin.underlying_of(key), PRODUCTS[code].get("strategy", {})
    if not right:
        return amounts.get("margin", 0) * twin.rate_of(code) or twin.scan_range(name) * size_of(key)
    if side > 0:
        return 0
    close = twin.CLOSES[name]
    if code == "KO":
        a, b = 0.135 * close * 2000, 0.0675 * (close if right == "C" else strike) * 2000
    else:
        a, b = (amounts[part] * twin.rate_of(code) for part in "ab")
    out = max(strike - close if right == "C" else close - strike, 0) * size_of(key)
    return premium(key) + max(a - out, b)


def two_options(sold, other, side):
    """What a short option and another of its product need together; None if they do not pair."""
    later = DAYS_LEFT[other[1]] - DAYS_LEFT[sold[1]]
    if side < 0 and sold[2] != other[2] and not later:
        smaller, larger = sorted([sold, other], key=lambda key: alone(key, -1))
        return alone(larger, -1) + premium(smaller) + PRODUCTS[sold[0]]["strategy"].get("c", 0)
    if side < 0 or sold[2] != other[2] or later < 0:
        return None
    if not later:
        return max((other[3] - sold[3]) * (1 if sold[2] == "C" else -1), 0) * size_of(sold)
    future = {"IO": 250_000, "KO": 0.4 * 50 * 2000, "GO": 1500 * twin.USD}[sold[0]]
    return max(0.1 * future, 2 * abs(premium(sold) - premium(other)))


def pairings(book):
    """Yield what each possible pair uses of its legs, and what it needs."""
    for one, two in combinations(sorted(book, key=lambda key: (bool(key[2]), book[key])), 2):
        if twin.underlying_of(one) != twin.underlying_of(two):
            continue
        if not one[2] and not two[2]:
            if one[0] == two[0] and book[one] * book[two] < 0:
                yield {one: 1, two: 1}, max(alone(one, 1), alone(two, 1))
        elif not one[2]:
            if book[two] < 0 and (book[one] > 0) == (two[2] == "C"):
                share = size_of(two) / size_of(one)
                yield {one: share, two: 1}, share * alone(one, 1) + premium(two)
        elif book[one] < 0 and (cost := two_options(one, two, book[two])) is not None:
            yield {one: 1, two: 1}, cost


def brute_force(book):
    pairs = list(pairings(book))

    @cache
    def cheapest(left):
        costs = [sum(n * alone(key, book[key]) for key, n in zip(book, left, strict=True))]
        for uses, cost in pairs:
            rest = tuple(n - uses.get(key, 0) for key, n in zip(book, left, strict=True))
            if min(rest) >= 0:
                costs.append(cost + cheapest(rest))
        return min(costs)

    return cheapest(tuple(map(abs, book.values())))


def margin(book, level="clearing", quotes=QUOTES, **fields):
    overrides = {f"clearing.products.{key.replace('_', '.')}": v for key, v in fields.items()}
    day = issuant.MarginDay(
        clearing=twin.rulebook(quotes), date=DAY, level=level, overrides=overrides
    )
    return twin.quietly(day.margin, positions_of(book), method="strategy")


@pytest.mark.parametrize(
    ("products", "largest"),
    [(["IO"], 3), (["IO", "BIG", "MINI"], 3), (["IO", "MICRO"], 7), (["KO", "GO", "GF"], 3)],
)
def test_pairing_equals_brute_force(products, largest):
    keys = [key for key in QUOTES if key[0] in products and key[1] in ("202503", "202504")]
    books = twin.random_books(12, 250, most=7, keys=keys, largest=largest)
    found = prepared().margin(positions_of(*books), method="strategy").accounts
    np.testing.assert_allclose(found["margin"], [brute_force(book) for book in books], atol=1e-6)
    assert (found["net_option_value"] == 0).all()


def test_a_future_is_not_split_between_a_spread_and_a_cover():
    book = {BIG: 1, ("BIG", "202504", None, None): -1, CALL: -2}
    cheap = {"BIG_strategy_margin": 200_000}
    assert margin(book, **cheap).margin == pytest.approx(200_000 + 2 * (premium(CALL) + 60_000))
    book[CALL] = -4
    assert margin(book, **cheap).margin == pytest.approx(400_000 + 4 * premium(CALL))


def test_published_amounts_are_by_level_and_take_no_ratio():
    by_level = {"clearing": 70_000, "initial": 90_000}
    assert margin({PUT: -1}, "initial").margin == pytest.approx(premium(PUT) + 60_000)
    found = margin({PUT: -1}, "initial", IO_strategy_a=by_level)
    assert found.margin == pytest.approx(premium(PUT) + 90_000)
    assert margin({MICRO: 1}, "initial").margin == pytest.approx(1.35 * alone(MICRO, 1))


@pytest.mark.parametrize(
    ("code", "key"), [("IO", "a"), ("IO", "b"), ("IO", "c"), ("KO", "b"), ("BIG", "margin")]
)
def test_an_amount_given_for_other_levels_only_is_refused(code, key):
    held = next(contract for contract in QUOTES if contract[0] == code)
    with pytest.raises(InputError, match=f"products.{code}.strategy needs .*{key}.* initial level"):
        margin({held: -1}, "initial", **{f"{code}_strategy_{key}": {"clearing": 9000}})


def test_a_time_spread_rests_on_the_standard_future_though_only_a_small_one_has_a_price():
    far = ("IO", "202504", "C", 20_000.0)
    quotes = {key: QUOTES[key] for key in (MICRO, CALL)} | {far: QUOTES[CALL]}
    found = margin({CALL: -1, far: 1}, quotes=quotes)
    assert found.margin == pytest.approx(0.1 * 20 * alone(MICRO, 1))


def test_a_percentage_without_its_sign_draws_a_warning():
    held = {("KO", "202503", "C", 50.0): -1}
    (warning,) = margin(held, KO_strategy={"a": 13.5, "b": 6.75}).warnings
    assert "clearing.products.KO.strategy.a is read as money" in warning
    assert not margin(held, KO_strategy={"a": "13.5%"}).warnings


def test_shares_are_refused():
    with pytest.raises(InputError, match="does not cover shares"):
        margin({twin.SHARES: 1})
