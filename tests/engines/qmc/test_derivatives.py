import numpy as np
import pytest

from orthants import AccuracyWarning, GenzBretz, Sweep, pmvnorm, pmvnorm_grad
from tests import cases, truth
from tests.close import near

SAMPLED = GenzBretz(2**17, 0, 0)
FIELDS = "lower", "upper", "mean", "sigma"
INF = np.inf


@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        pytest.param(-INF, [0.3, 1, -0.5, 2, 0.1], id="orthant"),
        pytest.param([-1, 0.5, -INF, -2, 0], [1, INF, 0.7, 0, 2.5], id="box"),
        pytest.param([4, 3, 5, -INF, 2], [INF, 4, INF, -1, INF], id="tail"),
        pytest.param([45, 40, -INF, -1, 50], [INF, 40.02, -38, INF, INF], id="deep tail"),
        pytest.param([0.5, -1, 0, -INF, 1], [0.50001, 1, 1e-6, 1, INF], id="narrow"),
    ],
)
def test_derivatives_agree_with_the_sweep(lower, upper):
    sigma = truth.random_correlation(np.random.default_rng(3), 5)
    sampled = pmvnorm_grad(lower, upper, sigma=sigma, algorithm=SAMPLED, log=True)
    exact = pmvnorm_grad(lower, upper, sigma=sigma, algorithm=Sweep(), log=True)
    for field in FIELDS:
        assert getattr(sampled, field) == near(getattr(exact, field), rel=1e-3, abs=1e-3)


def test_derivatives_in_forty_dimensions():
    rng = np.random.default_rng(0)
    loadings, upper = rng.uniform(-0.7, 0.7, 40), rng.uniform(1, 2.5, 40)
    corr = truth.factor_correlation(loadings)
    grad = pmvnorm_grad(upper=upper, corr=corr, algorithm=GenzBretz(2**15, 0, 0), log=True)

    move, turn = rng.uniform(size=40), loadings * rng.uniform(size=40)
    ahead, behind = (
        truth.log_one_factor(-INF, upper + h * move, loadings + h * turn) for h in (1e-5, -1e-5)
    )
    d_corr = np.outer(turn, loadings) + np.outer(loadings, turn)
    np.fill_diagonal(d_corr, 0)
    found = grad.upper @ move + (grad.sigma * d_corr).sum()
    assert found == near((ahead - behind) / 2e-5, rel=5e-3)


def test_singular_matrix_has_derivatives_in_the_limits_and_warns_of_the_rest():
    sigma = cases.matrix({"all_pairs": 4})
    limits = {"lower": -np.linspace(1, 2, 6), "upper": np.linspace(2.5, 1.2, 6)}
    with pytest.warns(AccuracyWarning, match="singular"):
        grad = pmvnorm_grad(**limits, sigma=sigma, algorithm=SAMPLED)
    for side, values in limits.items():
        steps = 1e-5 * np.eye(6)
        ahead, behind = (
            pmvnorm(**{**limits, side: values + step}, sigma=sigma) for step in (steps, -steps)
        )
        assert getattr(grad, side) == near((ahead - behind) / 2e-5, abs=5e-4)
    ahead, behind = (pmvnorm(**limits, sigma=sigma * (1 + h)) for h in (1e-5, -1e-5))
    assert (grad.sigma * sigma).sum() == near((ahead - behind) / 2e-5, rel=0.01)
