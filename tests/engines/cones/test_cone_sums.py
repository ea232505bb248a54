"""Craig's and Miwa's engines from end to end."""

import _thread
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from orthants import (
    AccuracyWarning,
    Craig,
    LimitError,
    Miwa,
    Sweep,
    Tree,
    ar_orthant,
    ma_orthant,
    orthant,
    pmvnorm,
    pmvt,
)
from orthants._core.monitor import Monitor
from orthants.engines.cones import dissection
from tests import cases, truth
from tests.close import near

EXCHANGEABLE = cases.matrix({"equicorrelated": 0.5, "p": 9})
BRIDGE = cases.matrix({"bridge": 9})

fine = pytest.mark.parametrize("algorithm", [Craig(G=2048), Miwa(4096)], ids=["craig", "miwa"])
both = pytest.mark.parametrize("algorithm", [Craig(), Miwa()], ids=["craig", "miwa"])


@pytest.mark.parametrize(
    ("sigma", "algorithm", "printed"),
    [
        (EXCHANGEABLE, Craig(G=128), 1.4e-4),
        (EXCHANGEABLE, Craig(G=512), 2.9e-7),
        (EXCHANGEABLE, Craig(G=1024), 1.6e-8),
        (EXCHANGEABLE, Miwa(128), 5.1e-8),
        (EXCHANGEABLE, Miwa(512), 1.8e-10),
        (EXCHANGEABLE, Miwa(1024), 1.1e-11),
        (BRIDGE, Craig(G=128), 5.4e-5),
        (BRIDGE, Craig(G=512), 2.4e-7),
        (BRIDGE, Craig(G=1024), 1.7e-8),
        (BRIDGE, Miwa(128), 3.2e-8),
        (BRIDGE, Miwa(512), 1.1e-10),
        (BRIDGE, Miwa(1024), 6.9e-12),
    ],
)
def test_table_1_of_craig(sigma, algorithm, printed):
    result = orthant(0, sigma, algorithm)
    assert abs(result - 0.1) <= min(3 * printed, result.error)
    assert result.error < 200 * printed


@fine
@pytest.mark.parametrize("case", cases.of_groups("orthant", keep=lambda c: len(c["sigma"]) <= 7))
def test_reference_orthants(algorithm, case):
    result = pmvnorm(case["lower"], case["upper"], sigma=case["sigma"], algorithm=algorithm)
    assert abs(result - case["value"]) <= result.error < 1e-7


@fine
@pytest.mark.parametrize("p", range(2, 8))
def test_random_problems(algorithm, p):
    rng = np.random.default_rng(p)
    for _ in range(4):
        corr, mu = truth.random_correlation(rng, p), rng.normal(0.5, 1, p)
        result, true = orthant(mu, corr, algorithm), orthant(mu, corr, Sweep())
        assert abs(result - true) <= min(result.error + true.error, 1e-8)


@fine
@pytest.mark.parametrize("small", [1e-2, 1e-4, 1e-7, 1e-10, 3e-12, 1e-14])
def test_nearly_degenerate_cones(algorithm, small):
    rng = np.random.default_rng(1)
    for _ in range(3):
        loadings = rng.uniform(-0.95, 0.95, 5) * rng.permutation([1, 1, 1, small, small])
        mu = rng.normal(0.5, 1, 5)
        result = orthant(mu, truth.factor_correlation(loadings), algorithm)
        assert abs(result - truth.one_factor(-mu, np.inf, loadings)) <= result.error < 1e-7


@fine
def test_nearly_singular_matrices(algorithm):
    loadings, mu = np.array([1, -1, 1, 0.6]) * (1 - 1e-9), np.array([0.3, 0.8, 0.3, -0.2])
    result = orthant(mu, truth.factor_correlation(loadings), algorithm)
    assert abs(result - truth.one_factor(-mu, np.inf, loadings)) <= min(result.error, 1e-8)


@pytest.mark.parametrize("algorithm", [Craig(G=16), Craig(G=64), Craig(U=3), Miwa(8), Miwa(50)])
def test_a_poor_grid_says_so(algorithm):
    rng = np.random.default_rng(2)
    for p in rng.integers(2, 7, 60):
        loadings, mu = rng.uniform(-0.99, 0.99, p), rng.normal(0.5, 2, p)
        result = orthant(mu, truth.factor_correlation(loadings), algorithm)
        assert abs(result - truth.one_factor(-mu, np.inf, loadings)) <= result.error <= 1


@pytest.mark.parametrize("algorithm", [Craig(G=128), Miwa(64)], ids=["craig", "miwa"])
@pytest.mark.parametrize("p", [2, 4])
def test_the_error_holds_where_the_two_grids_cross(algorithm, p):
    mu, corr = np.linspace(-2, 3, 400)[:, None] * np.ones(p), 0.5 + 0.5 * np.eye(p)
    values, errors = orthant(mu, corr, algorithm, return_error=True)
    assert (abs(values - orthant(mu, corr, Sweep())) <= errors).all()


def test_miwa_is_right_on_an_ordinary_nine_by_nine_matrix():
    (case,) = (case for case in cases.load() if case["name"] == "dense-orthant-9")
    result = pmvnorm(upper=case["upper"], sigma=case["sigma"], algorithm=Miwa())
    assert abs(result - case["value"]) <= result.error < 1e-5


def test_a_large_threshold_is_in_the_error():
    loadings = np.array([0.8, 0.01, -0.7, 0.02, 0.5])
    result = orthant(0.3, truth.factor_correlation(loadings), Craig(threshold=0.05))
    assert 1e-5 < abs(result - truth.one_factor(-0.3, np.inf, loadings)) <= result.error


def test_a_threshold_above_the_conditional_standard_deviations():
    lower, upper = [-1.16513, -np.inf, 1.04664], [np.inf, -1.16473, np.inf]
    loadings = [1 - 9e-8, 1 - 2e-12, -1 + 4e-13]
    corr = truth.factor_correlation(loadings)
    result = pmvnorm(lower, upper, corr=corr, algorithm=Craig(threshold=1e-3))
    assert abs(result - truth.one_factor(lower, upper, loadings)) < 1e-9


@both
def test_rectangles_are_signed_sums(algorithm):
    loadings = [0.8, -0.5, 0.6, 0.3, -0.9]
    lower, upper = [-1, -np.inf, 0.2, -3, -1e9], [1, 0.5, np.inf, -1, 0.7]
    result = pmvnorm(lower, upper, corr=truth.factor_correlation(loadings), algorithm=algorithm)
    assert abs(result - truth.one_factor(lower, upper, loadings)) <= result.error < 1e-5


@both
@pytest.mark.parametrize("mean", [-1e300, -9, -7, 12, 1e300])
def test_far_means(algorithm, mean):
    loadings, mu = [0.8, -0.5, 0.6], np.array([0.5, mean, 0.1])
    result = orthant(mu, truth.factor_correlation(loadings), algorithm)
    true = truth.one_factor(-mu.clip(-40, 40), np.inf, loadings)
    assert abs(result - true) <= result.error < 1e-5


@both
@pytest.mark.parametrize("function", [ar_orthant, ma_orthant])
def test_either_engine_takes_either_band(algorithm, function):
    mu, rho = [0.5, -0.2, 1, 0, 0.3], [0.4, -0.3, 0, 0.45]
    result = function(mu, rho, algorithm)
    assert abs(result - function(mu, rho, Tree())) <= result.error < 1e-5
    with pytest.raises(LimitError, match="at most 500 dimensions"):
        (ma_orthant if algorithm == Craig() else ar_orthant)(np.zeros(10**5), 0.3, algorithm)


@both
def test_the_t_is_served(algorithm):
    loadings = [0.8, -0.5, 0.6]
    result = pmvt(upper=1, df=5, corr=truth.factor_correlation(loadings), algorithm=algorithm)
    assert abs(result - truth.one_factor_t(-np.inf, 1, loadings, 5)) <= result.error < 1e-4


@both
def test_rows_and_threads_do_not_affect_each_other(algorithm):
    rng = np.random.default_rng(5)
    corr = np.array([truth.random_correlation(rng, 5) for _ in range(6)])
    mu = rng.normal(size=(6, 5))
    with ThreadPoolExecutor(3) as pool:
        alone = list(pool.map(lambda m, c: orthant(m, c, algorithm), mu, corr))
    assert orthant(mu, corr, algorithm).tolist() == alone
    assert orthant(mu, corr[4], algorithm)[4] == alone[4]


@both
def test_a_singular_matrix_is_refused(algorithm):
    root = np.random.default_rng(6).normal(size=(20, 5, 4))
    for sigma in [np.ones((2, 2)), *(root @ root.transpose(0, 2, 1))]:
        with pytest.raises(ValueError, match=r"singular.*Sweep\(\)"):
            orthant(0, sigma, algorithm)


@both
@pytest.mark.parametrize(("p", "upper"), [(12, np.inf), (40, np.inf), (400, np.inf), (9, 1)])
def test_too_many_cones_are_refused(algorithm, p, upper):
    with pytest.raises(LimitError, match=r"too many cones.*4,000,000.*Sweep\(\)"):
        pmvnorm(0, upper, corr=0.5 + 0.5 * np.eye(p), algorithm=algorithm)


@both
def test_instability_is_reported(algorithm, monkeypatch):
    inverse = np.linalg.inv
    monkeypatch.setattr(dissection.np.linalg, "inv", lambda a: inverse(a) + 1e-5)
    with pytest.warns(AccuracyWarning, match="unstable"):
        result = orthant(0, EXCHANGEABLE[:4, :4], algorithm)
    assert "A V" in result.msg
    assert abs(result - 0.2) <= result.error


@both
def test_ctrl_c_stops_it(algorithm, monkeypatch):
    ticks, tick = [], Monitor.tick

    def interrupt(monitor, done=None):
        ticks.append(done)
        if len(ticks) == 3 and threading.current_thread() is threading.main_thread():
            _thread.interrupt_main()
        tick(monitor, done)

    monkeypatch.setattr(Monitor, "tick", interrupt)
    with pytest.raises(KeyboardInterrupt):
        orthant(0, 0.5 + 0.5 * np.eye(11), algorithm)
    assert len(ticks) == 3
    assert orthant(0, BRIDGE, algorithm) == near(0.1, abs=1e-7)
