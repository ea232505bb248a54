"""Many regions at once, pinned coordinates, and chains that do not move."""

import numpy as np
import pytest
from numpy import inf
from scipy import stats

from orthants import AccuracyWarning, mtmvnorm, rtmvnorm, rtmvt
from orthants.truncated import _draws, gibbs, smc
from tests import truncated_truth as known
from tests.close import near

SIGMA = np.array([[4.0, 1, -1], [1, 2, 0], [-1, 0, 3]])


@pytest.mark.parametrize("p", [1, 3])
def test_one_draw_for_each_of_many_means_prepares_no_tilt(p, monkeypatch):
    monkeypatch.delattr(_draws, "Rejection")
    mean = np.random.default_rng(0).normal(0, 20, size=(5000, p))
    draws = rtmvnorm(1, mean, 4 * np.eye(p), lower=0, seed=1)[:, 0]
    uniform = stats.truncnorm.cdf(draws, -mean / 2, inf, mean, 2).ravel()
    assert stats.kstest(uniform, "uniform").pvalue > 1e-4


@pytest.mark.parametrize("name", ["orthant", "far-tail", "two-sided", "t-orthant", "t-far-tail"])
@pytest.mark.parametrize("own_matrices", [False, True])
def test_many_regions_get_exact_draws_whether_or_not_plain_rejection_ends(name, own_matrices):
    given = known.arguments(name)
    key = "sigma" if own_matrices else "mean"
    given[key] = np.array([given[key]] * 50)
    if own_matrices:
        given["sigma"][0] = np.diag(given["sigma"][0].diagonal())
    draws = rtmvt(300, **given, seed=1)[1:].reshape(-1, 4)
    assert abs(known.z_scores(draws, *known.exact(name)[:2])).max() < 4.5


@pytest.mark.parametrize("algorithm", ["tilting", "gibbs", "smc"])
def test_draws_condition_on_pinned_coordinates(algorithm):
    lower, upper = [[1, 0.5, -inf], [0, 2, 3]], [[1, inf, 1], [inf, 2, 3]]
    draws = rtmvnorm(10_000, [1, 2, 0], SIGMA, lower, upper, algorithm=algorithm, seed=1)
    assert (draws[0, :, 0] == 1).all()
    assert (draws[1, :, 1:] == [2, 3]).all()
    tmean, tvar = mtmvnorm([1, 2, 0], SIGMA, lower, upper)
    for row, free in enumerate([slice(1, 3), slice(0, 1)]):
        moments = tmean[row, free], tvar[row, free, free]
        assert abs(known.z_scores(draws[row, :, free], *moments, batches=50)).max() < 4.5


def test_a_pinned_t_gains_a_degree_of_freedom_and_scale():
    draws = rtmvt(20_000, 0, SIGMA[:2, :2], [1.5, inf], [6, -inf], [6, inf], seed=1)
    student = stats.t(2.5, 1.5, np.sqrt(1.75 * (1.5 + 9) / 2.5))
    assert stats.kstest(draws[0, :, 1], student.cdf).pvalue > 1e-4
    assert stats.kstest(draws[1, :, 1], stats.norm(1.5, 1.75**0.5).cdf).pvalue > 1e-4


def test_a_pin_can_determine_another_coordinate():
    draws = rtmvnorm(3, 0, np.outer([1, 3], [1, 3]), [0.1, 0], [0.1, 1], seed=1)
    assert draws == near([[0.1, 0.3]] * 3, rel=1e-15)


def test_particles_refuse_a_pin_since_they_report_its_probability():
    with pytest.raises(ValueError, match="probability zero"):
        smc(100, 0, SIGMA, 0, [0, 1, 1])


@pytest.mark.parametrize("df", [inf, 0.5])
@pytest.mark.parametrize("gap", [1e-4, 1e-8, 1e-13])
def test_a_chain_mixes_under_a_nearly_singular_matrix(gap, df):
    chain = gibbs(2000, 0, 1 - gap + gap * np.eye(2), -1, 2, df=df, thinning=3, seed=1)
    low, chances, high = (stats.t.cdf(x, df) for x in (-1, chain[:, 0], 2))
    assert stats.kstest((chances - low) / (high - low), "uniform").pvalue > 1e-4


@pytest.mark.parametrize("n", [100, 500])
def test_a_stuck_chain_says_so(n):
    sigma = np.array([np.eye(2), 0.999 + 0.001 * np.eye(2)])
    with pytest.warns(AccuracyWarning, match=r"barely moves in the region\[1\]"):
        gibbs(n, 0, sigma, -5, seed=1)


@pytest.mark.parametrize("n", [30, 100, 1000])
@pytest.mark.parametrize("lower", [0, 1e20])
def test_a_chain_that_mixes_is_silent(n, lower):
    assert gibbs(n, np.zeros((100, 3)), SIGMA, lower, seed=1).min() >= lower
