import math

import numpy as np
import pytest
from scipy import special, stats

from orthants import AccuracyWarning, GenzBretz, LimitError, pmvnorm, pmvt, qmvnorm, qmvt
from orthants._core.monitor import Monitor
from orthants._core.problem import Request
from orthants._dispatch.solve import engine_of
from tests import cases, truth
from tests.close import near
from tests.engines.tilting.problems import one_row

INF = np.inf
ENGINE = engine_of(GenzBretz())
DENSE = truth.random_correlation(np.random.default_rng(1), 20)
LOADINGS = np.linspace(-0.6, 0.8, 12)
ONE_FACTOR = truth.factor_correlation(LOADINGS)


def fixed(points):
    return GenzBretz(points, 0, 0)


def assert_close(result, value, within):
    """Twice a 99% bound, so that no case fails by chance."""
    assert result.error <= within
    assert abs(result - value) <= 2 * result.error + 1e-13 * abs(value)


@pytest.mark.parametrize("case", cases.of_groups("orthant", "box", "singular", "tail", "t"))
def test_reference_cases(case):
    arguments = {
        key: case[key] for key in ("lower", "upper", "sigma", "df", "delta") if key in case
    }
    function = pmvt if "df" in case else pmvnorm
    result = function(**arguments, algorithm=fixed(2**15), log=True)
    assert_close(result, math.log(case["value"]) if case.get("value") else case["log"], 2e-3)


@pytest.mark.parametrize("case", cases.of_groups("large"))
def test_large_cases_within_the_defaults_budget(case):
    problem = one_row(case["lower"], case["upper"], case["sigma"])
    algorithm = ENGINE.settings(problem, Request())
    result = pmvnorm(case["lower"], case["upper"], sigma=case["sigma"], algorithm=algorithm)
    assert abs(result - case["value"]) <= result.error <= 1e-4 * result
    assert result.msg == "Normal Completion"


@pytest.mark.parametrize(("spread", "df"), [(3.0, INF), (4.47, INF), (6.5, INF), (5.0, 20)])
def test_all_pairs_of_ten_groups_by_default(spread, df):
    limit, corr = spread / math.sqrt(2), cases.matrix({"all_pairs": 10}) / 2
    result = pmvt(-limit, limit, df=df, corr=corr)
    assert abs(result - stats.studentized_range.cdf(spread, 10, df)) <= result.error
    assert result.error <= 1e-4 * result


def test_probability_near_1e_minus_20_in_fifty_dimensions():
    loadings = np.random.default_rng(0).uniform(0.1, 0.7, 50)
    value = truth.one_factor(1.85, INF, loadings)
    assert 1e-21 < value < 1e-19
    result = pmvnorm(1.85, corr=truth.factor_correlation(loadings), algorithm=GenzBretz())
    assert_close(result, value, 0.01 * value)


@pytest.mark.parametrize("upper", [-29, -12.3, -4, -0.7, 0, 0.2, 3])
def test_rank_one_is_exact_to_eleven_digits(upper):
    result = pmvnorm(upper=[upper, upper + 1], corr=np.ones((2, 2)), algorithm=GenzBretz())
    assert result == near(special.ndtr(upper), rel=2e-11)


def test_student_tail_has_no_heavy_weights():
    loadings = LOADINGS[6:]
    value = truth.one_factor_t(-INF, -20, loadings, 1)
    problem = {"upper": -20, "df": 1, "corr": truth.factor_correlation(loadings)}
    results = [pmvt(**problem, algorithm=fixed(4096), seed=seed) for seed in range(30)]
    assert sum(abs(result - value) > result.error for result in results) <= 1


def test_two_thousand_dimensions():
    loadings = np.resize([0.3, -0.5, 0.4, 0.2], 2000)
    result = pmvnorm(upper=3.2, corr=truth.factor_correlation(loadings), algorithm=fixed(2048))
    f, weights = truth.panel_rule(np.linspace(-9, 9, 37))
    given = special.ndtr((3.2 - f[:, None] * loadings[:4]) / np.sqrt(1 - loadings[:4] ** 2))
    assert_close(result, (weights * stats.norm.pdf(f)) @ given.prod(axis=1) ** 500, 0.02)


@pytest.mark.parametrize("limit", [25, 29.5, 31, 300, 1e5])
def test_both_sides_of_the_switch_to_deep_tails(limit):
    lower = limit * np.array([1, 0.9, 1.1])
    loadings = np.array([0.1, -0.05, 0.02])
    corr = truth.factor_correlation(loadings)
    result = pmvnorm(lower, corr=corr, algorithm=fixed(4096), log=True)
    assert_close(result, truth.log_one_factor(lower, INF, loadings), 1e-3)


@pytest.mark.parametrize("width", [1e-2, 6e-4, 3e-4, 1e-7, 1e-13])
def test_both_sides_of_the_switch_to_narrow_intervals(width):
    lower = np.linspace(-1, 2, 12)
    upper = lower + np.resize([width, width, 2], 12)
    result = pmvnorm(lower, upper, corr=ONE_FACTOR, algorithm=fixed(4096), log=True)
    assert_close(result, truth.log_one_factor(lower, upper, LOADINGS), 1e-3)


@pytest.mark.parametrize("limit", [2.2, 2.6, 2.8, 3.5, 3.6, 6, 9, 30])
def test_complement_keeps_its_digits_near_one(limit):
    f, weights = truth.panel_rule(np.linspace(-40, 40, 161))
    centre, sd = f[:, None] * LOADINGS, np.sqrt(1 - LOADINGS**2)
    exits = special.ndtr((centre - limit) / sd) + special.ndtr((-centre - limit) / sd)
    log_inside = np.log1p(-exits.clip(max=1 - 1e-16)).sum(axis=1)
    value = math.log1p((weights * stats.norm.pdf(f)) @ np.expm1(log_inside))
    result = pmvnorm(-limit, limit, corr=ONE_FACTOR, algorithm=fixed(2**14), log=True)
    assert_close(result, value, -3e-3 * value)


def test_copies_of_a_coordinate_count_once_near_one():
    twice = np.tile(np.arange(12), 2)
    signs = np.repeat([1, -1], 12)
    corr = ONE_FACTOR[np.ix_(twice, twice)] * np.outer(signs, signs)
    result = pmvnorm(-4, 4, corr=corr, algorithm=fixed(4096))
    assert_close(result, truth.one_factor(-4, 4, LOADINGS), 1e-5)


@pytest.mark.parametrize(
    ("df", "upper", "delta"),
    [
        (0.3, 1, 0),
        (1, 500, 0),
        (4, 15, 0),
        (4, 25, 1.5),
        (30, 0.5, -1),
        (3, -6, 0),
        (9e4, 1, 0),
        (2e5, 1, 0),
    ],
)
def test_student(df, upper, delta):
    loadings = LOADINGS[6:]
    value = truth.one_factor_t(-INF, upper, loadings, df, delta)
    corr = truth.factor_correlation(loadings)
    result = pmvt(-INF, upper, delta, df, corr, algorithm=fixed(2**14))
    assert_close(result, value, 0.01 * min(value, 1 - value))


@pytest.mark.parametrize("df", [0.01, 1, 1e15])
def test_student_orthant_is_that_of_the_normal(df):
    corr = cases.matrix({"equicorrelated": 0.5, "p": 9})
    assert_close(pmvt(0, df=df, corr=corr, algorithm=fixed(8192)), 0.1, 1e-3)


@pytest.mark.parametrize(("df", "delta"), [(0.2, 0), (0.2, -3), (1, -6), (3, -6)])
def test_student_tail_whose_radius_decays_slowly(df, delta):
    loadings = [0.5, 0.6, 0.4, 0.7]
    problem = {"lower": 2.5, "delta": delta, "df": df, "corr": truth.factor_correlation(loadings)}
    value = pmvt(**problem)
    assert_close(pmvt(**problem, algorithm=fixed(2**14)), value, 4e-4 * value)


@pytest.mark.parametrize("df", [0.2, 1])
def test_student_complement_whose_radius_decays_slowly(df):
    problem = {"upper": 2.5, "delta": -6, "df": df, "corr": ONE_FACTOR[:4, :4]}
    value = pmvt(**problem)
    assert_close(pmvt(**problem, algorithm=fixed(2**14)), value, 4e-4 * (1 - value))


def test_error_does_not_underflow_with_the_weights():
    """Half of the draws miss the second limit by thousands of standard deviations."""
    corr = [[1, 1 - 1e-8], [1 - 1e-8, 1]]
    for seed in range(4):
        result = pmvnorm([-1, 0], [1, 3], corr=corr, algorithm=fixed(1), seed=seed)
        assert abs(result - (special.ndtr(1) - 0.5)) <= result.error


def test_box_that_a_singular_matrix_cannot_reach():
    result = pmvnorm(
        [1, -INF, 1], [INF, 1, INF], sigma=cases.matrix({"all_pairs": 3}), algorithm=fixed(25000)
    )
    assert (result, result.error) == (0, 0)


def test_far_corner_of_a_singular_matrix():
    """Only the dependent coordinate is out in the tail once the first is drawn."""
    sigma = np.array([[1, 0, 1], [0, 1, 1], [1, 1, 2]])
    lower, upper = [-0.1, -INF, 12], [0.1, 12.05, INF]
    result = pmvnorm(lower, upper, sigma=sigma, algorithm=fixed(2**14), log=True)
    x, weights = truth.panel_rule(np.array([-0.05, 0.1]))
    inside = special.ndtr(x - 12) - special.ndtr(-12.05)
    assert_close(result, math.log((weights * stats.norm.pdf(x)) @ inside), 2e-3)


def test_unlikely_orthant_of_a_badly_scaled_matrix():
    sigma = [
        [0.05, -0.03, 0, 0],
        [-0.03, 0.06, -0.03, 0],
        [0, -0.03, 1336227.01, -1336226.98],
        [0, 0, -1336226.98, 1336227.07],
    ]
    problem = {"lower": 0, "mean": [-0.08, -0.51, -17.52, 16.37], "sigma": sigma, "log": True}
    assert_close(pmvnorm(**problem, algorithm=fixed(8192)), pmvnorm(**problem), 2e-3)


@pytest.mark.parametrize("maxpts", [1, 2, 15, 17, 100, 511, 3000, 8192, 25000])
@pytest.mark.parametrize("upper", [-1.0, 1.0, 2.2, 4.0])
def test_maxpts_is_kept_and_the_error_is_honest(maxpts, upper, efforts):
    result = pmvnorm(upper=upper, corr=ONE_FACTOR, algorithm=fixed(maxpts))
    assert maxpts / 2 < efforts[-1].points <= maxpts
    assert abs(result - truth.one_factor(-INF, upper, LOADINGS)) <= 1.5 * result.error


def test_stops_as_soon_as_the_accuracy_is_reached(efforts):
    loose = pmvnorm(upper=1.5, corr=DENSE, algorithm=GenzBretz(10**7, 1e-3))
    assert loose.error <= 1e-3
    assert efforts[-1].points <= 8192
    tight = pmvnorm(upper=-1, corr=DENSE, algorithm=GenzBretz(10**7, 0, 1e-3))
    assert 1e-4 * tight < tight.error <= 1e-3 * tight


def test_says_what_it_reached():
    with pytest.warns(AccuracyWarning, match="error > abseps: reached"):
        pmvnorm(upper=1.5, corr=DENSE, algorithm=GenzBretz(1000, 1e-9))


def test_bits_depend_on_the_seed_alone():
    upper = np.array([[1.0], [-0.5], [3.5]]) + np.zeros(20)
    options = {"corr": DENSE, "algorithm": fixed(2**18)}
    batch = pmvnorm(upper=upper, **options)
    assert batch.tolist() == [pmvnorm(upper=row, n_jobs=2, **options) for row in upper]
    assert pmvnorm(upper=upper[0], seed=1, **options) != batch[0]


@pytest.mark.parametrize(("start", "df"), [(1.0, None), (3.5, None), (2.0, 5.0)])
def test_frozen_solver_is_smooth(start, df):
    def problem(q):
        return one_row(-q, q, DENSE, df)

    solve = ENGINE.on_fixed_points(problem(start), fixed(4096), Request())
    estimates = [solve(problem(start + 1e-3 * k)) for k in range(8)]
    values = np.array([e.value[0] * math.exp(e.scale[0]) for e in estimates])
    error = estimates[0].error[0] * math.exp(estimates[0].scale[0])
    assert (np.diff(values) > 0).all()
    assert abs(np.diff(values, 3)).max() < 1e-3 * error


def test_quantile():
    corr = cases.matrix({"all_pairs": 10}) / 2
    q = qmvnorm(0.95, tail="both.tails", corr=corr, algorithm=GenzBretz(2**18, 2e-4))
    assert abs(q - stats.studentized_range.ppf(0.95, 10, INF) / math.sqrt(2)) <= q.error < 3e-3


def test_quantile_far_from_the_first_guess():
    problem = {"p": 0.5, "df": 4, "delta": -3.65, "corr": truth.factor_correlation([0.6] * 60)}
    q = qmvt(**problem, algorithm=GenzBretz(2**16, 0, 1e-3))
    assert abs(q - qmvt(**problem)) <= q.error < 3e-3


def test_closed_monitor_stops_the_threads():
    monitor = Monitor()
    monitor.close()
    with pytest.raises(KeyboardInterrupt):
        ENGINE.solve(one_row(-1, 1, DENSE), fixed(10**12), Request(monitor=monitor, threads=2))


def test_memory_is_checked_first():
    with pytest.raises(LimitError, match="GenzBretz in 20 dimensions"):
        ENGINE.solve(one_row(-1, 1, DENSE), GenzBretz(), Request(memory=1000))


@pytest.mark.parametrize("delta", [1e10, 1e30, -1e200])
def test_a_huge_non_centrality_gives_a_probability(delta):
    result = pmvt(
        upper=[0, 2], delta=[delta, 0], df=10, corr=np.ones((2, 2)), algorithm="genzbretz"
    )
    assert abs(result - (delta < 0) * stats.t.cdf(2, 10)) <= result.error
