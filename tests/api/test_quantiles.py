import csv
import pickle
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from orthants import (
    TVPACK,
    AccuracyWarning,
    GenzBretz,
    Kim,
    LimitError,
    Miwa,
    Quantile,
    Tree,
    pmvnorm,
    pmvt,
    qmvnorm,
    qmvt,
)
from orthants._api.quantiles.finder import Finder
from orthants._api.quantiles.region import Level, Region
from orthants._api.quantiles.search import Axis, Reading, Search
from orthants._dispatch.radius import NormalRows
from tests import truth
from tests.close import near

INF = np.inf
TAILS = ["lower.tail", "upper.tail", "both.tails"]
LEVELS = [1e-200, 1e-12, 1e-4, 0.2, 0.5, 0.9, 1 - 1e-5, 1 - 1e-12]
TABLE = Path(__file__).parents[1] / "data" / "equicoordinate_quantiles.csv"
DENSE = truth.random_correlation(np.random.default_rng(2), 5)


def half_correlated(p):
    return (np.eye(p) + 1) / 2


def limits(q, tail):
    return {"lower.tail": (-INF, q), "upper.tail": (q, INF), "both.tails": (-q, q)}[tail]


def assert_close(result, true, tolerance, slack=1e-15):
    assert abs(result - true) <= result.error + slack * abs(true)
    assert result.error <= tolerance * max(abs(true), 1)


def test_table_of_equicoordinate_quantiles():
    for row in csv.DictReader(TABLE.read_text().splitlines()):
        level, df, p, true = map(float, row.values())
        result = qmvt(level, df=df, corr=half_correlated(int(p)))
        assert result == near(true, abs=1e-10)
        assert result.error < 1e-10
        assert abs(result.f_quantile) < 1e-14


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("p", [1, 3])
def test_one_dimension_and_rank_one(level, p):
    ones = np.ones((p, p))
    normal = special.ndtri(level)
    assert_close(qmvnorm(level, mean=2, sigma=9 * ones), 2 + 3 * normal, 1e-9)
    assert_close(qmvnorm(level, tail="upper.tail", mean=2, sigma=9 * ones), 2 - 3 * normal, 1e-9)
    half_normal = special.erfinv(level) if level < 0.5 else special.erfcinv(1 - level)
    result = qmvnorm(level, tail="both.tails", corr=ones)
    assert result == near(half_normal * np.sqrt(2), rel=1e-9)
    cauchy = np.sign(level - 0.5) / np.tan(np.pi * min(level, 1 - level))
    assert_close(qmvt(level, df=1, sigma=4 * ones), 2 * cauchy, 1e-9)


@pytest.mark.parametrize("level", LEVELS[1:])
def test_independent_coordinates(level):
    true = special.ndtri_exp(np.log(level) / 7)
    assert_close(qmvnorm(level, corr=np.eye(7)), true, 1e-9, slack=1e-14)


@pytest.mark.parametrize("df", [4.5, INF])
def test_tiny_tails_of_correlated_coordinates(df):
    """Inclusion and exclusion gives the complement from small probabilities alone."""
    loadings = np.array([0.8, -0.5, 0.6])
    corr = truth.factor_correlation(loadings)
    q = qmvt(1e-12, df=df, corr=corr)
    assert pmvt(upper=q, df=df, corr=corr) == near(1e-12, rel=1e-9)
    level = 1 - 1e-12
    q = qmvt(level, df=df, corr=corr)
    subsets = np.array(list(np.ndindex(2, 2, 2))[1:])
    beyond = pmvt(np.where(subsets, q, -INF), df=df, corr=corr)
    assert -((-1.0) ** subsets.sum(axis=1)) @ beyond == near(1 - level, rel=1e-9)
    assert q.error < 1e-9 * q


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize(
    "arguments",
    [
        {"df": 3.5, "corr": DENSE},
        {"df": 0.3, "corr": DENSE},
        {"df": INF, "corr": DENSE, "delta": [0.5, -1, 0, 2, 1]},
        {"df": 6, "corr": DENSE[:3, :3], "delta": [0.5, -1, 2]},
        {"df": 6, "corr": DENSE[:3, :3], "delta": 40, "type": "shifted"},
        {"df": 8, "sigma": DENSE[:3, :3] * np.outer([1e-6, 1, 1e5], [1e-6, 1, 1e5])},
        {"df": INF, "sigma": np.diag([1e-4, 1e4]), "delta": [300, -2]},
        {"df": 5, "corr": [[1, -1], [-1, 1]]},
        {"df": 5, "sigma": [[1, 2], [2, 4]]},
    ],
)
def test_round_trip(tail, arguments):
    for level in (1e-6, 0.3, 0.95):
        q = qmvt(level, tail=tail, **arguments)
        sides = [pmvt(*limits(q + step, tail), **arguments) for step in (-q.error, q.error)]
        slack = max(side.error for side in sides)
        assert min(sides) - slack <= level <= max(sides) + slack
        assert abs(sides[0] - sides[1]) <= 1e-8 * level


def test_noncentral_t_in_one_dimension_scales_delta():
    true = 2 * stats.nct.ppf(0.9, 7, 1.5)
    assert qmvt(0.9, df=7, delta=3, sigma=4) == near(true, rel=1e-8)


@pytest.mark.parametrize("tail", TAILS)
def test_vector_of_levels_and_batch_of_distributions(tail):
    levels, df = np.array([[0.05], [0.5], [0.99]]), [3, INF]
    values, errors = qmvt(levels, tail=tail, df=df, corr=DENSE, return_error=True)
    alone = [[qmvt(level, tail=tail, df=n, corr=DENSE) for n in df] for level in levels[:, 0]]
    assert type(values) is np.ndarray
    np.testing.assert_array_equal(values, alone)
    np.testing.assert_array_equal(errors, [[q.error for q in row] for row in alone])
    assert qmvt([], tail=tail, corr=DENSE).shape == (0,)


def test_batch_of_means_and_matrices():
    means, sigmas = np.array([[0.0, 1], [2, -1]]), np.array([np.eye(2), [[4, 1], [1, 1]]])
    alone = [
        qmvnorm(0.8, mean=mean, sigma=sigma) for mean, sigma in zip(means, sigmas, strict=True)
    ]
    np.testing.assert_array_equal(qmvnorm(0.8, mean=means, sigma=sigmas), alone)


@pytest.mark.parametrize("algorithm", [Kim(), Miwa(), GenzBretz(), "craig"])
@pytest.mark.parametrize(("level", "tail"), [(0.2, "lower.tail"), (0.95, "both.tails")])
def test_error_covers_that_of_the_algorithm(algorithm, level, tail):
    arguments = {"tail": tail, "df": 7, "corr": DENSE[:3, :3]}
    result = qmvt(level, algorithm=algorithm, **arguments)
    assert_close(result, qmvt(level, **arguments), 0.2, slack=1e-12)
    assert type(result.algorithm).__name__.lower() in str(algorithm).lower()


def test_level_below_the_error_of_the_algorithm_is_announced():
    arguments = {"tail": "both.tails", "df": 5, "corr": DENSE[:3, :3]}
    with pytest.warns(AccuracyWarning):
        result = qmvt(1e-30, algorithm=Miwa(), **arguments)
    assert abs(result - qmvt(1e-30, **arguments)) <= result.error


def test_sampling_aims_at_the_tail_and_not_at_the_probability():
    corr = truth.random_correlation(np.random.default_rng(0), 30)
    result = qmvt(0.995, tail="both.tails", df=10, corr=corr, maxpts=200_000)
    assert isinstance(result.algorithm, GenzBretz)
    assert result.error < 3e-3
    thin = qmvt(1 - 1e-9, df=10, corr=DENSE, algorithm=GenzBretz())
    assert_close(thin, qmvt(1 - 1e-9, df=10, corr=DENSE), 0.01)


def test_accuracy_out_of_reach_is_announced():
    with pytest.warns(AccuracyWarning, match="abseps"):
        result = qmvnorm(0.9, corr=DENSE, algorithm=GenzBretz(maxpts=2000, abseps=1e-12))
    assert "abseps" in result.msg
    assert_close(result, qmvnorm(0.9, corr=DENSE), 0.1)


def test_levels_zero_and_one():
    ends = [qmvnorm([0, 1], tail=tail, corr=DENSE).tolist() for tail in TAILS]
    assert ends == [[-INF, INF], [INF, -INF], [0, INF]]


def test_no_quantile():
    arguments = {"mean": [0, 1], "sigma": np.diag([1.0, 0])}
    assert qmvnorm(0.9, **arguments) == near(special.ndtri(0.9), rel=1e-14)
    with pytest.raises(ValueError, match=r"no quantile exists .* jump past it at q = 1"):
        qmvnorm(0.6, **arguments)
    with pytest.raises(ValueError, match="no quantile exists"):
        qmvnorm(0.6, sigma=0)
    with pytest.raises(ValueError, match="too heavy"):
        qmvt(1e-9, df=0.01, corr=DENSE[:2, :2])


def test_interval_changes_nothing():
    assert qmvnorm(0.9, (50, 60), corr=DENSE) == qmvnorm(0.9, corr=DENSE)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"p": 1.2}, "p must lie between"),
        ({"p": [0.5, np.nan]}, r"p\[1\] is NaN"),
        ({"p": "0.5"}, "p must be"),
        ({"p": [0.1, 0.2], "df": [1, 2, 3]}, "p has shape"),
        ({"tail": "left"}, "tail must be"),
        ({"interval": 3}, "interval must be"),
        ({"df": -1}, "df must be"),
        ({"df": None}, "df must be"),
        ({"delta": [1, 2]}, "delta has length"),
        ({"delta": 1, "algorithm": Kim()}, "non-central"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        qmvt(**{"p": 0.9, "corr": DENSE} | arguments)


def test_result_is_a_float_that_pickles():
    result = qmvnorm(0.9, corr=DENSE)
    copy = pickle.loads(pickle.dumps(result))
    assert isinstance(copy, Quantile)
    assert type(copy.quantile) is float
    for name in ("quantile", "f_quantile", "error", "msg", "algorithm"):
        assert getattr(copy, name) == getattr(result, name)
    assert pmvnorm(upper=result, corr=DENSE) == near(0.9, abs=1e-13)


def test_the_error_counts_the_rounding_of_the_distance_from_the_mean():
    quantile = qmvnorm(1e-10, mean=[-0.3, 0.3001], corr=[[1, -1], [-1, 1]])
    exact = (0.3001 - 0.3 + 1e-10 / stats.norm.pdf(0.30005)) / 2
    assert abs(quantile - exact) <= quantile.error < 1e-14


def test_a_vague_root_in_one_dimension_is_bounded_by_its_own_margin():
    region = Region(np.ones((1, 1, 1)), np.zeros(1), np.ones(1), None, None, False)
    assert region.bonferroni(Level(1e-200, 1.0)) == near([special.ndtri(1e-200)] * 2, rel=1e-5)
    with pytest.raises(ValueError, match="no quantile exists"):
        qmvt(1e-200, df=0.5, sigma=1)


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize(
    "arguments",
    [
        {"df": INF, "corr": DENSE},
        {"df": 12, "corr": DENSE[:3, :3]},
        {"df": 40, "sigma": truth.all_pairs(3)},
        {"df": 9, "corr": half_correlated(6), "algorithm": Tree()},
        {"df": INF, "sigma": np.diag([1.0, 4]), "delta": [1, -2]},
        {"df": INF, "corr": DENSE[:3, :3], "algorithm": TVPACK()},
        {"df": 30, "sigma": 1, "delta": 1},
    ],
)
def test_levels_of_the_complement(tail, arguments):
    exact = arguments | {"algorithm": None}
    for level in (1e-300, 1e-20, 0.01, 0.75):
        q = qmvt(level, tail=tail, complement=True, **arguments)
        leaving = pmvt(*limits(q, tail), complement=True, **exact)
        assert leaving == near(level, rel=1e-10)
        assert q.error < 1e-10 * max(abs(q), 1)
    assert q == near(qmvt(0.25, tail=tail, **arguments), abs=1e-12)


def test_ends_and_residual_of_the_complement():
    assert qmvnorm([0, 1], corr=DENSE, complement=True).tolist() == [INF, -INF]
    arguments = {"corr": DENSE, "algorithm": GenzBretz()}
    staying, leaving = qmvnorm(0.75, **arguments), qmvnorm(0.25, complement=True, **arguments)
    assert leaving == staying
    assert leaving.f_quantile == -staying.f_quantile != 0


def test_a_thin_tail_under_an_algorithm_that_subtracts():
    result = qmvnorm(1e-9, corr=DENSE[:3, :3], algorithm="craig", complement=True)
    assert_close(result, qmvnorm(1e-9, corr=DENSE[:3, :3], complement=True), 1e-4)


@pytest.mark.parametrize("df", [6, INF])
@pytest.mark.parametrize("tolerance", [{"abseps": 1e-3}, {"abseps": 1e-8}, {"releps": 1e-4}])
def test_tolerances(df, tolerance):
    corr = truth.random_correlation(np.random.default_rng(3), 6)
    levels = [1e-4, 0.3, 0.95, 0.9999]
    arguments = {"tail": "both.tails", "df": df, "corr": corr, "return_error": True}
    true, doubt = qmvt(levels, **arguments)
    values, errors = qmvt(levels, **arguments, **tolerance)
    assert (abs(values - true) <= errors + doubt).all()
    assert (errors < 0.02 * true).all()


def test_batches_use_their_workers(monkeypatch):
    batch = {"p": [[0.5], [0.95]], "df": np.arange(3, 9), "corr": DENSE[:3, :3]}
    serial, threads, root = qmvt(**batch), set(), Finder.root

    def watched(finder, level):
        threads.add(threading.current_thread())
        return root(finder, level)

    monkeypatch.setattr(Finder, "root", watched)
    np.testing.assert_array_equal(qmvt(**batch, n_jobs=2), serial)
    assert threads
    assert threading.current_thread() not in threads


def test_the_memory_limit_holds_for_a_grid_of_levels():
    with pytest.raises(LimitError, match="2500000000 quantiles"):
        qmvt(np.linspace(0.5, 0.99, 50_000)[:, None], df=np.arange(1, 50_001), corr=np.eye(3))


def test_a_t_quantile_shares_its_normal_rows_between_evaluations(monkeypatch):
    rows, logs = [], NormalRows.logs

    def counted(normal, askers, x):
        rows.append(len(x))
        return logs(normal, askers, x)

    monkeypatch.setattr(NormalRows, "logs", counted)
    arguments = {"df": 20, "corr": half_correlated(8), "algorithm": Tree()}
    q = qmvt(0.95, tail="both.tails", **arguments)
    searching = sum(rows)
    assert pmvt(-q, q, **arguments) == near(0.95, abs=1e-14)
    assert searching < 1.5 * (sum(rows) - searching)


def test_a_rounded_matrix_widens_the_error():
    exact = truth.factor_correlation(np.array([[1, 0], [0, 1], [0.6, 0.8], [5 / 13, -12 / 13]]))
    with pytest.warns(AccuracyWarning, match="repaired"):
        result = qmvnorm(0.95, corr=exact.round(6))
    assert abs(result - qmvnorm(0.95, corr=exact)) <= result.error < 1e-4


def test_a_quantile_names_the_algorithm_of_its_curve():
    result = qmvt(0.95, tail="both.tails", df=30, sigma=truth.all_pairs(12))
    assert type(result.algorithm).__name__ == "AllPairs"


def test_the_error_covers_a_two_sided_quantile_under_strong_correlation():
    rng = np.random.default_rng(3)
    for _ in range(300):
        times = np.cumsum(rng.uniform(0.2, 2, rng.integers(5, 9)))
        corr = np.sqrt(np.minimum.outer(times, times) / np.maximum.outer(times, times))
        q = qmvnorm(1 - 2.0**-9, tail="both.tails", corr=corr, algorithm="sweep")
        short, far = (
            pmvnorm(-limit, limit, corr=corr, complement=True, algorithm="tree")
            for limit in (q - q.error, q + q.error)
        )
        assert far - far.error <= 2.0**-9 <= short + short.error
        assert q.error < 1e-9


def test_a_jump_a_little_above_the_engines_error_is_not_taken_for_an_exact_root():
    true = special.ndtri(0.1)

    def read(q):
        rough = 3e-12 if q > true + 1e-11 else -3e-12
        return Reading(np.log(special.ndtr(q) + rough), np.log(1e-12))

    root = Search(read, 0.1, True, Axis(0.0, 1.0)).run(-1.0)
    assert abs(root.q - true) <= root.error < 1e-10
