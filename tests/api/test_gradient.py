import numpy as np
import pytest
from numpy import inf
from scipy import stats

from orthants import Sweep, pmvnorm, pmvnorm_grad
from tests import truth
from tests.close import near

CORR = truth.random_correlation(np.random.default_rng(1), 4)


def conditional(lower, upper, sigma, j, at):
    """The density of coordinate j at a point, times the probability of the others given it."""
    rest = np.delete(np.arange(len(sigma)), j)
    slope = sigma[rest, j] / sigma[j, j]
    residual = sigma[np.ix_(rest, rest)] - np.outer(slope, sigma[j, rest])
    given = pmvnorm(lower[rest], upper[rest], slope * at, sigma=residual)
    return stats.norm.pdf(at, scale=sigma[j, j] ** 0.5) * given


@pytest.mark.parametrize("width", [inf, 2, 0.3, 1e-3, 1e-9])
@pytest.mark.parametrize("shift", [0, -6])
def test_limits_match_conditional_probabilities(width, shift):
    upper = np.array([0.3, -0.2, 1.0, 0.7]) + shift
    lower = upper - [width, inf, width / 50, 1]
    gradient = pmvnorm_grad(lower, upper, corr=CORR)
    # A far limit's derivative is what is left of terms as large as the derivative in the mean.
    negligible = np.spacing(abs(gradient.mean).max())
    for j in range(4):
        expected = conditional(lower, upper, CORR, j, upper[j])
        assert gradient.upper[j] == near(expected, rel=1e-10, abs=negligible)
        expected = 0 if lower[j] == -inf else -conditional(lower, upper, CORR, j, lower[j])
        assert gradient.lower[j] == near(expected, rel=1e-10, abs=negligible)


def test_centred_orthant_matches_the_arcsine_law():
    corr = CORR[:3, :3]
    pairs = np.triu_indices(3, 1)
    gradient = pmvnorm_grad(upper=0, corr=corr)
    assert gradient.sigma[pairs] == near(1 / (8 * np.pi * np.sqrt(1 - corr[pairs] ** 2)), rel=1e-14)
    assert gradient.sigma == near(gradient.sigma.T, rel=1e-12)


def test_independent_blocks_have_cross_derivatives():
    corr = np.eye(5)
    corr[0, 3] = corr[3, 0] = 0.6
    lower, upper = [-1, -inf, -inf, -inf, 0.2], [0.5, 1, inf, 0.3, 2]
    nearly = corr + 1e-15 * (corr == 0)
    for log in (False, True):
        split = pmvnorm_grad(lower, upper, corr=corr, log=log)
        whole = pmvnorm_grad(lower, upper, corr=nearly, log=log, algorithm=Sweep())
        for first, second in zip(split, whole, strict=True):
            assert first == near(second, abs=1e-13)


def test_singular_matrix():
    sigma = truth.all_pairs(4)
    slope = pmvnorm(-2 - 1e-5, 2 + 1e-5, sigma=sigma) - pmvnorm(-2 + 1e-5, 2 - 1e-5, sigma=sigma)
    gradient = pmvnorm_grad(-2, 2, sigma=sigma)
    assert (gradient.upper - gradient.lower).sum() == near(slope / 2e-5, rel=1e-9)
    assert (gradient.sigma * sigma).sum() == near(-slope / 2e-5, rel=1e-9)


def test_an_empty_interval_has_a_gradient_but_its_logarithm_none():
    lower, upper = np.array([0.3, -1, -inf, -inf]), np.array([0.3, 1, 0.5, 2])
    gradient = pmvnorm_grad(lower, upper, corr=CORR)
    assert gradient.value == 0
    assert gradient.upper == near([conditional(lower, upper, CORR, 0, 0.3), 0, 0, 0], abs=1e-15)
    with pytest.raises(ValueError, match="probability zero"):
        pmvnorm_grad(lower, upper, corr=CORR, log=True)


@pytest.mark.parametrize("limit", [-29, -31, -1e4, -1e9])
def test_far_tails_on_the_log_scale(limit):
    hazard = -limit / (1 - limit**-2.0 + 3 * limit**-4.0 - 15 * limit**-6.0 + 105 * limit**-8.0)
    assert pmvnorm_grad(upper=limit, log=True).upper == near([hazard], rel=1e-11)
    both = pmvnorm_grad(upper=[limit, 0], corr=[[1, 0.9], [0.9, 1]], log=True)
    assert both.upper == near([hazard, 0], rel=1e-7, abs=1e-12)


def test_a_constant_has_no_derivatives():
    gradient = pmvnorm_grad(upper=[1, 0.5], sigma=[[0, 0], [0, 4]])
    assert gradient.upper == near([0, stats.norm.pdf(0.5, scale=2)], rel=1e-12)
    assert not gradient.sigma[0].any()


def test_batches_equal_single_calls():
    rng = np.random.default_rng(2)
    upper = np.where(rng.random((3, 5, 4)) < 0.3, inf, rng.normal(size=(3, 5, 4)))
    sigma = np.stack([truth.random_correlation(rng, 4) * k for k in (1, 2, 3)])[:, None]
    batch = pmvnorm_grad(upper=upper, sigma=sigma, log=True)
    assert batch.sigma.shape == (3, 5, 4, 4)
    for i, j in np.ndindex(3, 5):
        single = pmvnorm_grad(upper=upper[i, j], sigma=sigma[i, 0], log=True)
        for whole, part in zip(batch, single, strict=True):
            assert whole[i, j] == near(part, rel=1e-13, abs=1e-15)


@pytest.mark.parametrize("algorithm", ["craig", "miwa", "kim"])
def test_engines_without_derivatives_are_refused(algorithm):
    with pytest.raises(ValueError, match=r"algorithm .* gives no derivatives"):
        pmvnorm_grad(upper=0, corr=CORR, algorithm=algorithm)
