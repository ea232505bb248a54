import numpy as np
import pytest
from scipy import stats

import orthants
from orthants import AccuracyWarning
from orthants.truncated import _exact, gibbs, rtmvnorm, rtmvt
from tests import cases, truth
from tests import truncated_truth as known
from tests.close import near

INF = np.inf
each_algorithm = pytest.mark.parametrize("algorithm", ["tilting", "gibbs", "smc"])


def assert_moments(draws, mean, covariance, chain=False):
    scores = known.z_scores(draws, mean, covariance, batches=40 if chain else None)
    assert abs(scores).max() < (4.5 if len(scores) < 100 else 5.5)


def assert_inside(draws, lower, upper):
    assert np.isfinite(draws).all()
    assert (draws >= lower).all()
    assert (draws <= upper).all()


@each_algorithm
@pytest.mark.parametrize("name", known.REGIONS)
def test_moments_against_quadrature(name, algorithm):
    region = known.arguments(name)
    n = 2000 if "fifty" in name and algorithm == "smc" else 20_000
    draws = rtmvt(n, **region, algorithm=algorithm, seed=1)
    assert draws.shape == (n, len(region["mean"]))
    assert_inside(draws, region["lower"], region["upper"])
    assert_moments(draws, *known.exact(name)[:2], chain=algorithm == "gibbs")


@each_algorithm
@pytest.mark.parametrize("p", [2, 5])
def test_moments_against_mtmvnorm(p, algorithm):
    rng = np.random.default_rng(p)
    mean, sigma = rng.normal(size=p), 4 * truth.random_correlation(rng, p)
    lower, upper = [0, -1, -INF, 1, -INF][:p], [INF, 2, 0, INF, INF][:p]
    exact = orthants.mtmvnorm(mean, sigma, lower, upper)
    draws = rtmvnorm(20_000, mean, sigma, lower, upper, algorithm=algorithm, seed=2)
    assert_moments(draws, exact.tmean, exact.tvar, chain=algorithm == "gibbs")


# Both sides of each switch between the uniform, normal, half-normal and exponential proposals.
INTERVALS = [
    (-INF, INF), (-1.5, 1.54), (-1.5, 1.56), (-0.01, 1.56), (0, INF), (0.39, 1.59), (0.39, 1.61),
    (0.41, 1.61), (0.41, INF), (3, 3.37), (3, 3.39), (40, INF), (40, 40.01), (40, 40.1),
    (2, 2.0001),
]  # fmt: skip


@pytest.mark.parametrize("algorithm", ["tilting", "gibbs"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("limits", INTERVALS, ids=str)
def test_univariate_draws_are_exact(limits, sign, algorithm):
    a, b = sorted(sign * np.array(limits))
    draws = rtmvnorm(20_000, 0, [[1]], a, b, algorithm=algorithm, seed=3)[:, 0]
    assert stats.kstest(draws, stats.truncnorm(a, b).cdf).pvalue > 1e-4


@pytest.mark.parametrize("algorithm", ["tilting", "gibbs"])
def test_excess_over_a_remote_limit_is_exponential(algorithm):
    draws = rtmvnorm(5000, -1e5, [[1]], 0, algorithm=algorithm, seed=4)[:, 0]
    assert stats.kstest(draws * 1e5, stats.expon.cdf).pvalue > 1e-3


@each_algorithm
@pytest.mark.parametrize(("df", "lower"), [(0.2, -INF), (1, 0), (2.5, 1000), (1e12, 3)])
def test_univariate_t(df, lower, algorithm):
    thinning = 20 if algorithm == "gibbs" else None
    draws = rtmvt(3000, 0, [[1]], df, lower, algorithm=algorithm, thinning=thinning, seed=5)
    levels = stats.t.sf(draws[:, 0], df) / stats.t.sf(lower, df)
    assert stats.kstest(levels, stats.uniform.cdf).pvalue > 1e-3


def test_default_draws_are_independent():
    draws = rtmvt(20_000, **known.arguments("correlation-0.99"), seed=6)[:, 0]
    for lag in (1, 2, 8, 32):
        assert abs(np.corrcoef(draws[lag:], draws[:-lag])[0, 1]) < 4 / np.sqrt(len(draws))


def plain_rejection(sigma, lower, upper, df):
    rng = np.random.default_rng(7)
    draws = rng.multivariate_normal(np.zeros(len(sigma)), sigma, 40_000, method="eigh")
    if df < INF:
        draws /= np.sqrt(rng.chisquare(df, (len(draws), 1)) / df)
    return draws[((draws >= lower) & (draws <= upper)).all(axis=1)]


@each_algorithm
@pytest.mark.parametrize("df", [INF, 3])
@pytest.mark.parametrize("name", ["rank-2-of-4", "rank-4-of-9", "all-pairs-6"])
def test_singular_matrices(name, df, algorithm):
    (case,) = (case for case in cases.load() if case["name"] == name)
    sigma, lower, upper = case["sigma"], case["lower"], case["upper"]
    thinning = 30 if algorithm == "gibbs" else None
    draws = rtmvt(3000, 0, sigma, df, lower, upper, algorithm=algorithm, thinning=thinning, seed=8)
    assert_inside(draws, lower, upper)
    values, vectors = np.linalg.eigh(sigma)
    assert abs(draws @ vectors[:, values < 1e-9]).max() < 1e-9
    assert stats.ks_2samp(draws, plain_rejection(sigma, lower, upper, df)).pvalue.min() > 1e-4


def ill_conditioned_orthant():
    """Variances from 0.05 to 1e6, and a correlation within 1e-7 of -1."""
    sigma = [
        [0.05, -0.03, 0, 0],
        [-0.03, 0.06, -0.03, 0],
        [0, -0.03, 1336227.01, -1336226.98],
        [0, 0, -1336226.98, 1336227.07],
    ]
    return np.array([-0.08, -0.51, -17.52, 16.37]), np.array(sigma)


@each_algorithm
def test_ill_conditioned_orthant(algorithm):
    mean, sigma = ill_conditioned_orthant()
    # The precision matrix is tame on the region, so weighted exponential draws give the truth.
    points = np.random.default_rng(9).exponential(0.06, (400_000, 4))
    forms = np.einsum("ki,ik->k", points - mean, np.linalg.solve(sigma, (points - mean).T))
    weights = np.exp(points.sum(axis=1) / 0.06 - forms / 2)
    exact = np.average(points, 0, weights), np.cov(points.T, aweights=weights)
    draws = rtmvnorm(8000, mean, sigma, 0, algorithm=algorithm, seed=9)
    assert_inside(draws, 0, INF)
    assert_moments(draws, *exact, chain=algorithm == "gibbs")


@pytest.mark.parametrize("name", known.REGIONS)
def test_the_rescue_chain_has_the_right_moments(name, monkeypatch):
    monkeypatch.setattr(_exact.Rejection, "fill", lambda *_: False)
    with pytest.warns(AccuracyWarning, match="no longer independent"):
        draws = rtmvt(8000, **known.arguments(name), seed=10)
    assert_moments(draws, *known.exact(name)[:2], chain=True)


def test_hopeless_rejection_warns_and_returns():
    root = np.random.default_rng(11).normal(size=(150, 150))
    with pytest.warns(AccuracyWarning, match="no longer independent"):
        draws = rtmvnorm(300, 0, root @ root.T, 0, seed=11)
    assert_inside(draws, 0, INF)
    assert len(np.unique(draws[:, 0])) == 300


@pytest.mark.parametrize("name", known.REGIONS)
def test_proposals_stay_under_their_bound_and_average_to_the_probability(name):
    regions = _exact.Regions(**known.arguments(name))
    rejection = _exact.Rejection(regions, 0, _exact.Chance(12, False))
    chances = np.exp(rejection.propose(10_000)[1])
    assert chances.max() <= 1
    expected = np.exp(known.exact(name)[2] - rejection.tilt.log_bound)
    assert chances.mean() == near(expected, abs=4 * chances.std() / 100 + 1e-6)


@pytest.mark.parametrize("lower", [-2e-4, -1.0, 0.0, 30.0])
@pytest.mark.parametrize("width", [1e-12, 3e-5, 4e-5, 4e-4, 6e-4, 9e-4, 2e-3, 1.5, INF])
def test_the_weight_of_one_interval_is_its_probability(lower, width):
    upper = lower + width
    rejection = _exact.Rejection(
        _exact.Regions(0, 1, lower, upper, None), 0, _exact.Chance(0, False)
    )
    expected = truth.log_interval(np.array([lower]), np.array([upper]), upper - lower)[0]
    assert rejection.propose(3)[1] + rejection.tilt.log_bound == near(expected, abs=1e-11)


def test_burn_in_and_thinning_select_from_one_chain():
    common = {"mean": 0, "sigma": [[1, 0.9], [0.9, 1]], "lower": 0, "start": [1, 2], "seed": 13}
    whole = gibbs(50, burn_in=0, **common)
    np.testing.assert_array_equal(gibbs(10, burn_in=20, thinning=3, **common), whole[22::3])


def test_a_chain_begins_at_its_start():
    sigma = 4 * np.array([[1, 0.999999], [0.999999, 1]])
    starts = np.array([[9.0, 9.0], [2.0, 2.0]])
    draws = gibbs(1, np.ones((2, 2)), sigma, 0, start=starts, burn_in=0, seed=14)
    assert draws[:, 0] == near(starts, abs=0.02)


def test_the_default_start_is_already_typical():
    region = known.arguments("correlation-0.99")
    region["mean"] = np.tile(region["mean"], (400, 1))
    draws = gibbs(1, **region, burn_in=0, seed=15)[:, 0]
    assert_moments(draws, *known.exact("correlation-0.99")[:2])
