import numpy as np
import pytest
from scipy import special

from orthants import Sweep, Tree, ar_orthant, ma_orthant, pmvnorm, pmvnorm_grad
from orthants._core.problem import Problem, Request
from orthants.engines.tree import _engine as tree
from tests import truth
from tests.close import near
from tests.tree_truth import KINDS, chain_correlation, first_exits, random_structure, tridiagonal

inf = np.inf


def by_boxes(lower, upper, corr):
    """The log complement, and its error, from the plain probabilities of disjoint boxes."""
    logs, errors = pmvnorm(
        *first_exits(lower, upper), corr=corr, algorithm=Tree(), log=True, return_error=True
    )
    return special.logsumexp(logs), special.softmax(logs) @ errors


def outside(lower, upper, corr, algorithm=Tree(), function=pmvnorm):  # noqa: B008
    return function(lower, upper, corr=corr, algorithm=algorithm, log=True, complement=True)


def far_limits(rng, p, distance):
    lower, upper = (distance + rng.exponential(2 / distance, (2, p))) * [[-1], [1]]
    return np.where(rng.random(p) < 0.3, -inf, lower), upper


def test_a_random_walk_at_nine():
    k = np.arange(1, 20)
    result = ar_orthant(0, np.sqrt(k / (k + 1)), lower=-9, upper=9, complement=True)
    assert result == near(3.79677617577e-18, rel=2e-12)
    assert result.error < 1e-12 * result


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("distance", [1.5, 2.1, 4, 9, 20, 60])
def test_the_error_covers_the_sum_over_boxes(kind, distance):
    rng = np.random.default_rng(int(10 * distance))
    corr, limits = random_structure(rng, kind, 12), far_limits(rng, 12, distance)
    result, (expected, error) = outside(*limits, corr), by_boxes(*limits, corr)
    assert abs(result - expected) <= result.error + error
    assert result.error < 3e-12 * max(1, distance**2 / 400)


@pytest.mark.parametrize("gap", [1e-2, 1e-5, 1e-9])
@pytest.mark.parametrize("distance", [3, 12, 300])
@pytest.mark.parametrize("shape", [chain_correlation, truth.factor_correlation])
def test_links_near_one(gap, distance, shape):
    rng = np.random.default_rng(distance)
    corr = shape((1 - gap * rng.uniform(0.5, 2, 7)) * rng.choice([-1, 1], 7))
    limits = far_limits(rng, len(corr), distance)
    result, (expected, error) = outside(*limits, corr), by_boxes(*limits, corr)
    assert abs(result - expected) <= result.error + error
    assert result.error < 1e-11 * distance**2 + 1e-14 * distance / gap**0.5  # links are rounded


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("distance", [2.5, 7, 40])
def test_derivatives_agree_with_the_sweep(kind, distance):
    rng = np.random.default_rng(1)
    corr, limits = random_structure(rng, kind, 6), far_limits(rng, 6, distance)
    ours, swept = (outside(*limits, corr, a, pmvnorm_grad) for a in (Tree(), Sweep()))
    for own, other in zip(ours, swept, strict=True):
        assert own == near(other, abs=2e-11 * distance**2)
    lower, upper = (limit[None] for limit in limits)
    request = Request(complement=True, derivatives=True, in_matrix=False)
    linear = tree.solve(Problem(lower, upper, upper - lower, corr[None]), request)
    assert linear.d_upper[0] == near(swept.upper, abs=1e-11 * distance)
    assert linear.d_lower[0] == near(swept.lower, abs=1e-11 * distance)


@pytest.mark.parametrize("distance", [3, 30])
@pytest.mark.parametrize(
    "corr",
    [
        chain_correlation([0.8, 1, -1, 0.9, -1]),
        truth.factor_correlation([0.5, 1, -1, 0.7, 0.9, 0.5]),
        tridiagonal([-(0.5**0.5), -0.5, -0.5, -0.5, -(0.5**0.5)]),
    ],
)
def test_singular_structures(corr, distance):
    limits = far_limits(np.random.default_rng(2), 6, distance)
    ours, swept = (outside(*limits, corr, a, pmvnorm_grad) for a in (Tree(), Sweep()))
    for own, other in zip(ours[:4], swept[:4], strict=True):
        assert own == near(other, abs=1e-9)


def test_bands_that_fall_apart():
    mu, rho = np.linspace(3, 3.3, 9), [0.5, 0, -1, 0, 0, 0.4, -0.6, 0]
    for function, corr in ((ar_orthant, chain_correlation(rho)), (ma_orthant, tridiagonal(rho))):
        expected = pmvnorm(0, inf, mu, corr, algorithm=Sweep(), complement=True)
        assert function(mu, rho, complement=True) == near(expected, rel=1e-11)


def test_a_long_chain_leaves_at_a_steady_rate():
    short, longer, long = (ar_orthant([7.0] * p, 0.5, complement=True) for p in (100, 200, 2000))
    rate = np.log1p(-longer) - np.log1p(-short)
    assert np.log1p(-long) == near(np.log1p(-short) + 19 * rate, rel=1e-12)
