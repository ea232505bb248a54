"""The quadrature over the radius, with normal engines that share nothing with the library."""

import itertools

import mpmath
import numpy as np
import pytest
from scipy import special

from orthants._core.monitor import Monitor
from orthants._core.problem import Estimate, Problem, Request
from orthants._dispatch import radius as quadrature
from orthants._numerics.radius_density import peak_density
from orthants.engines.univariate import student
from tests import truth
from tests.close import near

INF = np.inf


class Engine:
    """Exact for independent coordinates and for identical ones. It counts rows and rounds."""

    def __init__(self, noise=0.0):
        self.rows, self.rounds, self.noise = 0, 0, noise

    def __call__(self, problem, request):
        assert problem.df is None
        assert problem.delta is None
        self.rows += len(problem)
        self.rounds += 1
        lower, upper, width = problem.lower, problem.upper, problem.width
        if problem.dimension > 1 and problem.corr[0, 0, 1] == 1:
            lower, upper = lower.max(axis=1, keepdims=True), upper.min(axis=1, keepdims=True)
            width = upper - lower
        logs = np.where(width > 0, truth.log_interval(lower, upper, abs(width)), -INF)
        logs = np.where(np.isnan(logs), -INF, logs).sum(axis=1)
        if self.noise:
            value = np.exp(logs) + self.noise * np.sin(1e6 * np.nan_to_num(logs, neginf=0))
            return Estimate(value, np.full_like(logs, self.noise), np.zeros_like(logs))
        possible = logs > -INF
        return Estimate(1.0 * possible, 4e-16 * possible, np.where(possible, logs, 0))


def problem(lower, upper, df, delta=None, rho=0):
    lower, upper = (np.array(v, float, ndmin=2) for v in np.broadcast_arrays(lower, upper))
    corr = np.where(np.eye(lower.shape[1]), 1.0, rho)[None]
    delta = None if delta is None else np.broadcast_to(delta, lower.shape).astype(float)
    return Problem(lower, upper, upper - lower, corr, np.full(len(lower), df, float), delta)


def integrate(t, engine=None, **wanted):
    return quadrature.integrate(t, engine or Engine(), Request(**wanted))


def assert_log(estimate, true, tolerance, slack=0.0):
    missed = float(abs(mpmath.log(estimate.value[0]) + estimate.scale[0] - true))
    claimed = estimate.error[0] / estimate.value[0]
    assert missed <= claimed + slack
    assert claimed <= tolerance * (1 + abs(true))


def true_log(given_radius, df, breaks):
    """log E given_radius(S), by mpmath's quadrature over log S between the radii `breaks`."""
    with mpmath.workdps(25):
        a = mpmath.mpf(df) / 2

        def integrand(x):
            s = mpmath.exp(x)
            return mpmath.exp(a * (2 * x - s * s)) * given_radius(s)

        ends = [mpmath.log(s) for s in sorted(breaks)]
        size = max(integrand((left + right) / 2) for left, right in itertools.pairwise(ends))
        total = mpmath.quad(lambda x: integrand(x) / size, ends) * size
        return mpmath.log(2 * total * a**a / mpmath.gamma(a))


@pytest.fixture(params=["trapezoid", "panels"])
def rule(request, monkeypatch):
    if request.param == "panels":
        monkeypatch.setattr(quadrature.trapezoid, "MOST_NODES", -1)


@pytest.mark.parametrize("df", [0.01, 0.4, 1, 3.5, 12, 17, 200, 1e6, 1e15])
@pytest.mark.usefixtures("rule")
def test_central_t_in_one_dimension(df):
    tails = [(-INF, t) for t in (-1e300, -1e100, -1e6, -30, -2, 0, 1e-3, 1.7, 50, 1e9)]
    for lower, upper in [*tails, (-1, 2), (3, 3 + 1e-9), (-1e-200, 1e-200), (1e5, 1e7)]:
        t = problem(lower, upper, df)
        true = student.solve(t)
        log = np.log(true.value[0]) + true.scale[0]
        assert_log(integrate(t), log, 1e-13, slack=true.error[0] / true.value[0])


@pytest.mark.parametrize(
    ("lower", "upper", "df", "delta"),
    [
        ([-INF, -1, 0.5], [2, 1.5, INF], 0.7, [1, -0.5, 2]),
        ([-INF] * 4, [2.4, 1.3, 2.3, 2.1], 9, [1.9, 0.4, 1.5, 1.2]),
        ([-INF, -3], [1, 6], 3, [7, 0]),
        ([-2] * 12, [2] * 12, 2, 0),
    ],
)
@pytest.mark.usefixtures("rule")
def test_several_dimensions(lower, upper, df, delta):
    true = truth.one_factor_t(lower, upper, 0.0, df, delta)
    assert_log(
        integrate(problem(lower, upper, df, delta)), np.log(true), 1e-13, 2e-15 + 1e-17 / true
    )


@pytest.mark.parametrize(
    ("upper", "df", "delta", "breaks"),
    [
        (1e3, 4, 1e3, [1e-5, 0.99, 1, 1.01, 2, 7]),
        (1e6, 0.05, 2e6, [1, 2 - 1e-5, 2, 2 + 1e-5, 10, 60]),
        (1, 5, 60, [6, 9, 10, 11, 15]),
        (-1, 5, 40, [1e-7, 1e-3, 0.1, 0.3, 3]),
        (1, 2, 3e3, [994, 1000, 1006]),
        (-1e6, 3, -25, [1e-12, 1e-6, 1e-5, 2e-5, 2.5e-5, 3e-5, 4e-5]),
    ],
)
def test_large_noncentrality(upper, df, delta, breaks):
    true = true_log(lambda s: mpmath.ncdf(upper * s - delta), df, breaks)
    assert_log(integrate(problem(-INF, upper, df, delta)), true, 1e-13)


@pytest.mark.parametrize("df", [0.02, 1])
def test_limits_of_very_different_sizes(df):
    """Each limit makes a step at its own radius, the first where the other is still zero."""
    true = [student.solve(problem(-INF, limit, df)) for limit in (-1e40, 1.0)]
    far, near = (t.value[0] * np.exp(t.scale[0]) for t in true)
    assert_log(integrate(problem(-INF, [1e40, 1], df)), np.log(near - far / 2), 1e-13, 1e-15)
    assert_log(integrate(problem(-INF, [-1e40, 1], df)), np.log(far / 2), 1e-13, 1e-13)


def test_peak_moved_by_delta_where_g_falls_by_thousands_of_decades_between_nodes():
    limit, df, delta = 4e6, 7e9, 7
    peak = np.sqrt(df / (df + limit**2)) * (1 + 1e-5 * np.arange(-16, 25, 4))
    true = true_log(lambda s: mpmath.ncdf(delta - limit * s), df, peak)
    assert_log(integrate(problem(limit, INF, df, delta), releps=1e-6), true, 1e-13)


@pytest.mark.parametrize("df", [1e-20, 1e-300, 1e-320])
@pytest.mark.usefixtures("rule")
def test_vanishing_df_leaves_only_the_sign_of_the_numerator(df):
    assert_log(integrate(problem(-INF, 1, df, 1)), special.log_ndtr(-1), 1e-12)


def test_kink_of_a_singular_matrix():
    true = true_log(lambda s: mpmath.ncdf(min(s, 3 * s - 2.2)), 4, [1e-7, 0.01, 0.5, 1.1, 3, 7])
    assert_log(integrate(problem(-INF, [1, 3], 4, [0, 2.2], rho=1)), true, 1e-13)


def test_singular_matrix_that_leaves_a_sliver_of_radii():
    """Z <= s - 1.3 and Z >= 0 and Z <= 1.301 - s."""
    t = problem([-INF, 0, -INF], [1, INF, -1], 6, [1.3, 0, -1.301], rho=1)
    true = true_log(lambda s: mpmath.ncdf(min(s - 1.3, 1.301 - s)) - 0.5, 6, [1.3, 1.3005, 1.301])
    assert_log(integrate(t), true, 1e-11)


def test_empty_region():
    estimate = integrate(problem([-INF, 2], [1, INF], 3, rho=1))
    assert estimate.value[0] == estimate.error[0] == 0


@pytest.mark.parametrize("df", [0.01, 1, 5, 30, 1e4])
def test_rows_are_few_and_fewer_for_a_loose_request(df):
    t = problem([-INF, -2, -INF], [1.5, 2, 2.5], df)
    full, loose = Engine(), Engine()
    exact, rough = integrate(t, full), integrate(t, loose, abseps=1e-5)
    assert abs(rough.value - exact.value) <= rough.error <= 1e-5
    assert loose.rows < 0.8 * full.rows
    assert full.rows <= (90 if df < 1 else 70)
    assert full.rounds <= 5


@pytest.mark.parametrize("upper", [1.5, -3, -1e4])
@pytest.mark.usefixtures("rule")
def test_error_of_the_rows_is_reported_and_not_chased(upper):
    t = problem(-INF, [upper, 1], 4, [0.5, 0])
    exact, noisy = Engine(), Engine(noise=1e-6)
    true, estimate = integrate(t, exact), integrate(t, noisy)
    assert abs(estimate.value - true.value) <= estimate.error <= 1e-5
    assert noisy.rows <= (exact.rows if upper > -10 else 400)


def test_row_does_not_depend_on_its_batch():
    rng = np.random.default_rng(4)
    t = problem(-INF, rng.normal(1, 2, (12, 2)), 1, rng.normal(0, 2, (12, 2)))
    t.df[:] = 10 ** rng.uniform(-1, 3, 12)
    t.delta[3] = 900
    together, in_groups = integrate(t), integrate(t, memory=10**6)
    alone = [integrate(t.take([i])).value[0] for i in range(12)]
    np.testing.assert_array_equal(together.value, alone)
    np.testing.assert_array_equal(in_groups.value, alone)


def test_noncentral_t_agrees_with_scipy():
    estimate = integrate(problem(-INF, 2.1, 7, 1.4))
    assert estimate.value[0] == near(special.nctdtr(7, 1.4, 2.1), abs=1e-9)


def test_trouble_is_passed_on_and_a_closed_monitor_stops_it():
    def troubled(rows, request):
        estimate = Engine()(rows, request)
        estimate.trouble = "unstable"
        return estimate

    assert integrate(problem(-INF, 1, 3), troubled).trouble == "unstable"
    monitor = Monitor()
    monitor.close()
    with pytest.raises(KeyboardInterrupt):
        integrate(problem(-INF, 1, 3), monitor=monitor)


@pytest.mark.parametrize("df", [1e-6, 0.99, 6.9, 14.683457048503422, 15.748543485082747, 19.9, 21])
def test_the_peak_of_the_density_is_right_to_a_few_roundings(df):
    with mpmath.workdps(30):
        a = mpmath.mpf(df) / 2
        expected = float(2 * a**a * mpmath.exp(-a) / mpmath.gamma(a))
    assert peak_density(np.array(df)) == near(expected, rel=8e-16)
