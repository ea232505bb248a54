"""The chance of leaving a box, against quadrature over one common factor."""

import math

import numpy as np
import pytest
from scipy import special, stats

from orthants import GenzBretz, pmvnorm, pmvnorm_grad, pmvt
from tests import cases, truth
from tests.close import near

INF = np.inf
LOADINGS = np.linspace(-0.6, 0.95, 12)
ONE_FACTOR = truth.factor_correlation(LOADINGS)
FACTOR, WEIGHTS = truth.panel_rule(np.linspace(-64, 64, 257))


def log_outside(lower, upper, loadings, copies=1):
    centre, sd = FACTOR[:, None] * loadings, np.sqrt(1 - loadings**2)
    exits = np.logaddexp(*special.log_ndtr([(centre - upper) / sd, (lower - centre) / sd]))
    given = special.logsumexp(exits, axis=1) + math.log(copies)
    common = given > -30
    inside = np.log1p(-np.exp(exits[common]).clip(max=1 - 1e-16)).sum(axis=1)
    given[common] = np.log(-np.expm1(copies * inside))
    return special.logsumexp(given + stats.norm.logpdf(FACTOR), b=WEIGHTS)


def sampled(function, *limits, releps=2e-3, **problem):
    algorithm = GenzBretz(10**6, 0, releps)
    return function(*limits, **problem, algorithm=algorithm, complement=True, log=True)


def assert_close(result, value, within=2.01e-3):
    """Twice a 99% bound, so that no case fails by chance."""
    assert result.error <= within
    assert abs(result - value) <= 2 * result.error + 1e-13 * abs(value)


@pytest.mark.parametrize("limit", [0.5, 2, 2.3, 3, 9, 29, 31, 45])
@pytest.mark.parametrize("sides", [1, 2])
def test_few_exits_at_any_level(limit, sides):
    lower = -limit if sides == 2 else -INF
    result = sampled(pmvnorm, lower, limit, corr=ONE_FACTOR)
    assert_close(result, log_outside(lower, limit, LOADINGS))


@pytest.mark.parametrize("limit", [3.6, 5, 21, 29.9, 31, 50])
@pytest.mark.parametrize("copies", [50, 51])
def test_both_sides_of_the_switch_to_many_exits(limit, copies):
    loadings = np.array([0.999, -0.99, 0.7, 0.2])
    upper = limit + np.array([0.2, 0, 0.1, 0.3]) / limit
    corr = truth.factor_correlation(np.tile(loadings, copies))
    result = sampled(pmvnorm, -limit, np.tile(upper, copies), corr=corr, releps=0.02)
    assert_close(result, log_outside(-limit, upper, loadings, copies), 0.0203)


@pytest.mark.parametrize(
    ("limit", "df", "sigma", "value"),
    [
        (11.550557681747534, 57, [[1, 0.5], [0.5, 1]], 2.93837374279e-16),
        (16.913, 418, np.eye(2), 5.7939045841e-49),
        (9, INF, cases.matrix({"equicorrelated": 0.5, "p": 3}), 6.7715294082e-19),
        (12.7743, 147, cases.matrix({"all_pairs": 3}), 2.63134620889e-15),
    ],
)
def test_known_values(limit, df, sigma, value):
    assert_close(sampled(pmvt, -limit, limit, df=df, sigma=sigma), math.log(value))


@pytest.mark.parametrize(("groups", "df"), [(8, 0.7), (8, 12), (22, 3), (22, 40), (22, INF)])
def test_all_pairs(groups, df):
    spread = 6 * (1 + 30 / df)
    sigma = cases.matrix({"all_pairs": groups})
    result = sampled(pmvt, -spread, spread, df=df, sigma=sigma, releps=0.01)
    assert_close(result, math.log(stats.studentized_range.sf(spread, groups, df)), 0.0101)


def test_copies_of_a_coordinate_count_once():
    result = sampled(pmvnorm, [-41, -40, -42], [40.01, 43, 40], corr=np.ones((3, 3)))
    assert_close(result, math.log(2) + special.log_ndtr(-40), 2e-8)


def test_abseps_refers_to_the_complement_which_keeps_two_digits():
    result = pmvnorm(-6, 6, corr=ONE_FACTOR, algorithm=GenzBretz(), complement=True)
    value = math.exp(log_outside(-6, 6, LOADINGS))
    assert_close(result, value, 0.01 * value)


@pytest.mark.parametrize("limit", [2.8, 3.2, 4, 12])
def test_logarithm_near_zero_keeps_relative_accuracy(limit):
    result = pmvnorm(-limit, limit, corr=ONE_FACTOR, algorithm=GenzBretz(), log=True)
    value = math.log1p(-math.exp(log_outside(-limit, limit, LOADINGS)))
    assert_close(result, value, 0.0101 * math.expm1(-value))  # 1% of the complement, over P


@pytest.mark.parametrize(("limit", "copies"), [(1.5, 1), (3.2, 1), (8, 1), (40, 1), (6, 18)])
def test_derivatives(limit, copies):
    rng = np.random.default_rng(0)
    loadings = np.tile(0.3 * LOADINGS + 0.7 * np.sign(LOADINGS), copies)
    p = len(loadings)
    lower, upper = limit * np.array([[-1], [1]]) + rng.uniform(size=(2, p)) / limit
    grad = sampled(pmvnorm_grad, lower, upper, corr=truth.factor_correlation(loadings), releps=0.01)

    def slope(down=0, up=0, turn=0):
        ahead, behind = (
            log_outside(lower + h * down, upper + h * up, loadings + h * turn)
            for h in (1e-6, -1e-6)
        )
        return (ahead - behind) / 2e-6

    move = rng.uniform(size=p)
    assert grad.lower @ move == near(slope(down=move), rel=0.03)
    assert grad.upper @ move == near(slope(up=move), rel=0.03)
    d_corr = np.outer(move * loadings, loadings)
    np.fill_diagonal(d_corr, 0)
    assert 2 * (grad.sigma * d_corr).sum() == near(slope(turn=move * loadings), rel=0.05, abs=1e-7)


def test_derivatives_near_one_keep_relative_accuracy():
    inside = pmvnorm_grad(-7, 7, corr=ONE_FACTOR, algorithm=GenzBretz())
    ahead, behind = (math.exp(log_outside(-7, 7 + h, LOADINGS)) for h in (1e-5, -1e-5))
    assert inside.upper.sum() == near((behind - ahead) / 2e-5, rel=0.01)
