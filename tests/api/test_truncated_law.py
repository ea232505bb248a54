import mpmath
import numpy as np
import pytest
from numpy import inf
from scipy import stats

from orthants import dtmvnorm, ptmvnorm
from tests import truth
from tests.close import near

LOADINGS = np.array([0.8, -0.6, 0.7])
CORR = truth.factor_correlation(LOADINGS)
SD, MEAN = np.array([2, 0.5, 4]), np.array([1.0, -2, 0])
SIGMA = CORR * np.outer(SD, SD)


def log_mass(lower, upper):
    return truth.log_one_factor(np.full(3, lower, float), np.full(3, upper, float), LOADINGS)


@pytest.mark.parametrize("out", [-1, 10, 40])
def test_the_density_far_out(out):
    x = MEAN + SD * (out + np.array([[0.01, 0.02, 0.03], [0, 0, 0], [0.5, 0, 0.1], [-0.1, 1, 1]]))
    expected = stats.multivariate_normal(MEAN, SIGMA).logpdf(x) - log_mass(out, inf)
    expected[3] = -inf
    rounding = 1e-14 * (10 + 3 * out**2)  # of the two logarithms that the truth subtracts
    assert dtmvnorm(x, MEAN, SIGMA, MEAN + SD * out, log=True) == near(expected, abs=rounding)
    assert dtmvnorm(x, MEAN, SIGMA, MEAN + SD * out) == near(np.exp(expected), rel=rounding)


@pytest.mark.parametrize("out", [-1, 10, 40])
def test_a_box_far_out(out):
    expected = log_mass(out, out + 0.125) - log_mass(out, out + 2)
    given = (-inf, MEAN + SD * (out + 0.125), MEAN, SIGMA, MEAN + SD * out, MEAN + SD * (out + 2))
    rounding = 1e-14 * (10 + 3 * out**2)
    assert ptmvnorm(*given) == near(np.exp(expected), rel=rounding)
    assert ptmvnorm(*given, log=True) == near(expected, abs=rounding)
    assert ptmvnorm(*given, complement=True) == near(-np.expm1(expected), abs=rounding)


@pytest.mark.parametrize("end", [10 + 2.0**-30, 10.25, 10.5, 10.75, 15, 30])
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("complement", [False, True])
def test_relative_accuracy_and_an_honest_error_at_both_ends(end, log, complement):
    with mpmath.workdps(250):
        inside = (1 - mpmath.ncdf(-end) / mpmath.ncdf(-10)) ** 2
        expected = 1 - inside if complement else inside
        expected = float(mpmath.log(expected) if log else expected)
    result = ptmvnorm(0, end, 0, np.eye(2), 10, log=log, complement=complement)
    assert abs(result - expected) <= result.error <= 1e-10 * abs(expected)


def test_boxes_that_miss_or_cover_the_region():
    lowerx, upperx = [[2], [-5], [-inf]], [[3], [-4], [inf]]
    assert ptmvnorm(lowerx, upperx, 0, SIGMA, 0, 1).tolist() == [0, 0, 1]
    assert ptmvnorm(lowerx, upperx, 0, SIGMA, 0, 1, complement=True).tolist() == [1, 1, 0]
    assert ptmvnorm(lowerx, upperx, 0, SIGMA, 0, 1, log=True).tolist() == [-inf, -inf, 0]
    assert ptmvnorm(1, 1, [1, 0], np.diag([0, 1]), [0, 0], 2) == 0
    assert ptmvnorm([1, 0], [1, 2], [1, 0], np.diag([0, 1]), 0, 2, complement=True) == 0
    assert dtmvnorm([0, inf, 0], 0, SIGMA) == 0


def test_batches_broadcast():
    x = np.random.default_rng(1).uniform(0, 9, (4, 1, 1, 3))
    mean, sigma = np.array([[MEAN], [-MEAN]]), np.array([SIGMA, CORR, np.eye(3)])
    densities = dtmvnorm(x, mean, sigma, 0)
    chances = ptmvnorm(0, x, mean, sigma, 0, complement=True)
    for i, j, k in np.ndindex(4, 2, 3):
        law = mean[j, 0], sigma[k], 0
        assert densities[i, j, k] == near(dtmvnorm(x[i, 0, 0], *law), rel=1e-13)
        assert chances[i, j, k] == ptmvnorm(0, x[i, 0, 0], *law, complement=True)
    assert dtmvnorm(np.zeros((0, 3)), 0, SIGMA).shape == (0,)


def test_a_tolerance_refers_to_the_ratio():
    result = ptmvnorm(3, 3.5, 0, CORR, 3, algorithm="genzbretz", abseps=1e-4)
    assert abs(result - np.exp(log_mass(3, 3.5) - log_mass(3, inf))) <= result.error <= 1e-4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dtmvnorm([0, np.nan, 0], 0, SIGMA), r"x\[1\] is NaN"),
        (lambda: dtmvnorm([0, 0], 0, SIGMA), "x has length 2"),
        (lambda: dtmvnorm(0, 0, np.ones((2, 2))), "singular"),
        (lambda: dtmvnorm(0, 0, np.diag([0, 1])), "singular"),
        (lambda: dtmvnorm(0, 0, SIGMA, 0, 0), "empty"),
        (lambda: ptmvnorm(1, 0, 0, SIGMA), "lowerx must not exceed upperx"),
        (lambda: ptmvnorm(0, 1, 0, [[1, -1], [-1, 1]], 1), "empty"),
        (lambda: ptmvnorm(np.zeros((2, 3)), 1, np.zeros((4, 3)), SIGMA), "do not broadcast"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
