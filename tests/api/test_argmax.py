import copy
import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import special

from orthants import AccuracyWarning, GenzBretz, Tree
from orthants._api.argmax import Probabilities, pargmax
from tests.close import near


def dense(p, seed=0):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(p, p + 2))
    return rng.normal(size=p), root @ root.T


def test_three_centred_coordinates_have_a_closed_form():
    sigma = dense(3)[1]
    expected = []
    for j in range(3):
        D = np.delete(np.eye(3), j, axis=0) - np.eye(3)[j]
        (a, b), (_, c) = D @ sigma @ D.T
        expected.append(0.25 + np.arcsin(b / np.sqrt(a * c)) / (2 * np.pi))
    assert pargmax(0, sigma) == near(expected, rel=1e-14)


def test_a_dense_matrix_agrees_with_counting():
    mean, sigma = dense(7)
    result = pargmax(mean, sigma)
    draws = np.random.default_rng(1).multivariate_normal(mean, sigma, 200_000)
    assert result == near(np.bincount(draws.argmax(axis=1)) / len(draws), abs=4e-3)
    assert abs(result.sum() - 1) <= result.error.sum() < 1e-11


@pytest.mark.parametrize("p", [1, 2, 6, 7, 100, 1000])
@pytest.mark.parametrize("shared", [0, 0.5])
def test_exchangeable_coordinates_have_equal_chances(p, shared):
    result = pargmax(3, np.eye(p) + shared)
    assert result == near(np.full(p, 1 / p), abs=result.error)
    assert result.error.max() < 1e-12 / p


def test_independent_arms_against_mpmath():
    mean, sd = [0, 1, -2, 0.5, 0.4, -9, 1.5], [1, 0.5, 3, 0.25, 2, 0.5, 1]

    def integrand(x, i):
        cdfs = [mpmath.ncdf(x, mean[j], sd[j]) for j in range(7) if j != i]
        return mpmath.npdf(x, mean[i], sd[i]) * mpmath.fprod(cdfs)

    result = pargmax(mean, np.diag(np.square(sd)))
    with mpmath.workdps(20):
        for i in (3, 5):  # the trapezoid rule, whose error at this step is below exp(-70)
            true = sum(integrand(mpmath.mpf(n) / 10, i) for n in range(-35, 35)) / 10
            assert result[i] == near(true, abs=result.error[i])
    assert (result.error < 1e-12 * result).all()


@pytest.mark.parametrize("seed", range(8))
def test_the_shared_quadrature_agrees_with_each_orthant(seed):
    rng = np.random.default_rng(seed)
    mean = rng.normal(size=12) * 10.0 ** (seed % 4 - 2)
    sigma = np.diag(10 ** rng.uniform(-seed / 2, 0, 12))
    shared, each = (pargmax(mean, sigma, log=True, algorithm=way) for way in (None, Tree()))
    assert shared == near(each, abs=shared.error + each.error)
    assert (shared.error < 1e-13 * (1 + abs(shared))).all()


@pytest.mark.parametrize("decades", [0, 2, 5])
def test_a_hundred_arms_sum_to_one(decades):
    rng = np.random.default_rng(decades)
    result = pargmax(1e3 + rng.normal(size=100), np.diag(100 ** rng.uniform(-decades, 0, 100)))
    assert abs(result.sum() - 1) <= result.error.sum() < 1e-13


@pytest.mark.parametrize("p", [2, 8])
def test_logarithms_and_complements_keep_their_digits(p):
    mean = np.r_[0, -30, np.full(p - 2, -100)]
    tail = special.ndtr(-30 / 2**0.5)
    assert pargmax(mean, np.eye(p), log=True)[:2] == near([-tail, np.log(tail)], rel=1e-12)
    assert pargmax(mean, np.eye(p), complement=True)[:2] == near([tail, 1], rel=1e-12)
    both = pargmax(mean, np.eye(p), complement=True, log=True)
    assert both[:2] == near([np.log(tail), -tail], rel=1e-12)
    far = pargmax(10 * mean, np.eye(p), complement=True, log=True)
    assert far[0] == near(special.log_ndtr(-300 / 2**0.5), rel=1e-14)
    assert pargmax(mean / 30, np.eye(p), complement=True) == near(
        1 - pargmax(mean / 30, np.eye(p)), abs=1e-14
    )


def test_singular_matrices_and_ties():
    mean, sigma = dense(3)
    copies = [0, 1, 1, 2, 1]
    repeated, plain = sigma[np.ix_(copies, copies)], pargmax(mean, sigma)
    assert pargmax(mean[copies], repeated) == near(plain[copies] / [1, 3, 3, 1, 3], rel=1e-13)
    behind = mean[copies] - [0, 0, 1e-9, 0, 1]
    assert pargmax(behind, repeated) == near(plain[copies] * [1, 1, 0, 1, 0], rel=1e-13)
    assert pargmax([1, 2, 2], np.zeros((3, 3))) == near([0, 0.5, 0.5], abs=0)
    assert pargmax([1, 2], np.ones((2, 2)), complement=True) == near([1, 0], abs=0)
    # The lines -Z, 1 and Z.
    side = special.ndtr(-1)
    slopes = np.array([-1, 0, 1])
    assert pargmax([0, 1, 0], np.outer(slopes, slopes)) == near(
        [side, 1 - 2 * side, side], rel=1e-14
    )


@pytest.mark.parametrize("variance", [0, 1e-30])
def test_an_arm_without_variance(variance):
    result = pargmax(0, np.diag([variance, *range(1, 8)]))
    assert result[0] == near(2.0**-7, rel=1e-13)
    assert abs(result.sum() - 1) <= result.error.sum() < 1e-11


@pytest.mark.parametrize("p", [3, 7])
@pytest.mark.parametrize("spread", [1e7, 1e8, 1e10])
def test_the_error_covers_differences_that_round_to_parallel(p, spread):
    result = pargmax(0, np.diag([spread, 1 / spread, 0] + [1] * (p - 3)))
    assert abs(result.sum() - 1) <= result.error.sum() < 1e-6


def test_rows_of_a_batch_are_as_if_alone():
    means = np.random.default_rng(2).normal(size=(3, 1, 7))
    sigmas = np.array([dense(7)[1], np.diag(np.arange(1.0, 8))])
    values, errors = pargmax(means, sigmas, return_error=True, n_jobs=2)
    assert values.shape == errors.shape == (3, 2, 7)
    for i, j in np.ndindex(3, 2):
        assert values[i, j] == near(pargmax(means[i, 0], sigmas[j]), abs=0)
    assert pargmax(np.empty((0, 7)), sigmas[1], log=True).shape == (0, 7)


def test_tolerances():
    mean, sigma = dense(4)
    rough = pargmax(mean, sigma, algorithm=GenzBretz(), abseps=1e-3)
    assert 1e-9 < rough.error.max() <= 1e-3
    assert rough == near(pargmax(mean, sigma), abs=1e-3)
    with pytest.warns(AccuracyWarning, match="abseps"):
        assert "abseps" in pargmax(mean, sigma, algorithm=GenzBretz(1000, 1e-12)).msg


def test_the_result_keeps_its_error_and_passes_on_none():
    result = pargmax(*dense(3))
    for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert isinstance(twin, Probabilities)
        assert twin == near(result, abs=0)
        assert twin.error == near(result.error, abs=0)
    for derived in (result[::-1], 1 - result, pickle.loads(pickle.dumps(result.T))):
        assert type(derived) is np.ndarray
    assert isinstance(result.sum(), float)


@pytest.mark.parametrize(
    ("mean", "sigma", "message"),
    [
        ([0, np.nan], np.eye(2), r"mean\[1\] is NaN"),
        ([0, 0, 0], np.eye(2), "mean has length 3"),
        ([0, 0], [1, 1], "sigma must be a square matrix"),
        ([0, 0], None, "sigma must be"),
        ([0, 0], [[1, 2], [2, 1]], "sigma must be positive semi-definite"),
        (np.zeros((3, 2)), np.ones((4, 2, 2)), "do not broadcast"),
        (pd.Series([0, 1], [*"ab"]), pd.DataFrame(np.eye(2), [*"ba"], [*"ba"]), "labels disagree"),
    ],
)
def test_bad_input_is_named(mean, sigma, message):
    with pytest.raises(ValueError, match=message):
        pargmax(mean, sigma)
