import numpy as np
import pytest

from orthants import Sweep, Tree, pmvnorm
from orthants.engines.tree import _engine as tree
from tests import truth
from tests.close import near
from tests.tree_truth import KINDS, chain_correlation, random_limits, random_structure, tridiagonal


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("p", [5, 9, 120])
def test_structure_survives_order_scaling_and_inversion(kind, p):
    rng = np.random.default_rng(p)
    corr = random_structure(rng, kind, p)
    lower, upper = random_limits(rng, p)
    expected = pmvnorm(lower, upper, corr=corr, log=True)
    assert expected.algorithm == Tree()
    sd = 10 ** rng.uniform(-6, 6, p)
    for same in (corr, np.linalg.inv(np.linalg.inv(corr))):
        result = pmvnorm(lower * sd, upper * sd, sigma=same * np.outer(sd, sd), log=True)
        assert result.algorithm == Tree()
        assert result == near(expected, rel=1e-12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", 10.0 ** np.arange(-16, -5))
def test_a_nearby_matrix_gets_no_wrong_answer(kind, size):
    rng = np.random.default_rng(1)
    noise = np.triu(rng.uniform(0, size, (6, 6)), 1)
    corr = random_structure(rng, kind, 6) + noise + noise.T
    result = pmvnorm(lower=0.5, corr=corr)
    swept = pmvnorm(lower=0.5, corr=corr, algorithm=Sweep())
    assert abs(result - swept) <= result.error + swept.error
    if size >= 1e-13:
        assert result.algorithm == Sweep()


def test_each_matrix_of_a_stack_is_judged_alone():
    rng = np.random.default_rng(2)
    heywood = truth.factor_correlation([1.05, 0.3, 0.4, 0.5, 0.2, 0.3])
    ring = tridiagonal([0.3] * 5)
    ring[0, -1] = ring[-1, 0] = 0.3
    branching = tridiagonal([0.3, 0.3, 0.3, 0.3, 0])
    branching[2, -1] = branching[-1, 2] = 0.3
    others = [truth.random_correlation(rng, 6), 1.1 * np.eye(6) - 0.1, heywood, ring, branching]
    stack = np.array([random_structure(rng, kind, 6) for kind in KINDS] + others)
    assert tree.fits(stack).tolist() == [True] * len(KINDS) + [False] * len(others)
    assert np.flatnonzero(tree.differentiates(stack)).tolist() == [KINDS.index("factor")]


def test_the_last_entry_is_checked():
    for corr in (chain_correlation([0.9] * 49), truth.factor_correlation([0.5] * 50)):
        corr[-1, -3] = corr[-3, -1] = corr[-1, -3] - 1e-10
        assert not tree.fits(corr[None]).any()


def test_a_matrix_without_structure_is_refused():
    corr = truth.random_correlation(np.random.default_rng(3), 6)
    with pytest.raises(ValueError, match=r"algorithm Tree\(\) needs .* Sweep\(\)"):
        pmvnorm(upper=1, corr=corr, algorithm=Tree())
