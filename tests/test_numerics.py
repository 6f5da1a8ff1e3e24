import threading
import time

import numpy as np
import pytest
from scipy import stats

from issuant.numerics.bivariate import bivariate_normal
from issuant.numerics.correlation import independent_groups, lower_factor
from issuant.numerics.executor import threads
from issuant.numerics.lookup import MISSING, REPEATED, Lookup
from issuant.numerics.moments import Moments
from issuant.numerics.quadrature import integrate_half_line
from issuant.numerics.regression import solve_normal_equations


@pytest.mark.parametrize("correlation", [-1, -0.999, -0.2089, 0, 0.5, 0.999, 1])
def test_bivariate_normal(correlation):
    points = [-np.inf, -2.5, -0.3, 0, 0.3, 1.7, np.inf]
    h, k = (axis.ravel() for axis in np.meshgrid(points, points))
    law = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]], allow_singular=True)
    expected = law.cdf(np.clip(np.column_stack([h, k]), -30, 30))
    np.testing.assert_allclose(bivariate_normal(h, k, correlation), expected, atol=1e-12)


@pytest.mark.parametrize("rank", [1, 2, 6])
def test_the_factor_rebuilds_singular_matrices_too(rank):
    loadings = np.random.default_rng(rank).normal(size=(6, rank))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    factor = lower_factor(loadings @ loadings.T)
    np.testing.assert_allclose(factor @ factor.T, loadings @ loadings.T, atol=1e-10)


def test_independent_groups_follow_chains():
    matrix = np.eye(4)
    matrix[0, 3] = matrix[3, 0] = matrix[2, 3] = matrix[3, 2] = 0.1
    assert independent_groups(matrix) == [[1], [0, 2, 3]]


def test_moments_add_up_and_controls_match_a_regression():
    random = np.random.default_rng(0)
    controls = random.normal(size=(2, 1000))
    samples = np.vstack([1e6 + [3, -1] @ controls + random.normal(size=1000), controls])
    moments = Moments.of(samples[:, :300]) + Moments.of(samples[:, 300:])
    assert moments.estimate(0).standard_error == pytest.approx(stats.sem(samples[0]))
    design = np.vstack([np.ones(1000), controls]).T
    fit, residual, *_ = np.linalg.lstsq(design, samples[0])
    controlled = moments.controlled(0, [1, 2], np.zeros(2))
    assert controlled.value == pytest.approx(fit[0], abs=1e-8)
    intercept_variance = residual[0] / 997 * np.linalg.inv(design.T @ design)[0, 0]
    assert controlled.standard_error == pytest.approx(np.sqrt(intercept_variance))


def test_regression_survives_collinear_features_and_no_samples():
    x = np.vstack([np.ones(50), np.arange(50), np.arange(50), np.zeros(50)])
    y = 2 + 3 * np.arange(50)
    np.testing.assert_allclose(solve_normal_equations(x @ x.T, x @ y), [2, 1.5, 1.5, 0], atol=1e-9)
    assert not solve_normal_equations(np.zeros((3, 3)), np.zeros(3)).any()


def test_quadrature_says_which_integrals_did_not_settle():
    def integrand(rows, x):
        return np.array([np.exp(-x), 1 / (1 + x) ** 3, np.sin(x)])[rows]

    totals, settled = integrate_half_line(integrand, 3, 1e-10)
    np.testing.assert_allclose(totals[:2], [1, 0.5], rtol=1e-12)
    assert settled.tolist() == [True, True, False]


def test_workers_keep_the_order_and_use_threads():
    def work(item):
        time.sleep(0.002 * (item % 3))
        return item, threading.get_ident()

    with threads(3) as workers:
        items, owners = zip(*workers.map(work, range(40)), strict=True)
    assert items == tuple(range(40))
    assert threading.get_ident() not in owners


def test_lookup_agrees_with_a_dictionary():
    random = np.random.default_rng(0)
    wholes, reals = random.integers(50, size=(2, 3000)), random.integers(200, size=(2, 3000)) / 4
    rows = {}
    for row, key in enumerate(zip(wholes[0], reals[0], strict=True)):
        rows[key] = REPEATED if key in rows else row
    expected = [rows.get(key, MISSING) for key in zip(wholes[1], reals[1], strict=True)]
    assert {MISSING, REPEATED} < set(expected)
    assert Lookup(wholes[0], reals[0]).rows(wholes[1], reals[1]).tolist() == expected
