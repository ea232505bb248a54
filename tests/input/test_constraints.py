"""`D=`: probabilities, moments and draws under linear constraints."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy import inf
from scipy import special, stats

from orthants import LimitError, mtmvnorm, pmvnorm, pmvt, rtmvnorm, rtmvt
from orthants.truncated import gibbs
from tests import truth
from tests.close import near
from tests.truncated_truth import z_scores

SIGMA = np.array([[4.0, 1, -1], [1, 2, 0], [-1, 0, 3]])
MEAN = np.array([0.5, -1, 2])
ORDER = np.diff(np.eye(3), axis=0)
each_algorithm = pytest.mark.parametrize("algorithm", ["tilting", "gibbs", "smc"])


def order_statistics():
    """Mean and covariance of three sorted standard normals."""
    mean, c = 1.5 / math.sqrt(math.pi) * np.array([-1, 0, 1]), math.sqrt(3) / (2 * math.pi)
    second = [[1 + c, c, -2 * c], [c, 1 - 2 * c, c], [-2 * c, c, 1 + c]]
    return mean, second - np.outer(mean, mean)


@pytest.mark.parametrize("p", [2, 3, 6])
def test_exchangeable_variables_are_in_order_once_in_p_factorial(p):
    neighbours, corr = np.diff(np.eye(p), axis=0), (np.eye(p) + 1) / 2
    for D in (neighbours, np.vstack([neighbours, neighbours.sum(axis=0), np.zeros(p)])):
        assert pmvnorm(0, mean=3, corr=corr, D=D) == near(1 / math.factorial(p), rel=1e-12)
        assert pmvt(0, df=2.5, corr=corr, D=D) == near(1 / math.factorial(p), rel=1e-12)


def test_more_rows_than_variables():
    D = np.random.default_rng(1).normal(size=(7, 2))
    root, mean = np.linalg.cholesky(SIGMA[:2, :2]), MEAN[:2]
    result = pmvnorm(upper=2, mean=mean, sigma=SIGMA[:2, :2], D=D)
    assert result == near(truth.polygon(D @ root, 2 - D @ mean), rel=1e-12)


@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
def test_one_row_in_any_units(unit):
    d = np.array([1.0, -2, 0.5])
    sd = math.sqrt(d @ SIGMA @ d)
    given = {"upper": unit, "sigma": SIGMA, "D": d * unit}
    assert pmvnorm(mean=MEAN, **given) == near(special.ndtr((1 - d @ MEAN) / sd), rel=1e-14)
    expected = stats.nct.cdf(1 / sd, 4, d @ MEAN / sd)
    assert pmvt(delta=MEAN, df=4, **given) == near(expected, rel=1e-11)


def test_a_row_without_variance_is_a_constant():
    centred, mean = np.eye(3) - 1 / 3, [0.1, 0.2, -0.3]
    assert pmvnorm(0, 0, mean, sigma=centred, D=[1, 1, 1]) == 1
    assert pmvnorm(1e-9, 1, mean, sigma=centred, D=[1, 1, 1]) == 0
    assert pmvnorm(sigma=SIGMA, D=np.zeros((0, 3))) == 1


def test_the_error_counts_what_a_row_cancels():
    gap = 2.0**-30
    result = pmvnorm(upper=2.0**-15, sigma=[[3, 3 - gap], [3 - gap, 3]], D=[1, -1])
    assert abs(result - special.ndtr(0.5**0.5)) <= result.error < 1e-5


def test_batches_of_constraints_broadcast():
    rng = np.random.default_rng(2)
    D, mean, sigma = (
        rng.normal(size=(2, 1, 1, 4, 3)),
        rng.normal(size=(3, 1, 3)),
        [SIGMA, np.eye(3)],
    )
    values = pmvnorm(upper=1, mean=mean, sigma=sigma, D=D)
    tvar = mtmvnorm(mean, sigma, upper=1, D=D).tvar
    assert rtmvnorm(5, mean, sigma, upper=1, D=D).shape == (2, 3, 2, 5, 3)
    for i, j, k in np.ndindex(2, 3, 2):
        one = {"upper": 1, "mean": mean[j, 0], "sigma": sigma[k], "D": D[i, 0, 0]}
        assert values[i, j, k] == pmvnorm(**one)
        assert tvar[i, j, k] == near(mtmvnorm(**one).tvar, abs=1e-13)


@pytest.mark.parametrize("D", [ORDER, np.vstack([ORDER, [-1, 0, 1], 2 * ORDER[0]])], ids=len)
def test_moments_of_order_statistics(D):
    for found, expected in zip(mtmvnorm(0, np.eye(3), 0, D=D), order_statistics(), strict=True):
        assert found == near(expected, abs=1e-13)


@each_algorithm
@pytest.mark.parametrize("D", [ORDER, np.vstack([ORDER, [-1, 0, 1], 2 * ORDER[0]])], ids=len)
def test_draws_of_order_statistics(D, algorithm):
    draws = rtmvnorm(20_000, 0, np.eye(3), 0, D=D, algorithm=algorithm, seed=1)
    assert (draws @ D.T).min() > -1e-14
    assert abs(z_scores(draws, *order_statistics(), batches=50)).max() < 4.5


def test_draws_of_a_t_agree_with_plain_rejection():
    D, rng = np.array([[1, 1, 0], [0, 1, -1]]), np.random.default_rng(3)
    free = stats.multivariate_t(MEAN, SIGMA, 3).rvs(100_000, rng)
    kept = free[(free @ D.T >= [0, -3]).all(axis=1)]
    draws = rtmvt(10_000, MEAN, SIGMA, 3, [0, -3], D=D, seed=rng)
    assert stats.ks_2samp(draws, kept).pvalue.min() > 1e-4


@pytest.mark.parametrize("copies", [1, 3])
def test_an_equality_is_conditioned_on(copies):
    factors = np.array([1, 0.1, -3])[:copies]
    given = {"lower": factors, "upper": factors, "D": np.outer(factors, np.ones(3))}
    gain = SIGMA.sum(axis=1) / SIGMA.sum()
    mean, covariance = MEAN + gain * (1 - MEAN.sum()), SIGMA - np.outer(gain, SIGMA.sum(axis=1))
    moments = mtmvnorm(MEAN, SIGMA, **given)
    assert moments.tmean == near(mean, abs=1e-13)
    assert moments.tvar == near(covariance, abs=1e-13)
    draws = rtmvnorm(10_000, MEAN, SIGMA, **given, seed=1)
    assert draws.sum(axis=1) == near(1, abs=1e-12)
    assert abs(z_scores(draws, mean, covariance)).max() < 4.5


@pytest.mark.parametrize("width", [1, 1e-2, 1e-4, 1e-7])
def test_a_slab_between_two_opposite_rows(width):
    d = np.array([1.0, -2, 0.5])
    two = mtmvnorm(MEAN, SIGMA, [0, -2 * width], D=[d, -2 * d])
    sd, gain = math.sqrt(d @ SIGMA @ d), SIGMA @ d / (d @ SIGMA @ d)
    steps, weights = truth.panel_rule(np.linspace(0, width, 3))
    weights *= stats.norm.pdf(steps, d @ MEAN, sd)
    mean, variance = np.average(steps, weights=weights), np.cov(steps, aweights=weights, bias=True)
    assert two.tmean == near(MEAN + gain * (mean - d @ MEAN), abs=1e-12)
    assert two.tvar == near(SIGMA + np.outer(gain, gain) * (variance - sd**2), abs=1e-11)
    assert mtmvnorm(1, 4, [0, -2 * width], D=[[1], [-2]]).tvar == near(width**2 / 12, rel=0.01)


def test_draws_in_a_slab_between_two_opposite_rows():
    D = np.array([[1, -2, 0.5], [-2, 4, -1], [0, 1, 1]])
    rows = rtmvnorm(5000, MEAN, SIGMA, [0, -2e-7, 4], D=D, seed=1) @ D.T
    assert stats.kstest(rows[:, 0] / 1e-7, "uniform").pvalue > 1e-4
    assert rows[:, 2].min() > 4


def test_a_chain_goes_on_from_its_last_draw():
    first = gibbs(20, MEAN, SIGMA, 0, D=ORDER, seed=1)
    assert (gibbs(20, MEAN, SIGMA, 0, D=ORDER, start=first[-1], seed=2) @ ORDER.T).min() > 0
    with pytest.raises(ValueError, match=r"\(D @ start\)\[1\] is -1"):
        gibbs(1, MEAN, SIGMA, 0, D=ORDER, start=[0, 2, 1])


@pytest.mark.parametrize(
    ("lower", "upper", "D"),
    [
        (0.1, inf, [[1, -1, 0], [0, 1, -1], [-1, 0, 1]]),
        ([1, -inf], [inf, 0], [[1, 2, 3], [2, 4, 6]]),
        ([1, 3], [1, 3], [[1, 2, 3], [2, 4, 6]]),
        (1, 2, [0, 0, 0]),
    ],
)
def test_an_empty_region_is_said_to_be_empty(lower, upper, D):
    assert pmvnorm(lower, upper, MEAN, sigma=SIGMA, D=D) == 0
    with pytest.raises(ValueError, match="empty"):
        mtmvnorm(MEAN, SIGMA, lower, upper, D=D)
    for algorithm in ("tilting", "gibbs", "smc"):
        with pytest.raises(ValueError, match="region is empty"):
            rtmvt(5, MEAN, SIGMA, 4, lower, upper, D=D, algorithm=algorithm)


LABELLED = pd.DataFrame(ORDER, ["u", "v"], ["a", "b", "c"])


@pytest.mark.parametrize("function", [pmvnorm, mtmvnorm, lambda **k: rtmvnorm(1, **k)])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"D": ORDER.T}, "D has 2 columns, but sigma implies dimension 3"),
        ({"D": [1, np.nan, 0]}, r"D\[0, 1\] is NaN"),
        ({"D": "x"}, "D must be an array"),
        ({"lower": [0, 0, 0]}, "lower has length 3 .* D has 2 rows"),
        ({"mean": [0, 0]}, "mean has length 2"),
        ({"mean": [0, 0, inf]}, r"mean\[2\] is inf"),
        ({"lower": [0, 2], "upper": 1}, r"lower\[1\] is 2"),
        ({"D": [ORDER] * 2, "mean": np.zeros((4, 3))}, r"mean \(4,\), D \(2,\)"),
        ({"D": LABELLED, "lower": pd.Series(0, ["v", "u"])}, "labels .* rows of D"),
        ({"D": LABELLED, "mean": pd.Series(0, ["c", "b", "a"])}, "labels .* columns of D"),
    ],
)
def test_bad_constraints_are_named(function, change, message):
    with pytest.raises(ValueError, match=message):
        function(**{"mean": 0, "sigma": SIGMA, "D": ORDER} | change)


def test_labels_that_agree_and_a_matrix_past_the_limit():
    given = {"lower": pd.Series(0, ["u", "v"]), "mean": pd.Series(0, ["a", "b", "c"])}
    assert pmvnorm(**given, D=LABELLED) == near(1 / 6, rel=1e-14)
    with pytest.raises(LimitError, match="D, of shape"):
        pmvnorm(upper=1, D=np.ones((10**5, 2)))


@pytest.mark.parametrize("angle", [0, 1e-13, 1e-10, 1e-8, 3e-8, 1e-7, 1e-5])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_error_covers_an_angle_that_the_correlation_cannot_hold(angle, sign):
    result = pmvnorm(upper=0, D=[[1, 0], [sign, angle]])
    wedge = np.arctan(angle) / (2 * np.pi)
    assert result == near(0.5 - wedge if sign > 0 else wedge, abs=result.error)
    assert result.error < (2e-8 if angle else 1e-14)
