import numpy as np
import pytest
from scipy import special
from statsmodels.sandbox.distributions import extras

from orthants.compat import mvndst, mvnun, mvnun_weighted
from tests import truth
from tests.close import near

LOADINGS = np.array([0.9, -0.5, 0.3, 0.7])
CORR = truth.factor_correlation(LOADINGS)
LOWER, UPPER = np.array([-np.inf, -1, 0.5, -np.inf]), np.array([1, np.inf, 2, np.inf])
BELOW = np.tril_indices(4, -1)


def test_each_column_is_a_mean_and_the_upper_triangle_is_not_read():
    sd, means = np.arange(1, 5), np.random.default_rng(0).normal(size=(4, 4))
    covar = np.tril(CORR * np.outer(sd, sd)) + np.triu(np.full((4, 4), np.nan), 1)
    each = [truth.one_factor((LOWER - m) / sd, (UPPER - m) / sd, LOADINGS) for m in means.T]
    assert mvnun(LOWER, UPPER, means, covar) == near([np.mean(each), 0], rel=1e-12)
    assert mvnun(LOWER, UPPER, means[:, 1], covar) == near([each[1], 0], rel=1e-12)
    assert mvnun_weighted(LOWER, UPPER, means, sd, covar) == near([sd @ each, 0], rel=1e-12)


def test_infin_says_which_limits_count():
    error, value, inform = mvndst([9, -1, 0.5, np.nan], [1, -9, 2, 0], [0, 1, 2, -1], CORR[BELOW])
    assert value == near(truth.one_factor(LOWER, UPPER, LOADINGS), rel=1e-12)
    assert (error < 1e-12, inform) == (True, 0)


def test_small_and_empty_cases():
    assert mvnun(-np.inf, 3, 1, 4) == near([special.ndtr(1), 0], rel=1e-15)
    assert mvnun([0], [np.inf], [-1, 1], [[1]]) == near([0.5, 0], rel=1e-15)
    assert mvndst([0], [1], [0], [])[1] == near(special.ndtr(1), rel=1e-15)
    assert mvnun([1, 1], [0, 0], [0, 0], np.eye(2)) == (0, 0)
    assert mvndst([], [], [], []) == (1, 0, 2)


def test_a_spent_budget_is_told_by_inform_alone():
    correl = truth.random_correlation(np.random.default_rng(0), 40)[np.tril_indices(40, -1)]
    box = np.full(40, -2), np.full(40, 2), np.full(40, 2), correl
    error, value, inform = mvndst(*box)
    assert (inform, error > 1e-6) == (1, True)
    assert mvndst(*box, abseps=0.02)[1:] == near([value, 0], abs=0.02 + error)


def test_statsmodels_works_with_our_mvndst(monkeypatch):
    monkeypatch.setattr(extras, "mvndst", mvndst)
    expected = truth.one_factor(LOWER, UPPER, LOADINGS)
    assert extras.mvstdnormcdf(LOWER, UPPER, CORR, abseps=1e-8) == near(expected, rel=1e-12)
    assert extras.mvstdnormcdf([-np.inf] * 2, [0, 0], 0.5) == near(1 / 3, rel=1e-14)
    assert extras.mvnormcdf(2 * UPPER, 0, 4 * CORR, 2 * LOWER) == near(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (mvnun, ([0, 0], [1], [0, 0], np.eye(2)), "upper must have 2 entries"),
        (mvnun, ([0, np.nan], [1, 1], [0, 0], np.eye(2)), r"lower\[1\] is NaN"),
        (mvnun, ([0, 0], [1, 1], np.zeros((3, 2)), np.eye(2)), "means must have 2 rows"),
        (mvnun, ([0, 0], [1, 1], [0, np.nan], np.eye(2)), "means must be finite"),
        (mvnun, ([0, 0], [1, 1], [0, 0], [1, 1]), "covar must be a square matrix"),
        (mvnun, ([0, 0], [1, 1], [0, 0], [[1, 0], [2, 1]]), "covar must be positive semi"),
        (mvnun_weighted, (0, 1, [0, 0], [1], 1), "weights must have 2 entries"),
        (mvndst, ([0, 0], [1, 1], [2, 3], [0]), r"infin\[1\] is 3"),
        (mvndst, ([0, 0], [1, 1], [2, 2], np.eye(2)), "correl must have 1 entries"),
    ],
)
def test_bad_input_is_named(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
