import numpy as np
import pytest
from scipy import stats

from issuant.clearing.backtest.statistics import Failures, Swings


def verdicts(failed, tested=None):
    """`failed` is [day, account]."""
    failures = Failures(failed.shape[1])
    for day, row in enumerate(failed):
        failures.add(np.ones_like(row) if tested is None else tested[day], row)
    return failures.verdicts(0.01)


@pytest.mark.parametrize(("days", "fewest", "most"), [(510, 2, 10), (1000, 5, 16)])
def test_kupiec_accepts_the_counts_whose_likelihood_is_near_the_best(days, fewest, most):
    counts = np.arange(30)
    found = verdicts(np.arange(days)[:, None] < counts)
    ratio = stats.binom.logpmf(counts, days, counts / days) - stats.binom.logpmf(counts, days, 0.01)
    np.testing.assert_allclose(found.kupiec, stats.chi2.sf(2 * ratio, 1), rtol=1e-6)
    assert counts[found.kupiec >= 0.05].tolist() == list(range(fewest, most + 1))
    assert (found.too_often == (counts > most)).all()


def test_christoffersen_equals_the_g_test_of_the_passages():
    random = np.random.default_rng(4)
    failed = random.random((400, 6)) < 0.05
    failed[1:, 3:] |= failed[:-1, 3:]
    found = verdicts(failed)
    for account, own in enumerate(failed.T):
        passages = stats.contingency.crosstab(own[:-1], own[1:]).count
        test = stats.chi2_contingency(passages, correction=False, lambda_="log-likelihood")
        assert found.independence[account] == pytest.approx(test.pvalue)
        both = test.statistic + stats.chi2.isf(found.kupiec[account], 1)
        assert found.christoffersen[account] == pytest.approx(stats.chi2.sf(both, 2))
    assert found.clustered[3:].all()


def test_failures_that_alternate_are_dependent_but_not_clustered():
    found = verdicts((np.arange(100) % 2 == 0)[:, None])
    assert found.independence[0] < 0.05
    assert not found.clustered[0]


def test_an_untested_day_breaks_the_chain():
    tested = np.array([[True, False], [False, False], [True, False]])
    found = verdicts(tested, tested)
    assert np.isnan(found.independence).all()
    assert np.isnan(found.kupiec).tolist() == [False, True]


def test_swings_from_no_margin_are_unknown_rather_than_infinite():
    swings = Swings()
    for margin in (0.0, 2.0, 3.0):
        swings.add(np.array([True]), np.array([margin]))
    expected = [np.nan, 0.5, np.nan]
    assert list(swings.measures().values()) == pytest.approx(expected, nan_ok=True)
