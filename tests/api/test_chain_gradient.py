import pickle

import numpy as np
import pytest
from scipy import stats

from orthants import Sweep, Tree, ar_orthant, ar_orthant_grad
from tests.close import near
from tests.tree_truth import random_limits

inf = np.inf


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(("shift", "complement"), [(0, False), (0, True), (6, False), (6, True)])
def test_agrees_with_the_sweep(seed, log, shift, complement):
    rng = np.random.default_rng(seed)
    p = 2 + seed
    mu, rho = rng.normal(0, 0.3, p), rng.uniform(-0.95, 0.95, p - 1)
    rho[1:2] *= seed % 2
    lower, upper = random_limits(rng, p)
    controls = {"lower": lower - shift, "upper": upper + shift, "complement": complement}
    ours, swept = (ar_orthant_grad(mu, rho, a, log=log, **controls) for a in (None, Sweep()))
    assert ours.value.algorithm == Tree() or p == 2
    # Near one, a plain probability has derivatives of absolute accuracy.
    size = 1e-3 if shift and not (log or complement) else abs(np.concatenate(swept[1:])).max()
    assert ours.value == near(swept.value, rel=1e-11)
    for own, other in zip(ours[1:], swept[1:], strict=True):
        assert own == near(other, abs=1e-10 * size)


@pytest.mark.parametrize("gap", [0.5, 1e-3, 1e-8])
def test_three_variables_by_sheppards_formula(gap):
    a, b = 1 - gap, -0.6
    outer = 1 / np.sqrt(1 - (a * b) ** 2)
    expected = np.array([1 / np.sqrt((1 - a) * (1 + a)) + b * outer, 1.25 + a * outer])
    assert ar_orthant_grad(0, [a, b]).rho == near(expected / (4 * np.pi), rel=1e-14 / gap**0.5)


@pytest.mark.parametrize(("mean", "complement"), [(1, False), (-8, False), (9, True), (45, True)])
def test_a_long_chain_against_differences(mean, complement):
    rng = np.random.default_rng(0)
    mu, rho = mean + rng.normal(0, 0.05, 300), rng.uniform(-0.3, 0.99, 299)
    along_mu, along_rho, controls = rng.random(300), rng.random(299), {"complement": complement}
    gradient = ar_orthant_grad(mu, rho, log=True, **controls)
    for d_mu, d_rho in ((along_mu, 0 * rho), (0 * mu, along_rho)):
        above, below = (
            ar_orthant(mu + h * d_mu, rho + h * d_rho, log=True, **controls) for h in (1e-6, -1e-6)
        )
        expected = (above - below) / 2e-6
        assert gradient.mu @ d_mu + gradient.rho @ d_rho == near(expected, rel=1e-7, abs=1e-6)


def test_narrow_intervals_give_the_derivative_of_the_log_density():
    x, rho = np.array([0.3, -1, 0.5, 2]), np.array([0.5, -0.8, 0.1])
    z = (x[1:] - rho * x[:-1]) / np.sqrt(1 - rho**2)
    expected = x[:-1] * z / np.sqrt(1 - rho**2) + rho * (1 - z * z) / (1 - rho**2)
    assert ar_orthant_grad(-x, rho, upper=1e-14, log=True).rho == near(expected, rel=1e-12)


def test_batches_keep_their_shape_and_their_bits():
    mu = np.random.default_rng(1).normal(size=(2, 3, 5))
    gradient = pickle.loads(pickle.dumps(ar_orthant_grad(mu, 0.4)))
    assert [field.shape for field in gradient] == [(2, 3), *[mu.shape] * 3, (2, 3, 4)]
    for whole, single in zip(gradient, ar_orthant_grad(mu[1, 2], 0.4), strict=True):
        assert np.array_equal(whole[1, 2], single)
    assert ar_orthant_grad(np.zeros((0, 5)), 0.4).rho.shape == (0, 4)
    assert ar_orthant_grad([0.0], []).mu == near([stats.norm.pdf(0)], rel=1e-15)


@pytest.mark.parametrize("complement", [False, True])
def test_an_empty_interval_has_a_derivative(complement):
    lower, upper = [[0, 0, 0], [0, inf, 0]], [[inf, 0, inf], [inf] * 3]
    gradient = ar_orthant_grad(0, [0.5, 0.5], lower=lower, upper=upper, complement=complement)
    slope = stats.norm.pdf(0) / 4 * (-1 if complement else 1)
    assert gradient.value.tolist() == [complement] * 2
    assert gradient.upper == near([[0, slope, 0], [0, 0, 0]], rel=1e-13)


def test_what_has_no_derivative_is_refused():
    with pytest.raises(ValueError, match="rho must lie strictly between"):
        ar_orthant_grad(0, [0.5, -1])
    with pytest.raises(ValueError, match="probability zero"):
        ar_orthant_grad(0, [0.5, 0.5], upper=0, log=True)
