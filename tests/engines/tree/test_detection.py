import numpy as np
import pytest

from orthants import Sweep, Tree, pmvnorm, pmvnorm_grad, pmvt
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
    assert (tree.traits_of(stack) > 0).tolist() == [True] * len(KINDS) + [False] * len(others)


def test_the_last_entry_is_checked():
    for corr in (chain_correlation([0.9] * 49), truth.factor_correlation([0.5] * 50)):
        corr[-1, -3] = corr[-3, -1] = corr[-1, -3] - 1e-8
        assert not tree.traits_of(corr[None]).any()


def test_a_matrix_without_structure_is_refused():
    corr = truth.random_correlation(np.random.default_rng(3), 6)
    with pytest.raises(ValueError, match=r"algorithm Tree\(\) needs .* Sweep\(\)"):
        pmvnorm(upper=1, corr=corr, algorithm=Tree())


def test_a_rounded_random_walk_is_still_a_chain():
    k = np.arange(1, 31)
    corr = np.sqrt(np.minimum.outer(k, k) / np.maximum.outer(k, k)).round(13)
    result = pmvnorm(lower=0, corr=corr)
    assert abs(result - np.prod(1 - 0.5 / k)) <= result.error < 1e-9


@pytest.mark.parametrize("kind", ["chain", "tree", "latent", "factor"])  # zeros stay zeros
@pytest.mark.parametrize("decimals", [10, 12])
@pytest.mark.parametrize("seed", range(3))
def test_a_rounded_structure_is_still_found(kind, decimals, seed):
    rng = np.random.default_rng(seed)
    corr, (lower, upper) = random_structure(rng, kind, 40), random_limits(rng, 40)
    exact, result = (pmvnorm(lower, upper, corr=c, log=True) for c in (corr, corr.round(decimals)))
    assert result.algorithm == Tree()
    assert abs(result - exact) <= result.error < 10.0 ** (6 - decimals)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [1e-12, 1e-10, 1e-8])
@pytest.mark.parametrize("region", ["mixed", "tail", "wide", "complement"])
def test_the_worst_departure_is_refused_or_covered(kind, size, region):
    rng = np.random.default_rng(8)
    corr = random_structure(rng, kind, 15)
    limits = {"mixed": random_limits(rng, 15), "tail": (6, np.inf), "wide": (-2.5, 3)}
    limits = limits.get(region, (-5, 5))
    controls = {"algorithm": Tree(), "log": True, "complement": region == "complement"}
    exact = pmvnorm_grad(*limits, corr=corr, **controls)
    noise = size * np.sign(exact.sigma) * (1 - np.eye(15))
    if size > 1e-9:
        with pytest.raises(ValueError, match=r"Tree\(\) needs"):
            pmvnorm(*limits, corr=corr + noise, **controls)
    else:
        result = pmvnorm(*limits, corr=corr + noise, **controls)
        assert abs(result - (exact.value + (exact.sigma * noise).sum())) <= result.error


def test_a_departure_beside_a_link_of_nearly_one_is_refused():
    corr = chain_correlation([0.5, 1 - 1e-11, 1 - 1e-11, 0.5])
    corr[1, 3] = corr[3, 1] = corr[1, 3] - 1e-11
    assert not tree.traits_of(corr[None]).any()


def test_a_rounded_chain_serves_a_t_and_a_tolerance():
    corr = chain_correlation(np.linspace(0.3, 0.9, 24))
    for controls in ({"df": 6}, {"df": 0, "abseps": 1e-8}):
        exact, result = (pmvt(-2, 2, corr=c, **controls) for c in (corr, corr.round(11)))
        assert result.algorithm == Tree()
        assert abs(result - exact) <= result.error < 1e-8
