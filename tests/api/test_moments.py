import mpmath
import numpy as np
import pytest
from numpy import inf
from scipy import stats

from orthants import AccuracyWarning, mtmvnorm, rtmvnorm
from tests import truth
from tests.close import near

SIGMA = np.array([[1.0, 0.6, -0.5], [0.6, 2.0, 0.3], [-0.5, 0.3, 1.5]])
MEAN = np.array([0.2, -0.4, 0.1])


def by_cubature(mean, sigma, lower, upper):
    rules = [truth.panel_rule(np.linspace(0, b - a, 3)) for a, b in zip(lower, upper, strict=True)]
    steps = np.stack(np.meshgrid(*(x for x, _ in rules)), axis=-1).reshape(-1, len(mean))
    weights = np.prod(np.meshgrid(*(w for _, w in rules)), axis=0).ravel()
    log_density = stats.multivariate_normal(mean, sigma).logpdf(lower + steps)
    weights = weights * np.exp(log_density - log_density.max())
    centre = np.average(steps, axis=0, weights=weights)
    return lower + centre, np.cov(steps.T, aweights=weights, bias=True)


@pytest.mark.parametrize(
    "width", [(2, 3, 1), (0.1, 3, 1), (0.02, 3, 1), (0.005, 2, 1e-6), (1e-4, 1e-4, 1e-4)]
)
@pytest.mark.parametrize("start", [-1.0, 5.0])
def test_boxes_on_both_sides_of_the_switch_to_conditioning(width, start):
    lower = np.full(3, start)
    moments = mtmvnorm(MEAN, SIGMA, lower, lower + width)
    tmean, tvar = by_cubature(MEAN, SIGMA, lower, lower + width)
    sd = np.sqrt(np.diag(tvar))
    assert (moments.tmean - tmean) / sd == near(0, abs=1e-8)
    assert (moments.tvar - tvar) / np.outer(sd, sd) == near(0, abs=1e-7)


def test_no_truncation_changes_nothing():
    moments = mtmvnorm(MEAN, SIGMA)
    assert moments.tmean == near(MEAN, rel=1e-12)
    assert moments.tvar == near(SIGMA, rel=1e-12)


@pytest.mark.parametrize("lower", [0, 3, 40])
def test_one_truncated_coordinate_pulls_the_others_along(lower):
    steps, weights = truth.panel_rule(np.linspace(0, 10 / (1 + lower / 10), 30))
    weights *= np.exp(-steps * (lower + steps / 2))
    shift = lower + np.average(steps, weights=weights)
    variance = np.cov(steps, aweights=weights, bias=True)
    moments = mtmvnorm(0, SIGMA, [lower, -inf, -inf])
    assert moments.tmean == near(SIGMA[0] * shift, rel=1e-13)
    assert moments.tvar == near(SIGMA - np.outer(SIGMA[0], SIGMA[0]) * (1 - variance), abs=2e-12)


def test_equal_limits_condition():
    moments = mtmvnorm(MEAN, SIGMA, [1, -inf, -inf], [1, inf, inf])
    assert moments.tmean == near(MEAN + SIGMA[0] * 0.8, rel=1e-12)
    assert moments.tvar == near(SIGMA - np.outer(SIGMA[0], SIGMA[0]), abs=1e-15)


def test_singular_matrix_with_a_redundant_limit_through_the_corner():
    mixing = np.array([[1.0, 0], [0, 1], [1, 1]])
    moments = mtmvnorm(0, mixing @ mixing.T, lower=0)
    assert moments.tmean == near(mixing.sum(axis=1) * np.sqrt(2 / np.pi), rel=1e-13)
    assert moments.tvar == near(mixing @ mixing.T * (1 - 2 / np.pi), abs=1e-13)


def test_batches_equal_single_calls():
    lower = np.array([[0, 0, -inf], [0.5, -1, 0], [-inf, -inf, -inf]])
    upper = np.array([[inf, 1, 2], [0.501, 1, 1], [inf, inf, 0]])
    batch = mtmvnorm(MEAN, SIGMA, lower, upper)
    for k in range(3):
        single = mtmvnorm(MEAN, SIGMA, lower[k], upper[k])
        assert batch.tmean[k] == near(single.tmean, rel=1e-13)
        assert batch.tvar[k] == near(single.tvar, rel=1e-12)


def test_an_empty_region_is_refused():
    with pytest.raises(ValueError, match="probability zero"):
        mtmvnorm(0, np.ones((2, 2)), [-2, 0], [-1, 1])


@pytest.mark.parametrize("limit", [5, 30, 100, 300, 1e3, 1e5])
def test_far_out_in_one_dimension(limit):
    with mpmath.workdps(60):
        mean = mpmath.npdf(limit) / mpmath.ncdf(-limit)
        variance = float(1 + limit * mean - mean**2)
    moments = mtmvnorm([0], [[1]], [limit])
    assert moments.tmean == near(float(mean), rel=1e-14)
    assert moments.tvar == near(variance, rel=1e-5)


@pytest.mark.parametrize("limit", [10, 30, 100, 1000])
@pytest.mark.parametrize("folds", [5, 60, inf])
def test_pressed_into_a_far_corner(limit, folds):
    sigma, scale = np.array([[1, 0.9], [0.9, 1]]), 0.19 / limit
    lower, upper = np.array([limit, -inf]), np.array([limit + folds * scale, 0])
    moments = mtmvnorm([0, 0], sigma, lower, upper)
    box = np.array([limit, -36 * scale]), np.array([limit + min(folds, 36) * scale, 0])
    mean, covariance = by_cubature([0, 0], sigma, *box)
    assert moments.tmean == near(mean, abs=1e-6 * scale)
    assert moments.tvar == near(covariance, abs=1e-5 * scale**2)


def test_a_thin_wedge_under_a_correlation_near_minus_one():
    sigma = np.diag([0.05, 0.06, 1336227.01, 1336227.07])
    sigma += np.diag(links := [-0.03, -0.03, -1336226.98], 1) + np.diag(links, -1)
    mean = [-0.08, -0.51, -17.52, 16.37]
    draws = rtmvnorm(100_000, mean, sigma, 0, seed=1)
    assert mtmvnorm(mean, sigma, 0).tvar.diagonal() == near(draws.var(axis=0), rel=0.04)


def test_a_variance_lost_to_rounding_is_reported():
    with pytest.warns(AccuracyWarning, match="rounding may spoil tvar"):
        mtmvnorm([0, 0], [[1, 0.9], [0.9, 1]], [1e9, -inf], [inf, 0])


@pytest.mark.parametrize("seed", range(20))
def test_conditioning_under_a_singular_matrix(seed):
    root = np.random.default_rng(seed).normal(size=(3, 2))
    root = np.vstack([root, 0.7 * root[0]])
    sigma = root @ root.T
    moments = mtmvnorm(np.zeros(4), sigma, [1, -inf, -inf, -inf], [1, inf, inf, inf])
    assert moments.tmean == near(sigma[0] / sigma[0, 0], abs=1e-13)
    assert moments.tvar == near(sigma - np.outer(sigma[0], sigma[0]) / sigma[0, 0], abs=1e-13)


@pytest.mark.parametrize("width", [1e-12, 1e-7, 5e-6, 2e-5])
def test_narrow_limits_that_pin_down_a_singular_vector(width):
    lower, upper = [-7.9, 1.2, 4.8], [inf, 1.2 + width, 4.8 + width]
    moments = mtmvnorm(np.zeros(3), 1.5 * np.eye(3) - 0.5, lower, upper)
    assert moments.tmean == near([-6, 1.2, 4.8], abs=2 * width + 1e-10)
    assert moments.tvar == near(0, abs=1e-5)


def test_a_sampled_row_leaves_its_neighbour_alone():
    sigma = truth.random_correlation(np.random.default_rng(1), 30)
    lower, upper = np.full((2, 30), -inf), np.full((2, 30), inf)
    lower[0, 0], lower[1], upper[1] = 1000, -1, 1
    batch = mtmvnorm(0, sigma, lower, upper, maxpts=2000).tvar
    for row in range(2):
        assert np.array_equal(
            batch[row], mtmvnorm(0, sigma, lower[row], upper[row], maxpts=2000).tvar
        )
    assert batch[0, 0, 0] == near(1e-6 - 6e-12 + 50e-18, rel=1e-8)  # the asymptotic series
