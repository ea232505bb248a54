import numpy as np
import pytest
from scipy import optimize, special, stats

from orthants._core.monitor import Monitor
from orthants.engines.tilting import minimax_tilt, separate
from tests import cases, truth
from tests.close import near
from tests.engines.tilting.problems import one_row


def hard_problem(seed, ridge, df=None):
    """A box around a point that is likely or far out, under a matrix near to a low rank."""
    rng = np.random.default_rng(seed)
    p = rng.choice([2, 4, 8, 30])
    rank = rng.integers(1, p)
    root = rng.standard_normal((p, rank))
    sigma = root @ root.T + ridge * np.eye(p)
    sd = np.sqrt(np.diag(sigma))
    corr = sigma / np.outer(sd, sd)
    np.fill_diagonal(corr, 1)
    inside = root @ rng.standard_normal(rank) / sd * rng.choice([1, 5, 40])
    below, above = rng.choice([1e-8 if ridge else 0.1, 0.01, 1, 3]) * rng.uniform(0.1, 1, (2, p))
    kind = rng.integers(rng.choice([1, 3]), size=p)
    below[kind == 1], above[kind == 2] = np.inf, np.inf
    return one_row(inside - below, inside + above, corr, df), rank


def solved(problem):
    steps = separate(problem, Monitor())
    return steps, minimax_tilt(steps, Monitor())


def psi(steps, shift, z, s=1.0):
    centre = (steps.factor - np.eye(steps.rank)) @ z + shift + steps.delta
    mass = truth.log_interval(s * steps.lower - centre, s * steps.upper - centre, s * steps.width)
    return (shift**2 / 2 - shift * z + mass).sum()


@pytest.mark.parametrize("ridge", [0, 1e-7, 1e-3, 1])
def test_factor_reproduces_the_matrix_and_finds_its_rank(ridge):
    for seed in range(40):
        problem, rank = hard_problem(seed, ridge)
        steps = separate(problem, Monitor())
        root = steps.scales[:, None] * steps.factor
        ordered = problem.corr[0][np.ix_(steps.order, steps.order)]
        assert root @ root.T == near(ordered, abs=1e-13)
        assert steps.rank == (problem.dimension if ridge else rank)
        for k, rows in enumerate(np.split(steps.factor, steps.starts[1:-1])):
            assert (rows[:, k] == 1).all()
            assert not rows[:, k + 1 :].any()


def test_tightest_limits_come_first_after_the_leading_ones():
    problem = one_row(-np.inf, [3, 1, -1, 2], cases.matrix({"equicorrelated": 0.1, "p": 4}))
    assert separate(problem, Monitor()).order.tolist() == [2, 1, 3, 0]
    assert separate(problem, Monitor(), leading=1).order.tolist() == [0, 2, 1, 3]


@pytest.mark.parametrize("df", [None, 0.5, 4, 1e3])
@pytest.mark.parametrize("ridge", [0, 1e-7, 1e-3, 1])
def test_converges_on_hard_problems(ridge, df):
    tilts = [solved(hard_problem(seed, ridge, df)[0])[1] for seed in range(40)]
    assert all(found.converged and np.isfinite(found.log_bound) for found in tilts)


@pytest.mark.parametrize("seed", range(8))
def test_tilt_is_the_saddle_point(seed):
    rng = np.random.default_rng(seed)
    lower = rng.normal(0, [1, 6][seed % 2], 5)
    upper = lower + rng.choice([1e-5, 0.3, 2, np.inf], 5)
    steps, found = solved(one_row(lower, upper, truth.random_correlation(rng, 5)))
    assert psi(steps, found.shift, found.point) == near(found.log_bound, abs=1e-6)
    for step in 0.01 * rng.standard_normal((10, 5)):
        assert psi(steps, found.shift, found.point + step) <= found.log_bound
        assert psi(steps, found.shift + step, found.point) >= found.log_bound - 1e-6


@pytest.mark.parametrize(("df", "delta"), [(0.4, 0), (3, 0), (3, 1.5), (200, -1)])
def test_bound_of_the_t_is_the_largest_weight(df, delta):
    corr = truth.random_correlation(np.random.default_rng(0), 3)
    steps, found = solved(one_row([2, -1, 3], [np.inf, 0.5, 4], corr, df, delta))

    def loss(x):
        s = np.exp(x[0])
        return -psi(steps, found.shift, x[1:], s) - found.log_radius_weight(s)

    best = optimize.minimize(loss, np.zeros(4))
    assert found.log_bound - 1e-4 < -best.fun <= found.log_bound + 1e-9

    s = found.radius * np.array([0.8, 1.1])
    ratio = stats.chi.logpdf(s, df, scale=df**-0.5) - stats.gamma.logpdf(
        s, df, 0, found.radius / df
    )
    assert found.log_radius_weight(s) == near(ratio, abs=1e-10)


def test_bound_is_close_in_a_thin_wedge():
    rho = -1 + 1e-7
    _, found = solved(one_row(0, np.inf, [[1, rho], [rho, 1]]))
    assert 0 < found.log_bound - np.log(np.arccos(-rho) / (2 * np.pi)) < 0.5


def test_bound_holds_for_a_singular_matrix():
    _, found = solved(one_row([-np.inf, 6], [6.01, np.inf], np.ones((2, 2))))
    assert 0 < found.log_bound - np.log(special.ndtr(-6) - special.ndtr(-6.01)) < 4


def test_box_out_of_reach():
    assert solved(one_row([-2, 0], [-1, 1], np.ones((2, 2))))[1].log_bound == -np.inf


@pytest.mark.parametrize("df", [None, 3])
def test_failure_leaves_no_tilt(df):
    found = solved(one_row(1e200, np.inf, [[1, 0.5], [0.5, 1]], df, df and -1e200))[1]
    assert not found.converged
    assert not found.shift.any()
    assert found.log_bound >= 0
