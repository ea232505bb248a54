import numpy as np
import pytest
from scipy import special, stats

from orthants import GrandMean, Sweep, pmvnorm, pmvnorm_grad, pmvt, qmvnorm
from tests import truth
from tests.close import near
from tests.tree_truth import first_exits, random_limits

inf = np.inf


def deviations(weight):
    """The covariance of standard normals, given that their weighted sum is zero."""
    return np.eye(len(weight)) - np.outer(weight, weight) / (weight @ weight)


def random_weights(rng, k):
    return rng.uniform(0.5, 1.5, k) * rng.choice([-1, 1], k)


def log_by_quadrature(lower, upper, k, rest):
    """k equal variables and one more of weight `rest`, with every transform by quadrature."""
    x, weights = truth.panel_rule(np.linspace(lower, upper, 9))
    tilts = np.linspace(-60, 60, 2401)
    log_density = stats.norm.logpdf(x) + np.log(weights)
    cumulants = k * special.logsumexp(log_density + tilts[:, None] * x, 1) + (rest * tilts) ** 2 / 2
    tilt, top = tilts[cumulants.argmin()], cumulants.min()
    mass = special.softmax(log_density + tilt * x)
    t, rule = truth.panel_rule(np.linspace(0, 9 / rest, 60))
    transform = (np.exp(1j * t[:, None] * x) @ mass) ** k
    transform *= np.exp(rest**2 * t * (1j * tilt - t / 2))
    return top + np.log(rule @ transform.real * np.sqrt(2 / np.pi * (k + rest**2)))


@pytest.mark.parametrize("seed", range(24))
def test_agrees_with_the_sweep_within_the_errors(seed):
    rng = np.random.default_rng(seed)
    p, extra = 7 + seed % 2, seed % 3
    sigma = deviations(random_weights(rng, p + extra))[:p, :p]
    lower, upper = random_limits(rng, p) if seed % 4 else -rng.uniform(2, 3, (2, p)) * [[1], [-1]]
    ours, swept = (pmvnorm(lower, upper, sigma=sigma, algorithm=a) for a in (GrandMean(), Sweep()))
    assert abs(ours - swept) <= ours.error + swept.error
    assert ours.error <= 1e-11 * ours


@pytest.mark.parametrize("seed", range(8))
def test_derivatives_agree_with_the_sweep(seed):
    rng = np.random.default_rng(seed)
    sigma = deviations(random_weights(rng, 8 + seed % 2))[:8, :8]
    lower, upper = random_limits(rng, 8) if seed % 4 < 2 else (-inf, rng.uniform(2, 3, 8))
    if seed == 5:
        lower[:2], upper[:2] = 0.3, 0.31
    ours, swept = (
        pmvnorm_grad(lower, upper, sigma=sigma, algorithm=algorithm, log=True)
        for algorithm in (GrandMean(), Sweep())
    )
    for own, other in zip(ours, swept, strict=True):
        assert own == near(other, rel=1e-9, abs=1e-10)


@pytest.mark.parametrize(
    ("lower", "upper", "k", "rest"),
    [(-2, 3, 50, 1), (1, 4, 50, 5), (8, 9, 20, 3), (-0.01, 0.02, 200, 0.3), (0.5, 0.5001, 30, 2)],
)
def test_negative_equal_correlations(lower, upper, k, rest):
    sigma = deviations(np.r_[np.ones(k), rest])[:k, :k]
    result = pmvnorm(lower, upper, sigma=sigma, log=True)
    expected = log_by_quadrature(lower, upper, k, rest)
    assert result.algorithm == GrandMean()
    assert abs(result - expected) <= result.error + 4e-15 * (k - expected)
    assert result.error < 1e-11 * (1 - expected)


@pytest.mark.parametrize("k", [9, 50, 400])
@pytest.mark.parametrize("limit", [1e-8, 1e-30])
def test_a_small_simplex_has_the_density_times_its_volume(k, limit):
    result = pmvnorm(upper=limit, sigma=deviations(np.ones(k)), algorithm=GrandMean(), log=True)
    expected = (k - 1) * np.log(k * limit / np.sqrt(2 * np.pi)) + np.log(k) / 2 - special.gammaln(k)
    assert abs(result - expected) <= result.error + k * limit**2 < -1e-13 * expected
    assert pmvnorm(upper=0, sigma=deviations(np.ones(k)), algorithm=GrandMean()) == 0


def test_a_sliver_of_a_simplex_far_from_the_mean():
    upper = np.resize([3, -3 + 2.0**-20], 20)
    result = pmvnorm(upper=upper, sigma=deviations(np.ones(20)), log=True, algorithm=GrandMean())
    side = upper.sum()
    centre = upper - side / 20
    expected = 19 * np.log(side / np.sqrt(2 * np.pi)) + np.log(20) / 2 - special.gammaln(20)
    assert abs(result - (expected - centre @ centre / 2)) <= result.error < 1e-6


@pytest.mark.parametrize("limit", [2.8, 4, 7, 12, 40])
@pytest.mark.parametrize("extra", [0, 1])
def test_the_complement_is_the_sum_over_the_first_to_leave(limit, extra):
    rng, p = np.random.default_rng(extra), 14
    sigma = deviations(random_weights(rng, p + extra))[:p, :p]
    upper = limit * np.sqrt(np.diag(sigma))
    lower = -upper * rng.uniform(1, 1.05, p)
    parts = pmvnorm_grad(*first_exits(lower, upper), sigma=sigma, algorithm=GrandMean(), log=True)
    result = pmvnorm_grad(lower, upper, sigma=sigma, log=True, complement=True)
    expected = special.logsumexp(parts.value)
    assert abs(result.value - expected) <= result.value.error + 2e-14 * (1 - expected) < 1e-10
    for name in ("mean", "sigma"):
        slopes = np.tensordot(special.softmax(parts.value), getattr(parts, name), 1)
        assert getattr(result, name) == near(slopes, abs=1e-11 * limit**2)
    inside = pmvnorm(lower, upper, sigma=sigma, log=True)
    assert inside == near(np.log1p(-np.exp(expected)), rel=1e-12)


def test_a_t_and_a_quantile():
    sigma = deviations(np.arange(1.0, 8) ** 0.5)
    ours, swept = (pmvt(-2, 2.5, df=9, sigma=sigma, algorithm=a) for a in ("grandmean", "sweep"))
    assert ours == near(swept, abs=1e-12)
    sigma = deviations(np.r_[np.ones(50), 2])[:50, :50]
    quantile = qmvnorm(0.95, tail="both.tails", sigma=sigma)
    assert log_by_quadrature(-quantile, quantile, 50, 2) == near(np.log(0.95), abs=1e-12)


def test_few_variables_converge_slowly_and_say_so():
    sigma = deviations(np.array([1.0, 2, 1.5]))
    ours, swept = (pmvnorm(-1, 0.5, sigma=sigma, algorithm=a) for a in (GrandMean(), Sweep()))
    assert abs(ours - swept) <= ours.error < 1e-8


@pytest.mark.parametrize("size", 10.0 ** np.arange(-13, -4))
@pytest.mark.parametrize(("limit", "complement"), [(0.05, False), (1.5, False), (4, True)])
def test_a_nearby_matrix_is_refused_or_gets_an_error_that_covers_it(size, limit, complement):
    def differentiate(sigma):
        controls = {"log": True, "complement": complement}
        return pmvnorm_grad(upper=limit, sigma=sigma, algorithm=GrandMean(), **controls)

    rng = np.random.default_rng(0)
    sigma = deviations(random_weights(rng, 21))[:20, :20]
    exact, noise = differentiate(sigma), np.triu(rng.uniform(0, size, (20, 20)), 1)
    noise = (noise + noise.T) * np.sign(exact.sigma)  # the worst way
    if size > 1e-7:
        with pytest.raises(ValueError, match=r"GrandMean\(\) needs"):
            differentiate(sigma + noise)
    elif size < 1e-9:
        result = differentiate(sigma + noise).value
        assert abs(result - (exact.value + (exact.sigma * noise).sum())) <= result.error
        assert result.error < 1e6 * size


@pytest.mark.parametrize("decimals", [10, 13])
@pytest.mark.parametrize("seed", range(3))
def test_a_rounded_matrix_is_still_found(decimals, seed):
    sigma = deviations(random_weights(np.random.default_rng(seed), 40))
    corr = sigma / np.sqrt(np.outer(np.diag(sigma), np.diag(sigma)))
    result, exact = (pmvnorm(-2, 3, corr=matrix) for matrix in (corr.round(decimals), corr))
    assert result.algorithm == GrandMean()
    assert abs(result - exact) <= result.error < 10.0 ** (3 - decimals)


def test_each_matrix_of_a_stack_is_judged_alone():
    dense = truth.random_correlation(np.random.default_rng(0), 30)
    stack = np.array([dense, deviations(np.ones(30))])
    values, errors = pmvnorm(-3, 2, sigma=stack, maxpts=2000, return_error=True)
    assert values[1] == pmvnorm(-3, 2, sigma=stack[1])
    assert (errors < 1e-12).tolist() == [False, True]
