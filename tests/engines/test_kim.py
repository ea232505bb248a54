import itertools

import numpy as np
import pytest
from scipy import stats

from orthants import Kim, LimitError, pmvnorm, pmvt, qmvt
from orthants.engines.kim.dunnett_sobel import lower_orthant
from tests import truth
from tests.close import near

INF = np.inf
TABLE_ROWS = list(itertools.product([0.99, 0.95, 0.75, 0.5], [5, INF]))
POINTS = {
    3: [4.205, 2.684, 2.677, 2.061, 1.313, 1.187, 0.621, 0.590],
    9: [4.963, 2.994, 3.253, 2.403, 1.781, 1.579, 1.078, 1.022],
}


def half_correlated(p):
    return (np.eye(p) + 1) / 2


def random_box(rng, p):
    upper = rng.uniform(0, 2.5, p)
    lower = np.where(rng.random(p) < 0.5, -INF, upper - rng.uniform(1.5, 4, p))
    flip = rng.random(p) < 0.4
    return np.where(flip, -upper, lower), np.where(flip, -lower, upper)


def as_in_the_paper(lower, upper, corr, df):
    """Equation (7) for every order, with one linear solve for each regression (5)."""
    p = len(corr)
    joint = np.empty((p, p))
    for i, j in itertools.product(range(p), repeat=2):
        pair = sorted({i, j})
        joint[i, j] = pmvt(lower[pair], upper[pair], df=df, corr=corr[np.ix_(pair, pair)])
    mean = np.diag(joint)
    omega = joint - np.outer(mean, mean)
    for order in map(list, itertools.permutations(range(p))):
        if order[0] < order[1]:
            product = joint[order[0], order[1]]
            for k in range(2, p):
                given, new = order[:k], order[k]
                slopes = np.linalg.solve(omega[np.ix_(given, given)], omega[given, new])
                product *= np.clip(mean[new] + slopes @ (1 - mean[given]), 0, 1)
            yield product


@pytest.mark.parametrize("df", [1, 2, 3, 4, 7, 30, 399])
def test_closed_form_against_quadrature(df):
    for h, k, rho in [(0, 0, 0.3), (1.2, -0.4, -0.7), (-2, -1, 0.6), (3, 2.5, 0), (-0.5, 4, -0.2)]:
        root = np.sqrt(abs(rho))
        true = truth.one_factor_t(-INF, [h, k], [root, np.sign(rho) * root], df)
        value = lower_orthant(*np.array([[h], [k], [rho]], float), df)
        assert value[0] == near(true, abs=5e-15)


@pytest.mark.parametrize("df", [1, 6, 2.5, 401, INF])
def test_mean_and_spread_are_those_of_the_formula(df):
    rng = np.random.default_rng(3)
    corr, (lower, upper) = truth.random_correlation(rng, 5), random_box(rng, 5)
    each = list(as_in_the_paper(lower, upper, corr, df))
    result = pmvt(lower, upper, df=df, corr=corr, algorithm="kim")
    assert len(each) == 60
    assert result == near(np.mean(each), abs=1e-13)
    assert result.spread == near(np.std(each), abs=1e-13)


def test_regressions_are_clipped():
    corr = np.array([[1, -0.45, -0.45], [-0.45, 1, -0.45], [-0.45, -0.45, 1]])
    for limit in (-0.3, 1.5):
        lower, upper = np.full(3, -INF), np.array([limit, limit, 0.1])
        expected = np.mean(list(as_in_the_paper(lower, upper, corr, 4)))
        assert pmvt(lower, upper, df=4, corr=corr, algorithm=Kim()) == near(expected, rel=1e-12)


@pytest.mark.parametrize("p", POINTS)
def test_percentage_points(p):
    points = [qmvt(a, df=df, corr=half_correlated(p), algorithm=Kim()) for a, df in TABLE_ROWS]
    assert points == near(POINTS[p], abs=1e-3)


def test_error_covers_the_bias_that_the_spread_misses():
    result = pmvt(upper=1.1, df=5, corr=half_correlated(9), algorithm=Kim())
    bias = abs(result - truth.one_factor_t(-INF, 1.1, np.full(9, 0.5**0.5), 5))
    assert result.spread < 1e-14
    assert 0.005 < bias <= result.error


def test_error_is_a_bound():
    rng = np.random.default_rng(8)
    for p, df, scale in itertools.product([2, 3, 6], [3, 4.5, INF], [0.3, 1, 3]):
        corr, (lower, upper) = truth.random_correlation(rng, p), random_box(rng, p)
        arguments = {"lower": lower * scale, "upper": upper * scale, "df": df, "corr": corr}
        exact, result = pmvt(**arguments), pmvt(**arguments, algorithm=Kim())
        assert abs(result - exact) <= result.error + exact.error
        assert result.error <= (max(exact.error, 1e-14) if p == 2 else 0.5)


def test_sampled_orders_follow_the_seed():
    corr = truth.random_correlation(np.random.default_rng(1), 6)
    every = pmvnorm(upper=1, corr=corr, algorithm=Kim())
    first, again, other = (
        pmvnorm(upper=1, corr=corr, algorithm=Kim(100), seed=s) for s in (1, 1, 2)
    )
    assert first == again != other
    assert abs(first - every) < 4 * every.spread / 10
    assert pmvnorm(upper=1, corr=corr, algorithm=Kim(10**9)) == every


def test_batch_agrees_with_single_problems():
    rng = np.random.default_rng(5)
    corr = np.array([truth.random_correlation(rng, 4) for _ in range(5)])
    upper, df = rng.normal(1, 1, (5, 4)), np.array([1, 2, 2.5, 9, 9])
    alone = [pmvt(upper=upper[i], df=df[i], corr=corr[i], algorithm=Kim()) for i in range(5)]
    assert pmvt(upper=upper, df=df, corr=corr, algorithm=Kim()) == near(alone, rel=1e-14)


def test_repeated_and_certain_coordinates_change_nothing():
    same = pmvt(upper=0.7, df=5, corr=np.ones((4, 4)), algorithm=Kim())
    assert same == near(stats.t.cdf(0.7, 5), abs=1e-13)
    assert same.error < 20 * pmvt(upper=0.7, df=5, corr=np.ones((2, 2))).error + 1e-13
    certain = pmvnorm(upper=[40, 50, 0.3], corr=half_correlated(3), algorithm=Kim())
    assert certain == near(stats.norm.cdf(0.3), abs=1e-13)


@pytest.mark.parametrize("limit", [-20, -45])
def test_logarithm_in_a_far_tail(limit):
    """There the k-th regression is k - 1 times the chance of one event given another."""
    one, two, result = (
        pmvnorm(upper=limit, corr=half_correlated(p), log=True, algorithm=Kim()) for p in (1, 2, 5)
    )
    assert result == near(two + 3 * (two - one) + np.log(24), rel=1e-12)


def test_refusals():
    with pytest.raises(ValueError, match="non-central"):
        pmvt(upper=1, delta=0.5, df=4, corr=half_correlated(3), algorithm=Kim())
    with pytest.raises(LimitError, match="fewer permutations"):
        pmvt(upper=1, df=4, corr=half_correlated(30), algorithm=Kim(10**10))


def test_the_error_covers_a_far_tail_that_the_regression_puts_at_zero():
    corr = (-0.9) ** abs(np.subtract.outer(range(5), range(5)))
    box = [-4, 1.1, 2.9, -INF, 11.6], [-0.5, 3.1, 5.7, 6.6, INF]
    result = pmvnorm(*box, corr=corr, algorithm=Kim())
    assert abs(result - pmvnorm(*box, corr=corr)) <= result.error


def test_far_out_neither_the_logarithm_nor_a_quantile_claims_accuracy():
    corr = half_correlated(4)
    result = pmvnorm(upper=-1e4, corr=corr, algorithm=Kim(), log=True)
    assert abs(result - pmvnorm(upper=-1e4, corr=corr, log=True)) <= result.error
    quantile = qmvt(1e-200, df=300, corr=corr, algorithm=Kim())
    assert abs(quantile - qmvt(1e-200, df=300, corr=corr)) <= quantile.error
