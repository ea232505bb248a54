"""The multivariate t through the public functions."""

import numpy as np
import pytest
from scipy import stats

from orthants import pmvnorm, pmvt, qmvt
from tests import cases, truth
from tests.close import near

INF = np.inf
LOADINGS = np.array([0.8, -0.5, 0.6, 0.3])
CORR = truth.factor_correlation(LOADINGS)
LOWER, UPPER = np.array([-INF, -1, -INF, 0.2]), np.array([1.1, 2, 0.4, INF])


@pytest.mark.parametrize("case", cases.of_groups("t", "awkward", keep=lambda case: "df" in case))
def test_reference_cases(case):
    delta, df = case.get("delta", 0), float(case["df"])
    result = pmvt(case["lower"], case["upper"], delta, df, sigma=case["sigma"])
    assert result == near(case["value"], abs=1e-13)
    assert result.error < 1e-12


@pytest.mark.parametrize(("groups", "df"), [(2, 1), (3, 4), (4, 12.5), (5, 30), (6, 8)])
def test_all_pairs_are_the_studentised_range(groups, df):
    sigma = cases.matrix({"all_pairs": groups})
    for q in (1.5, 4.2):
        true = stats.studentized_range.cdf(q, groups, df)
        assert pmvt(-q, q, df=df, sigma=sigma) == near(true, abs=1e-10)
    quantile = qmvt(0.95, tail="both.tails", df=df, sigma=sigma)
    assert quantile == near(stats.studentized_range.ppf(0.95, groups, df), abs=1e-10)


@pytest.mark.parametrize("algorithm", [None, "sweep", "tree", "craig", "miwa"])
@pytest.mark.parametrize(("df", "delta"), [(0.8, 0), (6, 0), (6, [1, -0.5, 0.2, 2])])
def test_every_deterministic_engine_serves_the_t(algorithm, df, delta):
    true = truth.one_factor_t(LOWER, UPPER, LOADINGS, df, delta)
    result = pmvt(LOWER, UPPER, delta, df, CORR, algorithm=algorithm)
    assert abs(result - true) <= result.error + 2e-15
    assert result.error < (1e-4 if algorithm in ("craig", "miwa") else 1e-12)


def test_uncorrelated_blocks_share_their_radius():
    result = pmvt(upper=[1, -0.5, 2], df=3, corr=np.eye(3))
    assert result == near(truth.one_factor_t(-INF, [1, -0.5, 2], 0.0, 3), abs=1e-14)
    assert abs(result - stats.t.cdf([1, -0.5, 2], 3).prod()) > 1e-3


def test_batch_over_df_with_both_names_of_the_normal():
    values = pmvt(LOWER, UPPER, df=[0, INF, 1e15, 2.5], corr=CORR)
    true = truth.one_factor_t(LOWER, UPPER, LOADINGS, 2.5)
    expected = [*[pmvnorm(LOWER, UPPER, corr=CORR)] * 3, true]
    assert values == near(expected, abs=1e-13)


def test_two_types_in_one_dimension_with_sigma():
    assert pmvt(upper=3, delta=2, df=5, sigma=4) == near(stats.nct.cdf(1.5, 5, 1), abs=1e-9)
    shifted = pmvt(upper=3, delta=2, df=5, sigma=4, type="shifted")
    assert shifted == near(stats.t.cdf(0.5, 5), abs=1e-15)


def test_problem_that_reduces_to_one_dimension_keeps_its_df():
    result = pmvt(upper=[1.3, INF], df=3, corr=CORR[:2, :2], algorithm="tvpack")
    assert result == near(stats.t.cdf(1.3, 3), abs=1e-15)


@pytest.mark.parametrize("gap", [1e-6, 1e-10])
def test_nearly_singular_matrix_that_bends_the_integrand_at_a_tiny_radius(gap):
    """The first limit binds only where S is about sqrt(gap), which a small df makes likely."""
    lower, upper, df = np.array([-INF, -4.3]), np.array([3.2, -0.4]), 0.25
    corr = [[1, 1 - gap], [1 - gap, 1]]
    x, weights = truth.panel_rule(np.linspace(-32, 4, 73))
    s = np.exp(x)
    normal = pmvnorm(np.outer(s, lower), np.outer(s, upper), 1.1, corr)
    true = weights * s * stats.chi.pdf(s, df, scale=df**-0.5) @ normal
    result = pmvt(lower, upper, 1.1, df, corr)
    assert abs(result - true) <= result.error + 1e-16 < 1e-13


def test_constant_over_the_radius():
    """Without variance, Kshirsagar's coordinate is delta / S."""
    result = pmvt(upper=2.5, delta=2, df=6, sigma=0)
    assert result == near(stats.chi2.sf(6 * 0.8**2, 6), abs=1e-13)


@pytest.mark.parametrize("df", [0.5, 3, 40])
def test_far_tail_falls_as_a_power(df):
    close, far = (pmvt(upper=-limit, df=df, corr=CORR, log=True) for limit in (1e10, 1e100))
    assert far - close == near(-df * 90 * np.log(10), rel=1e-12)
    assert far.error < 1e-11 * abs(far)


def test_narrow_box_is_density_times_volume():
    centre, half = np.array([0.25, -1, 2, 0.5]), 2.0**-24
    result = pmvt(centre - half, centre + half, df=3.5, corr=CORR)
    density = stats.multivariate_t(shape=CORR, df=3.5).pdf(centre)
    assert result == near(density * (2 * half) ** 4, rel=1e-10)


@pytest.mark.parametrize("far", [1e8, 1e12, 1e13, 1e18])
def test_limits_many_orders_apart_under_a_singular_matrix(far):
    root = np.array([[-1, 1, -1], [1, 0, 0], [-1, 1, -1], [1, 0, 0], [-1, 0, 1]])
    upper, sigma = np.array([far, 40, 3e4, 2e4, far / 10]), root @ root.T
    result = pmvt(upper=upper, df=0.3, sigma=sigma)
    binding = np.ix_([1, 2, 4], [1, 2, 4])  # the others repeat these, with looser limits
    expected = pmvt(upper=upper[[1, 2, 4]], df=0.3, sigma=sigma[binding])
    assert abs(result - expected) <= result.error + expected.error < 1e-11
