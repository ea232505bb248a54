import pickle

import numpy as np
import pytest
from scipy import special, stats

from orthants.compat import multivariate_normal, multivariate_t
from tests import truth
from tests.close import near

BOTH = pytest.mark.parametrize(
    ("ours", "theirs"),
    [(multivariate_normal, stats.multivariate_normal), (multivariate_t, stats.multivariate_t)],
    ids=["normal", "t"],
)


@BOTH
@pytest.mark.parametrize("shape", [(), (1,), (3,), (3, 1), (2,), (1, 2), (3, 1, 2), (2, 3, 2)])
def test_shapes_are_scipys(ours, theirs, shape):
    p = 2 if shape[-1:] == (2,) else 1
    x, centre = np.random.default_rng(0).normal(size=shape), np.full(p, 0.3)
    expected = theirs.cdf(x, centre, 2)
    frozen = ours(centre, 2)
    for value in ours.cdf(x, centre, 2), frozen.cdf(x), np.exp(frozen.logcdf(x)):
        assert (type(value), np.shape(value)) == (type(expected), np.shape(expected))
        assert value == near(expected, abs=2e-3)


@pytest.mark.parametrize("p", [2, 6, 7, 30])
def test_values(p):
    rng = np.random.default_rng(p)
    loadings, centre, x = rng.uniform(-0.9, 0.9, p), rng.normal(size=p), rng.uniform(1, 3, p)
    corr, lower = truth.factor_correlation(loadings), np.full(p, -np.inf)
    normal, t = truth.one_factor(lower, x, loadings), truth.one_factor_t(lower, x, loadings, 3.5)
    given, exact = (2 * x + centre, centre, np.tril(4 * corr)), p <= 6
    assert multivariate_normal.cdf(*given) == near(normal, abs=1e-12 if exact else 1e-5)
    assert multivariate_t.cdf(*given, 3.5) == near(t, abs=1e-12 if exact else 1e-4)
    assert multivariate_t.logcdf(*given, 3.5) == near(np.log(t), abs=1e-4 / t)


@pytest.mark.parametrize(("p", "rank", "df"), [(2, 1, 2.5), (3, 2, 1.6), (2, 2, 0.2), (5, 5, 0.2)])
def test_singular_and_heavy_tailed_t_against_counting(p, rank, df):
    rng, n = np.random.default_rng(p), 400_000
    root, x = rng.normal(size=(p, rank)), rng.normal(1, 1, p)
    draws = rng.normal(size=(n, rank)) @ root.T / np.sqrt(rng.chisquare(df, (n, 1)) / df)
    value = multivariate_t.cdf(x, None, root @ root.T, df, allow_singular=True)
    assert value == near((draws <= x).all(axis=1).mean(), abs=2.5e-3)


@pytest.mark.parametrize("p", [2, 8])
def test_logcdf_does_not_underflow_and_keeps_signs(p):
    law, x = multivariate_normal(np.zeros(p)), np.outer([-50, 1], np.ones(p))
    assert law.logcdf(x) == near(p * special.log_ndtr([-50, 1]), rel=1e-12)
    assert law.logcdf(x[0]) == near(p * special.log_ndtr(-50), rel=1e-12)
    lower = np.r_[np.inf, np.full(p - 1, -np.inf)]
    value = law.logcdf(x[0], lower_limit=lower)
    assert [value.real, value.imag] == near([(p - 1) * special.log_ndtr(-50), np.pi], rel=1e-12)


@BOTH
def test_everything_else_is_scipys(ours, theirs):
    frozen, reference = (each([1, 2], [[2, 1], [1, 2]], seed=3) for each in (ours, theirs))
    stored = pickle.dumps((frozen, ours))
    assert b"orthants.compat._" not in stored
    for law in frozen, pickle.loads(stored)[0]:
        assert law.cdf([1, 2]) == near(1 / 3, rel=1e-14)
        assert law.logpdf([0, 0]) == near(reference.logpdf([0, 0]), abs=0)
    assert frozen.rvs(3) == near(reference.rvs(3), abs=0)
    if hasattr(theirs, "marginal"):
        assert type(frozen.marginal([1])) is type(ours.marginal([0])) is type(frozen)


def test_a_t_with_infinite_df_is_our_normal():
    assert type(multivariate_t(df=np.inf)) is type(multivariate_normal())
    assert multivariate_t.cdf(1, df=np.inf) == near(special.ndtr(1), rel=1e-15)


@BOTH
def test_bad_input(ours, theirs):
    values = ours.cdf([[np.nan, 0], [0, 0]], [0, 0], np.ones((2, 2)), allow_singular=True)
    assert np.isnan(values[0])
    assert values[1] == near(0.5, rel=1e-14)
    with pytest.raises(np.linalg.LinAlgError):
        ours.cdf([0, 0], [0, 0], np.ones((2, 2)))
    with pytest.raises(ValueError, match="x has length 3"):
        ours.cdf([0, 0, 0], [0, 0])
    with pytest.raises(ValueError, match="x and lower_limit do not broadcast"):
        ours.cdf(np.zeros((3, 2)), [0, 0], lower_limit=np.zeros((4, 2)))
