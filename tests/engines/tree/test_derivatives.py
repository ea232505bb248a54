import numpy as np
import pytest
from scipy import stats

from orthants import Sweep, Tree, pmvnorm, pmvnorm_grad
from tests import truth
from tests.close import near
from tests.tree_truth import KINDS, chain_correlation, random_limits, random_structure


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_agrees_with_the_sweep(kind, seed):
    rng = np.random.default_rng(seed)
    corr, (lower, upper) = random_structure(rng, kind, 6), random_limits(rng, 6)
    ours, swept = (
        pmvnorm_grad(lower, upper, sigma=corr, algorithm=algorithm, log=True)
        for algorithm in (Tree(), Sweep())
    )
    for name in ["lower", "upper", "mean", "sigma"]:
        assert getattr(ours, name) == near(getattr(swept, name), rel=1e-11, abs=1e-11)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("stretch", [1, 15])
def test_a_limit_moves_the_mass_on_its_face(kind, stretch):
    rng = np.random.default_rng(6)
    corr = random_structure(rng, kind, 40)
    lower, upper = stretch * np.array(random_limits(rng, 40))
    gradient = pmvnorm_grad(lower, upper, corr=corr, algorithm=Tree(), log=True)
    for i in np.flatnonzero(upper < np.inf)[:8]:
        face = np.arange(40) == i
        thin = np.where(face, 0, lower), np.where(face, 1e-30, upper), np.where(face, -upper, 0)
        mass = np.exp(pmvnorm(*thin, corr=corr, log=True) - np.log(1e-30) - gradient.value)
        assert gradient.upper[i] == near(mass, rel=1e-12 * stretch**3, abs=1e-12)


@pytest.mark.parametrize("seed", [1432, 2394, 4053])
def test_noise_from_links_near_one_does_not_lose_the_mass(seed):
    rng = np.random.default_rng(seed)
    corr = chain_correlation(1 - 10 ** rng.uniform(-10, 0, 11))
    upper = np.linalg.cholesky(corr) @ rng.standard_normal(12) + 10 ** rng.uniform(-4, 0, 12)
    lower = upper - 10 ** rng.uniform(-4, 1, 12)
    gradient = pmvnorm_grad(lower, upper, corr=corr, algorithm=Tree(), log=True)
    below, above = (pmvnorm(lower, upper, h, corr=corr, log=True) for h in (-1e-3, 1e-3))
    assert gradient.mean.sum() == near((above - below) / 2e-3, rel=1e-5)


def test_only_the_binding_copy_has_a_derivative():
    corr = chain_correlation([1, -1, 1, 1])
    lower, upper = [-3, -1, -4, -0.5, -2], [3, 2, 4, 5, 6]
    gradient = pmvnorm_grad(lower, upper, corr=corr, algorithm=Tree())
    assert gradient.lower == near([0, -stats.norm.pdf(1), 0, -stats.norm.pdf(0.5), 0], rel=1e-13)
    assert not gradient.upper.any()


def test_correlations_of_narrow_boxes():
    # The derivative is then that of the log density.
    corr, x = truth.factor_correlation(np.linspace(0.3, 0.9, 6)), np.linspace(-1, 1.5, 6)
    gradient = pmvnorm_grad(0, 1e-14, -x, corr=corr, algorithm=Tree(), log=True)
    precision = np.linalg.inv(corr)
    expected = (np.outer(precision @ x, precision @ x) - precision) / 2
    apart = ~np.eye(6, dtype=bool)
    assert gradient.sigma[apart] == near(expected[apart], rel=1e-11)


def test_the_default_differentiates_a_large_factor_model():
    # At correlation r, dP/dr is the sum over pairs; central differences of the truth give it.
    gradient = pmvnorm_grad(upper=2.0, corr=(np.eye(60) + 1) / 2)
    above, below = (truth.one_factor(-np.inf, 2.0, [(0.5 + h) ** 0.5] * 60) for h in (1e-5, -1e-5))
    total = gradient.sigma.sum() - gradient.sigma.trace()
    assert total == near((above - below) / 2e-5, rel=1e-8)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("stretch", [1, 5])
def test_a_correlation_is_a_mixed_derivative_in_two_means(kind, stretch):
    rng = np.random.default_rng(7)
    corr = random_structure(rng, kind, 40)
    lower, upper = stretch * np.array(random_limits(rng, 40))
    gradient = pmvnorm_grad(lower, upper, corr=corr, log=True)
    assert gradient.value.algorithm == Tree()
    direction, step = rng.normal(size=40), 1e-5
    above, below = (
        pmvnorm_grad(lower, upper, h * direction, corr=corr, log=True).mean for h in (step, -step)
    )
    expected = (above - below) / (2 * step) + gradient.mean * (gradient.mean @ direction)
    assert 2 * gradient.sigma @ direction == near(expected, abs=1e-9 * abs(expected).max())


def test_a_chain_of_narrow_intervals_has_no_derivative_in_sigma():
    corr, x = chain_correlation([0.7] * 5), np.linspace(-1, 1.5, 6)
    assert pmvnorm_grad(0, 1e-6, -x, corr=corr, algorithm=Tree()).sigma is None
    gradient = pmvnorm_grad(-5e-5, 5e-5, -x, corr=corr, algorithm=Tree(), log=True)
    precision = np.linalg.inv(corr)
    expected = (np.outer(precision @ x, precision @ x) - precision) / 2
    assert gradient.sigma == near(expected, abs=1e-6)  # a rounding error over the width squared
