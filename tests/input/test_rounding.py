"""Matrices that went through a file."""

import math
import warnings

import numpy as np
import pytest
from numpy import inf
from scipy import linalg, special

from orthants import AccuracyWarning, mtmvnorm, pmvnorm, pmvnorm_grad, pmvt, qmvnorm, rtmvnorm
from orthants._input.matrices import read_covariances
from tests import truth
from tests.close import near

ANGLES = np.array([0, 0.3, 0.7, 1.1, 1.6])
WEDGE = np.cos(np.subtract.outer(ANGLES, ANGLES))
repaired = lambda: pytest.warns(AccuracyWarning, match="rounding.*repaired")  # noqa: E731


def significant(matrix, digits):
    return np.vectorize(lambda x: float(f"{x:.{digits}g}"))(matrix)


@pytest.mark.parametrize("decimals", [4, 5, 6, 8])
@pytest.mark.parametrize("complement", [False, True])
def test_a_rounded_wedge(decimals, complement):
    inside, given = (math.pi - 1.6) / (2 * math.pi), {"upper": 0, "corr": WEDGE.round(decimals)}
    with repaired() as caught:
        results = [
            pmvnorm(**given, complement=complement),
            pmvt(**given, df=3, complement=complement),
            pmvnorm_grad(**given, complement=complement).value,
            pmvnorm(**given, complement=complement, D=np.eye(5)[[0, 4]]),
        ]
    assert [w.filename for w in caught] == [__file__] * 4
    for result in results:
        assert abs(result - abs(complement - inside)) <= result.error < 10 * 10.0**-decimals


@pytest.mark.parametrize("printed", [np.round, significant])
@pytest.mark.parametrize("digits", [5, 7, 10])
def test_the_error_covers_the_unrounded_covariance(printed, digits):
    rng, count = np.random.default_rng(digits), 0
    for _ in range(25):
        p = rng.integers(3, 8)
        root = rng.normal(size=(p, 2)) * rng.uniform(0.5, 4, (p, 1))
        upper = rng.uniform(0.1, 3, p) * np.linalg.norm(root, axis=1)
        sigma = printed(root @ root.T, digits)
        with warnings.catch_warnings(action="ignore"):
            if read_covariances("sigma", sigma, unit=False).departure is None:
                continue  # it stayed definite, and is taken at its word
            result = pmvnorm(upper=upper, sigma=sigma)
        count += 1
        assert abs(result - truth.polygon(root, upper)) <= result.error < 10 ** (-digits / 2)
    assert count > 12


def test_tails_keep_a_relative_error():
    with repaired():
        outside = pmvnorm(-5, 5, corr=WEDGE.round(6), complement=True)
    assert abs(outside - pmvnorm(-5, 5, corr=WEDGE, complement=True)) < outside.error
    assert outside.error < 1e-4 * outside
    with repaired():
        far = pmvnorm(30, corr=WEDGE.round(6), log=True)
    assert abs(far - pmvnorm(30, corr=WEDGE, log=True)) < far.error < 0.1


def test_a_correlation_that_rounding_pushed_past_one():
    sigma = np.outer([0.7071, 1.23456], [0.7071, 1.23456]).round(4)
    assert sigma[0, 1] ** 2 > sigma[0, 0] * sigma[1, 1]
    with repaired():
        result = pmvnorm(upper=1, sigma=sigma)
    assert abs(result - special.ndtr(1 / 1.23456)) <= result.error < 1e-2


def test_quantiles_moments_and_draws_are_repaired_too():
    rounded = WEDGE.round(6)
    with repaired():
        assert qmvnorm(0.9, corr=rounded) == near(qmvnorm(0.9, corr=WEDGE), abs=1e-5)
    with repaired():
        assert mtmvnorm(0, rounded, 0.5).tvar == near(mtmvnorm(0, WEDGE, 0.5).tvar, abs=1e-5)
    with repaired():
        draws = rtmvnorm(100, 0, rounded, 0, seed=1)
    assert draws @ linalg.null_space(WEDGE, 1e-9) == near(0, abs=1e-4)


def test_only_the_rounded_rows_of_a_batch_are_widened():
    corr, upper = np.array([WEDGE.round(5), (np.eye(5) + 1) / 2]), np.array([[[0.0]], [[1.0]]])
    with repaired():
        values, errors = pmvnorm(upper=upper, corr=corr, return_error=True)
    for i, j in np.ndindex(2, 2):
        with warnings.catch_warnings(action="ignore"):
            single = pmvnorm(upper=upper[i, 0], corr=corr[j])
        assert (values[i, j], errors[i, j]) == (single, single.error)


@pytest.mark.parametrize(
    "corr",
    [
        WEDGE.round(3),
        WEDGE.round(2),
        WEDGE - 1e-6 * (np.eye(5) - WEDGE),
        (WEDGE - 1e-3 * (np.eye(5) - WEDGE)).round(4),
        1.5001 * np.eye(3) - 0.5001,
        [[1, 1.0002], [1.0002, 1]],
    ],
    ids=["3 decimals", "2 decimals", "all digits", "4 decimals", "just past", "over one"],
)
def test_what_its_digits_do_not_explain_is_refused_with_a_remedy(corr):
    with pytest.raises(ValueError, match=r"semi-definite.*corr_nearest.*nearPD"):
        pmvnorm(upper=0, corr=corr)


@pytest.mark.parametrize("decimals", [10, 12, 14])
@pytest.mark.parametrize("k", [4, 7, 13, 20])
def test_a_singular_structure_stays_close_without_a_warning(k, decimals):
    i, j = np.triu_indices(k, 1)
    for root in ((np.eye(k)[i] - np.eye(k)[j]) / np.sqrt(np.arange(3, k + 3)), np.eye(k) - 1 / k):
        root = root / np.linalg.norm(root, axis=1, keepdims=True)
        corr = root @ root.T
        found = read_covariances("corr", corr.round(decimals), unit=True).corr[0]
        assert found == near(corr, abs=2 * 10.0**-decimals + 1e-14)


def test_independent_blocks_stay_independent():
    order = np.random.default_rng(1).permutation(10)
    corr = linalg.block_diag(WEDGE, WEDGE).round(5)[np.ix_(order, order)]
    with repaired():
        assert np.array_equal(read_covariances("corr", corr, unit=True).corr[0] == 0, corr == 0)
    with repaired():
        assert pmvnorm(inf, inf, corr=corr).error == 0


def test_positive_dust_goes_with_the_negative():
    found = read_covariances("corr", WEDGE.round(11), unit=True).corr[0]
    assert np.linalg.eigvalsh(WEDGE.round(11))[2] > 1e-13
    assert np.linalg.eigvalsh(found)[:3] == near(0, abs=1e-14)


def test_the_error_of_a_t_follows_its_heavy_tail():
    with repaired():
        result = pmvt(-30, 30, df=2, corr=WEDGE.round(4), complement=True)
    expected = pmvt(-30, 30, df=2, corr=WEDGE, complement=True)
    assert 1e-10 < abs(result - expected) <= result.error < 1e-2 * expected
