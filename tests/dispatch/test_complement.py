import math

import numpy as np
import pytest
from scipy import linalg, special, stats

from orthants import AccuracyWarning, GenzBretz, Kim, Miwa, Sweep, Tree, pmvnorm, pmvnorm_grad, pmvt
from orthants._dispatch.complement import rare
from orthants.engines.sweep import SweepEngine
from tests import truth
from tests.close import near

INF = np.inf
LOADINGS = np.array([0.9, -0.7, 0.95, 0.4])
FACTOR = truth.factor_correlation(LOADINGS)
STEPS = np.arange(1.0, 21)
WALK = np.sqrt(np.minimum.outer(STEPS, STEPS) / np.maximum.outer(STEPS, STEPS))


def equicorrelated(p, rho):
    return rho + (1 - rho) * np.eye(p)


def log_leaving(lower, upper, loadings):
    """log(1 - P) under one factor, by quadrature over it."""
    lower, upper, loadings = np.broadcast_arrays(lower, upper, loadings)
    reach = 10 + max(np.minimum(upper, -lower).min(), 0)
    z, weights = truth.panel_rule(np.linspace(-reach, reach, int(4 * reach)))
    sd, mean = np.sqrt(1 - loadings**2), np.outer(z, loadings)
    out = np.logaddexp(special.log_ndtr((lower - mean) / sd), special.log_ndtr((mean - upper) / sd))
    with np.errstate(divide="ignore"):
        stay = np.log1p(-np.exp(np.minimum(out, 0)))
    earlier = np.cumsum(np.column_stack([0 * z, stay[:, :-1]]), axis=1)
    terms = special.logsumexp(out + earlier, axis=1) + stats.norm.logpdf(z)
    return special.logsumexp(terms, b=weights)


def log_leaving_t(lower, upper, loadings, df, delta, ends):
    x, weights = truth.panel_rule(ends)
    logs = [log_leaving(lower * s - delta, upper * s - delta, loadings) for s in np.exp(x)]
    density = stats.chi2.logpdf(df * np.exp(2 * x), df) + np.log(2 * df) + 2 * x
    return special.logsumexp(logs + density, b=weights)


def assert_log_is_right(result, true, slack=2e-14):
    """`slack` is the truth's own error."""
    assert result == near(true, abs=result.error + slack, rel=1e-15)
    assert result.error < 1e-10 + 1e-14 * abs(true)


@pytest.mark.parametrize(
    ("limit", "df", "matrix", "true"),
    [
        (11.550557681747534, 57, equicorrelated(2, 0.5), 2.93837374279e-16),
        (16.913, 418, np.eye(2), 5.7939045841e-49),
        (9, INF, equicorrelated(3, 0.5), 6.7715294082e-19),
        (12.7743, 147, truth.all_pairs(3), 2.63134620889e-15),
        (9, INF, WALK, 3.79677617577e-18),
    ],
)
def test_table_of_true_complements(limit, df, matrix, true):
    result = pmvt(-limit, limit, df=df, sigma=matrix, complement=True)
    assert result == near(true, rel=1e-11)
    assert result.error < 1e-11 * true
    assert pmvt(-limit, limit, df=df, sigma=matrix, log=True) == near(-true, rel=1e-11)


@pytest.mark.parametrize("algorithm", [None, Sweep(), Tree()])
@pytest.mark.parametrize("size", [0.5, 2, 3.4, 3.8, 4.2, 6, 12, 37, 60])
def test_normal_on_both_sides_of_the_switch_from_subtraction(algorithm, size):
    upper = size * np.array([1.1, 1, 1.02, 1.3])
    for lower in (-upper, -INF, -size * np.array([1, INF, 1.05, 1.01])):
        result = pmvnorm(lower, upper, corr=FACTOR, algorithm=algorithm, complement=True, log=True)
        assert_log_is_right(result, log_leaving(lower, upper, LOADINGS))


@pytest.mark.parametrize(
    ("df", "size", "delta", "ends"),
    [
        (30, 3, 0, (-1.8, 0.9)),
        (30, 7, 0, (-2.2, 0.8)),
        (3, 60, 0, (-16, -1)),
        (400, 40, 0, (-1.2, -0.4)),
        (30, 9, np.array([1, -0.5, 0, 2]), (-2.4, 0.8)),
    ],
)
def test_t(df, size, delta, ends):
    lower, upper = -size * np.array([1, INF, 1.05, 1.01]), size * np.array([1.1, 1, 1.02, 1.3])
    true = log_leaving_t(lower, upper, LOADINGS, df, delta, np.linspace(*ends, 13))
    for algorithm in (Sweep(), Tree()):
        result = pmvt(lower, upper, delta, df, FACTOR, None, algorithm, complement=True, log=True)
        assert_log_is_right(result, true, slack=1e-12)


@pytest.mark.parametrize(("df", "far", "shift"), [(3, 300, 22), (40, 300, 10), (20, 1e6, 25)])
def test_noncentral_t_whose_exits_peak_at_different_radii(df, far, shift):
    """One limit is crossed at small radii and the other at large ones, each on its own."""
    lower, upper, delta = np.array([-INF, 2]), np.array([far, INF]), np.array([0, shift])
    exits = [
        pmvt(far, df=df, sigma=1),
        pmvt(upper=2, delta=delta[1], df=df, sigma=1),
        -pmvt([far, -INF], [INF, 2], delta, df, np.eye(2)),
    ]
    assert pmvt(lower, upper, delta, df, np.eye(2), complement=True) == near(sum(exits), rel=1e-11)


@pytest.mark.parametrize("limit", [3, 5, 9, 30])
def test_range_of_four_normals(limit):
    """The least of them is at x, and not all the others are within the range of it."""
    width = limit * math.sqrt(2)
    x, weights = truth.panel_rule(np.linspace(-width / 2 - 12, 9, 100))
    above = special.log_ndtr(-x)
    beyond = special.log_ndtr(-x - width) - above
    leaves = beyond + np.log(3 - 3 * np.exp(beyond) + np.exp(2 * beyond))
    true = special.logsumexp(stats.norm.logpdf(x) + 3 * above + leaves, b=4 * weights)
    arguments = {"corr": truth.all_pairs(4) / 2, "complement": True, "log": True}
    for df in (INF, 1e19):
        assert_log_is_right(pmvt(-limit, limit, df=df, algorithm=Sweep(), **arguments), true)


@pytest.mark.parametrize("df", [INF, 20])
def test_coincident_faces_count_once(df):
    index, signs = [0, 1, 0, 1, 2], np.array([1, 1, 1, -1, 1])
    corr = FACTOR[np.ix_(index, index)] * np.outer(signs, signs)
    merged = pmvt([-INF, -8, -INF], [8, 9, 8], df=df, corr=FACTOR[:3, :3], complement=True)
    assert pmvt(upper=[8, 9, 8, 8, 8], df=df, corr=corr, complement=True) == near(merged, rel=1e-11)


def test_t_under_a_correlation_too_strong_for_the_faces():
    arguments = {"df": 9, "corr": equicorrelated(2, 1 - 1e-8)}
    true = 2 * pmvt(50, df=9, sigma=1) - pmvt(50, **arguments)
    assert pmvt(upper=50, complement=True, **arguments) == near(true, rel=1e-11)


def test_one_dimension_blocks_and_the_ends_of_the_range():
    tail = special.ndtr(-20)
    assert pmvnorm(-20, 20, sigma=1, complement=True) == near(2 * tail, rel=1e-13)
    assert pmvnorm(upper=50, sigma=np.eye(3), complement=True, log=True) == near(
        math.log(3) + special.log_ndtr(-50), rel=1e-15
    )
    assert pmvt(upper=1e100, df=1, sigma=1, complement=True) == near(1e-100 / np.pi, rel=1e-13)
    for limit in (1, 9):
        one = pmvnorm(-limit, limit, corr=FACTOR, complement=True)
        two = pmvnorm(-limit, limit, corr=linalg.block_diag(FACTOR, FACTOR), complement=True)
        assert two == near(one * (2 - one), rel=1e-13)
    lower, upper = [[-INF] * 4, [0] * 4, [-1e200] * 4], [[INF] * 4, [0, 1, 1, 1], [1e200] * 4]
    for df in (INF, 5):
        assert pmvt(lower, upper, df=df, corr=FACTOR, complement=True).tolist() == [0, 1, 0]


@pytest.mark.parametrize("df", [INF, 12])
@pytest.mark.parametrize("tolerance", [{}, {"abseps": 1e-7}, {"releps": 1e-5}])
def test_a_row_ignores_its_batch_and_tolerances_refer_to_the_complement(df, tolerance):
    limits = np.array([1, 3, 4.5, 7, 20.0])[:, None]
    arguments = {"df": df, "corr": FACTOR, "complement": True, "return_error": True}
    values, errors = pmvt(-limits, limits, **arguments, **tolerance)
    alone = [pmvt(-limit, limit, **arguments, **tolerance) for limit in limits]
    np.testing.assert_array_equal(np.column_stack([values, errors]), alone)
    true, doubt = pmvt(-limits, limits, **arguments)
    assert (abs(values - true) <= errors + doubt).all()
    assert (errors <= 0.01 * true).all()


@pytest.mark.parametrize("corr", [FACTOR, linalg.block_diag(FACTOR[:2, :2], FACTOR[2:, 2:])])
@pytest.mark.parametrize("size", [1.5, 6, 45])
@pytest.mark.parametrize("mirrored", [False, True])
def test_gradient_of_the_logarithm(corr, size, mirrored):
    upper = size + np.array([0.3, 0, 0.1, 0.2]) / size
    lower = -upper if mirrored else -upper[::-1] * [1, INF, 1, 1]
    point = {"lower": lower, "upper": upper, "sigma": corr}
    gradient = pmvnorm_grad(**point, complement=True, log=True)
    rng = np.random.default_rng(0)
    for name, start in point.items():
        step = rng.normal(size=start.shape) * 1e-5 / size**2
        step = (step + step.T) / 2
        ends = [
            pmvnorm(**point | {name: start + s * step}, complement=True, log=True) for s in (1, -1)
        ]
        assert (getattr(gradient, name) * step).sum() == near(
            (ends[0] - ends[1]) / 2, rel=1e-6, abs=ends[0].error
        )


@pytest.mark.parametrize("p", [1, 2, 4])
def test_logarithms_near_zero(p):
    limits = np.array([1, 3, 3.2, 5, 30.0])[:, None] * np.ones(p)
    corr = FACTOR[:p, :p]
    values, errors = pmvnorm(-limits, limits, corr=corr, log=True, return_error=True)
    true = np.log1p(-np.exp([log_leaving(-row, row, LOADINGS[:p]) for row in limits]))
    assert values == near(true, rel=1e-11)
    assert (errors <= -1e-10 * true).all()
    leaving = pmvnorm_grad(-9, 9, corr=corr, complement=True)
    staying = pmvnorm_grad(-9, 9, corr=corr, log=True)
    assert staying.upper == near(-leaving.upper, rel=1e-12)
    assert staying.sigma == near(-leaving.sigma, rel=1e-12)
    rare = pmvnorm(8, corr=abs(corr))
    assert pmvnorm(8, corr=abs(corr), complement=True, log=True) == near(-rare, rel=1e-12)


@pytest.mark.parametrize("algorithm", ["craig", Miwa(), Kim()])
def test_algorithms_that_subtract_say_when_no_digit_is_left(algorithm):
    arguments = {"corr": FACTOR[:3, :3], "complement": True}
    result = pmvnorm(upper=1, algorithm=algorithm, **arguments)
    assert result == near(pmvnorm(upper=1, **arguments), abs=result.error)
    with pytest.warns(AccuracyWarning, match="complement is lost"):
        result = pmvnorm(upper=9, algorithm=algorithm, **arguments)
    assert result == near(pmvnorm(upper=9, **arguments), abs=result.error)


def test_a_split_t_names_the_algorithm_that_solved_it():
    corr = linalg.block_diag(*[equicorrelated(3, -0.25)] * 6)
    result = pmvt(upper=0, df=5, corr=corr)
    assert not isinstance(result.algorithm, Tree)
    assert result == near((1 / 8 + 3 * math.asin(-0.25) / (4 * math.pi)) ** 6, rel=1e-12)


def test_the_error_of_a_value_near_one_counts_its_rounding():
    result = pmvt(-1e4, 1e4, df=2, sigma=[[2]])
    leaving = -math.expm1(-math.log1p(4e-8) / 2)  # P is t / sqrt(2 + t^2)
    assert abs((1 - result) - leaving) <= result.error < 1e-15
    result = pmvnorm(-6, 6, sigma=1)
    assert abs((1 - result) - 2 * special.ndtr(-6)) <= result.error < 2e-15


def test_the_p_values_of_one_test_share_their_sweeps(monkeypatch):
    curves, curve = [], SweepEngine.curve
    monkeypatch.setattr(SweepEngine, "curve", lambda *given: curves.append(0) or curve(*given))
    sd = np.array([1, 0.3, 7, 1.9])
    limits = np.geomspace(1.5, 60, 40)[:, None] * sd
    pmvt(-limits, limits, df=50, sigma=FACTOR * np.outer(sd, sd), complement=True)
    assert 1 <= len(curves) <= 1 + len(sd)


def test_the_default_samples_exits_that_the_sweep_cannot_afford():
    """The plain probability is one to all its digits, and costs the sweep nothing."""
    dense = truth.random_correlation(np.random.default_rng(0), 40)
    result = pmvnorm(-9, 9, corr=0.1 * dense + 0.9, complement=True, releps=0.01)
    assert isinstance(result.algorithm, GenzBretz)
    assert 2 * special.ndtr(-9) < result < 80 * special.ndtr(-9)
    assert result.error <= 0.01 * result


@pytest.mark.parametrize(("limit", "df"), [(1e3, 1e8), (1e160, 2), (1e300, 2)])
def test_a_t_beyond_the_range_of_doubles_lies_between_its_margins(limit, df):
    arguments = {"df": df, "complement": True, "log": True}
    margin = pmvt(-limit, limit, sigma=1, **arguments)
    result = pmvt(-limit, limit, corr=equicorrelated(2, 0.5), **arguments)
    assert margin < result <= margin + math.log(2) + result.error
    assert result.error < 1e-14 * abs(result)


def test_the_default_subtracts_where_exits_are_too_dear_and_digits_remain(monkeypatch):
    arguments = {"corr": truth.random_correlation(np.random.default_rng(0), 4), "complement": True}
    true = pmvnorm(-5, 5, **arguments)
    monkeypatch.setattr(rare, "_MOST_WORK", 0)
    result = pmvnorm(-5, 5, **arguments)
    assert isinstance(result.algorithm, Sweep)
    assert result == near(true, abs=result.error)
    assert 100 * true.error < result.error < 1e-6 * true
