"""Sobol points, bridges and the honesty of every standard error."""

import numpy as np
import pytest
from scipy import special, stats

import issuant
from issuant.numerics import bridge, sobol
from issuant.numerics.moments import Estimate
from tests.indexed_support import MARKET, annuity
from tests.support import NOTE, NOTE_MARKET, assert_near, heston, market_of, option

RATCHET = annuity(participation=0.6, floor=0, cap=0.15, guarantee=1.2)
TECHNIQUES = [
    "none", "antithetic", "control", "sobol", "antithetic,control", "antithetic,sobol",
    "antithetic,control,sobol", "auto",
]  # fmt: skip


def sobol_normals(dimensions, first, count, seed=0):
    out = np.empty((dimensions, count), dtype=np.float32)
    sobol.fill_sobol(out, sobol.direction_numbers(dimensions, 12), first, seed, (0,))
    return out


def test_sobol_normals_against_a_numpy_twin():
    def reverse(words):
        return sum((words >> n & 1) << 31 - n for n in range(32))

    gray = stats.qmc.Sobol(9, scramble=False, bits=32).random(4096)
    index, points = np.arange(4096), np.empty((9, 4096), dtype=np.uint32)
    points[:, index ^ index >> 1] = gray.T * 2**32
    source = np.random.PCG64(np.random.SeedSequence(5, spawn_key=(0,)))
    words = reverse(points)
    for shift, factor in (
        source.random_raw(27).view("<u4").reshape(9, 3, 2, 1).transpose(1, 2, 0, 3)
    ):
        words = words + shift
        words ^= words * (factor << 2 | 2)
    expected = special.ndtri((reverse(words) + 0.5) / 2**32)
    assert sobol_normals(9, 0, 4096, 5) == pytest.approx(expected, abs=2e-6)
    assert (sobol_normals(9, 3072, 1024, 5) == sobol_normals(9, 0, 4096, 5)[:, 3072:]).all()


def test_both_ways_to_scipys_directions_agree():
    assert np.array_equal(sobol.direction_numbers(1024, 15), sobol._from_points(1024, 15))


@pytest.mark.parametrize("freedom", [1, 14, 15, 31, 100_000])
def test_intervals_against_scipy(freedom):
    assert Estimate(0.0, 1.0).interval(freedom) == pytest.approx(
        stats.t.interval(0.95, freedom), abs=2e-6
    )


def test_the_far_tails_of_the_inverse_normal():
    for word in [0, 1, 77, 10**4, 10**7, 2**31 - 1, 2**31, 2**32 - 1000, 2**32 - 1]:
        expected = special.ndtri((word + 0.5) / 2**32)
        assert sobol._to_normal(np.uint32(word)) == pytest.approx(expected, abs=2e-6)


def test_scrambled_points_stay_a_net_and_each_is_uniform():
    cells = (special.ndtr(sobol_normals(2, 0, 256).astype(float)) * 16).astype(int)
    assert len(set(map(tuple, cells.T))) == 256
    third_points = np.array([sobol_normals(2, 2, 1, seed)[:, 0] for seed in range(1000)])
    assert min(stats.kstest(column, "norm").pvalue for column in third_points.T) > 0.001


def test_a_bridge_and_its_filling_leave_the_steps_independent():
    times = np.append(0, np.random.default_rng(0).uniform(0.1, 1, 11).cumsum())
    knots = np.array([0, 1, 4, 5, 9, 11])
    matrix = bridge.bridge_matrix(times[knots])
    assert matrix @ matrix.T == pytest.approx(np.diag(np.diff(times[knots])))
    # With a lane for each underlying normal, the result is the linear map itself.
    basis = np.eye(16, dtype=np.float32)
    normals, remaining = basis[5:, None].copy(), (matrix @ basis[:5])[:, None].astype(np.float32)
    bridge.fill_spans(normals, remaining, *bridge.filling_constants(times, knots))
    assert normals[:, 0] @ normals[:, 0].T == pytest.approx(np.eye(11), abs=1e-6)
    assert remaining == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("techniques", TECHNIQUES)
def test_intervals_cover_the_exact_value(techniques):
    trade, market = issuant.read_trade(RATCHET), issuant.read_market(MARKET)
    exact = issuant.price(trade, market).value
    options = {
        "method": "monte-carlo",
        "paths": 4096,
        "variance_reduction": techniques,
        "workers": 1,
    }
    results = [issuant.price(trade, market, seed=seed, **options) for seed in range(200)]
    covered = sum(low < exact < high for low, high in (r.confidence_interval for r in results))
    assert stats.binomtest(covered, 200, 0.95).pvalue > 0.001
    stated = np.sqrt(np.mean([result.standard_error**2 for result in results]))
    assert np.sqrt(np.mean([(r.value - exact) ** 2 for r in results])) == pytest.approx(
        stated, rel=0.17
    )


@pytest.mark.parametrize("techniques", TECHNIQUES[1:])
def test_every_technique_under_heston(techniques):
    trade, market = annuity("point-to-point", 1, floor=0, cap=0.3), market_of(heston=heston())
    options = {"method": "monte-carlo", "paths": 20_000, "variance_reduction": techniques}
    one, two = (issuant.price(trade, market, workers=count, **options) for count in (1, 2))
    assert one == two
    assert_near(one, issuant.price(trade, market).value)
    assert one.variance_ratio > 2


def test_the_ratio_is_against_a_plain_run_and_paths_round_up():
    plain, reduced = (
        issuant.price(RATCHET, MARKET, method="monte-carlo", variance_reduction=techniques)
        for techniques in ("none", "auto")
    )
    assert (plain.paths, plain.variance_ratio) == (100_000, pytest.approx(1))
    assert (reduced.paths, reduced.variance_reduction) == (25 * 4096, "control,sobol")
    assert reduced.variance_ratio == pytest.approx(
        (plain.standard_error / reduced.standard_error) ** 2, rel=0.05
    )


def test_sobol_points_on_a_long_daily_path():
    straight = {"model": "black-scholes", "overrides": {"trade.call": None}}
    options = {"method": "monte-carlo", "paths": 8192, "variance_reduction": "sobol"}
    result = issuant.price(NOTE, NOTE_MARKET, **straight, **options)
    assert_near(result, issuant.price(NOTE, NOTE_MARKET, **straight).value)
    assert result.variance_ratio > 2


@pytest.mark.parametrize(("techniques", "tolerance"), [("none", 0.02), ("auto", 2e-4)])
def test_a_tolerance_adds_paths(techniques, tolerance):
    options = {"method": "monte-carlo", "variance_reduction": techniques}
    result = issuant.price(RATCHET, MARKET, paths=4096, tolerance=tolerance, **options)
    assert tolerance / 4 < result.standard_error < tolerance
    assert result == issuant.price(RATCHET, MARKET, paths=result.paths, **options)
    with pytest.raises(issuant.InputError, match=r"tolerance: .* more than the limit"):
        issuant.price(RATCHET, MARKET, tolerance=1e-12, **options)


def test_unknown_techniques_are_refused():
    with pytest.raises(issuant.InputError, match='did you mean "sobol"'):
        issuant.price(option(), MARKET, variance_reduction="control,sobel")


def test_a_rare_payoff_or_a_wild_level_draws_a_warning():
    far, market = option(strike=210), market_of(0.04, volatility=0.2)
    with pytest.warns(issuant.IssuantWarning, match="nearly all paths pay the same"):
        issuant.price(far, market, method="monte-carlo", paths=1000)
    patient = issuant.price(far, market, method="monte-carlo", paths=1000, tolerance=0.1)
    assert_near(patient, issuant.price(far, market).value)
    with pytest.warns(issuant.IssuantWarning, match="few paths reach its tail"):
        issuant.price(
            option(maturity="2035-01-15"), market_of(volatility=1.5), method="monte-carlo"
        )
