"""The true values, against closed forms, mpmath and each other."""

import mpmath
import numpy as np
import pytest
from numpy import inf

from tests.calibration import families, truth
from tests.truth import all_pairs

pytestmark = pytest.mark.skipif(not truth.AVAILABLE, reason="needs an extended long double")


@pytest.fixture(autouse=True)
def _digits():
    with mpmath.workdps(24):
        yield


def precise(number):
    return mpmath.mpf(np.format_float_scientific(np.longdouble(number), 23, unique=False))


def assert_within_bound(found, expected):
    assert abs(precise(found[0]) - expected) <= precise(found[1]) < 1e-15 * expected


def test_one_factor_against_mpmath():
    sharp = np.full((4, 1), 1 - 280 / 2**20)
    found = truth.factors([-1.23] * 4, [1.23] * 4, sharp, 1 - sharp[:, 0] ** 2)
    assert_within_bound(found, mpmath.mpf("0.7723277195275902279"))

    def integrand(f):  # a narrow interval beside a tail
        narrow = mpmath.ncdf(1 + mpmath.mpf(2) ** -12 - f) - mpmath.ncdf(1 - f)
        return 1e12 * mpmath.npdf(f) * narrow * mpmath.ncdf(-4 + f / 4)

    found = truth.factors([1, -inf], [1 + 2**-12, -8], [[1], [-0.5]], [1, 4])
    with mpmath.workdps(30):
        expected = mpmath.quad(integrand, [-9, -2, 1, 4, 11], method="gauss-legendre") / 1e12
    assert_within_bound(found, expected)


@pytest.mark.parametrize("df", [0.5, 3, 400])
def test_students_t_against_mpmath(df):
    expected = mpmath.betainc(df / 2, 0.5, 0, df / mpmath.mpf(df + 36), regularized=True) / 2
    assert_within_bound(truth.polytope([12], [inf], [[4]], df), expected)
    assert_within_bound(truth.factors([12], [inf], [[1]], [3], df), expected)


def test_centred_orthants_against_their_closed_forms():
    corr = np.array([[1, 0.999, -0.3], [0.999, 1, -0.28], [-0.3, -0.28, 1]])
    expected = 1 / 8 + sum(map(mpmath.asin, (0.999, -0.3, -0.28))) / (4 * mpmath.pi)
    for method in (truth.plackett, truth.polytope):
        assert_within_bound(method([-inf] * 3, [0] * 3, corr), expected)
    assert_within_bound(truth.plackett([-inf] * 6, [0] * 6, np.eye(6) + 1), mpmath.mpf(1) / 7)


def assert_agree(one, other, conditioning=0):
    assert abs(one[0] - other[0]) <= one[1] + other[1] + conditioning


@pytest.mark.parametrize(
    "name", ["boxes", "mixed limits", "tails", "two factors", "correlations near 1, tied limits"]
)
def test_factor_models_against_the_other_methods(name):
    for index in range(12):
        lower, upper, loadings, variances, *_ = families.case(name, index).truth.args
        for p, method in ((2, truth.polytope), (3, truth.polytope), (4, truth.plackett)):
            limits, own = (lower[:p], upper[:p]), (loadings[:p], variances[:p])
            other = method(*limits, own[0] @ own[0].T + np.diag(own[1]))
            rounding = p * 1e-19 / variances.min() ** 0.5  # of the matrix, in extended precision
            assert_agree(truth.factors(*limits, *own), other, rounding)


def test_three_factors_against_plackett():
    lower, upper, loadings, variances, *_ = families.case("three factors", 0).truth.args
    sigma = loadings[:5] @ loadings[:5].T + np.diag(variances[:5])
    found = truth.factors(lower[:5], upper[:5], loadings[:5], variances[:5])
    assert_agree(found, truth.plackett(lower[:5], upper[:5], sigma))


@pytest.mark.parametrize(("groups", "df"), [(3, inf), (4, inf), (3, 1.5), (3, 60)])
def test_tied_faces_against_the_range(groups, df):
    sigma = all_pairs(groups)
    upper = np.full(len(sigma), 2.5)
    assert_agree(truth.all_pairs(groups, 2.5, df), truth.polytope(-upper, upper, sigma, df))
