"""Nearly singular matrices: the sweep keeps the digits that the problem has, and says so."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy import inf

from orthants import AccuracyWarning, Sweep, pmvnorm, set_memory_limit
from orthants._core.monitor import Monitor
from orthants._core.problem import Problem, Request
from orthants.engines.sweep import _methods
from tests import truth
from tests.close import near

SWEEP = Sweep()


def near_one(gaps, bits):
    """One factor, with loadings of size 1 - |gap| / 2^bits whose products are exact."""
    return truth.factor_correlation(np.sign(gaps) * (1 - np.abs(gaps) / 2**bits))


def squared_exponential(p, length):
    x = np.linspace(0, 1, p)
    return np.exp(-(np.subtract.outer(x, x) ** 2) / (2 * length**2))


def assert_covered(result, expected, most):
    assert result == near(expected, abs=result.error)
    assert result.error <= most


# The next three true values are mpmath's, at 25 digits.


def test_tied_symmetric_limits_under_strong_correlation():
    result = pmvnorm(-1.23, 1.23, corr=near_one([280] * 4, 20), algorithm=SWEEP)
    assert_covered(result, 0.7723277195275902279, 2e-14)


def test_a_nearly_singular_orthant():
    gaps = [1096, 1742, 3742, -8857, -4244, 6676, 765, -4263, 12707, -6252, 168, -381]
    result = pmvnorm(upper=0.58, corr=near_one(gaps, 26), algorithm=SWEEP)
    assert_covered(result, 0.4284342004103321052, 1e-13)


def test_five_lines_that_nearly_meet():
    normals = np.array([[-3, 3], [2, 1], [-1, 1], [-2, -2], [1, -1]])
    normals = normals + np.array([[1, -1], [-1, -2], [0, 0], [2, -2], [0, 1]]) / 2**11
    upper = [-0.7498783296875, 2.9991464078125, -0.2499995, -2.499755059375, 0.250244840625]
    assert_covered(pmvnorm(upper=upper, sigma=normals @ normals.T), 3.486627361896419639e-11, 1e-12)


@pytest.mark.parametrize("steps", [8, 16, 32, 64, 4096])
@pytest.mark.parametrize("sign", [1, -1])
def test_faces_too_nearly_parallel_to_tell_apart_count_in_the_error(steps, sign):
    rho = sign * (1 - steps * 2.0**-53)
    corr = np.full((6, 6), 0.5) + np.eye(6) / 2
    corr[1], corr[:, 1] = sign * corr[0], sign * corr[0]
    corr[0, 1], corr[1, 0], corr[1, 1] = rho, rho, 1
    result = pmvnorm(upper=[0, 0, 30, 30, 30, 30], corr=corr, algorithm=SWEEP)
    assert_covered(result, np.arccos(-rho) / (2 * np.pi), 1e-7)


def test_a_smooth_kernel_keeps_twelve_digits():
    result = pmvnorm(upper=0, corr=squared_exponential(16, 0.3))
    assert result.error < 1e-12 * result
    assert result == near(0.1307239, abs=3e-6)  # 8 million Sobol points, standard error 6e-7


@pytest.mark.parametrize("length", [0.3, 0.6, 1, 3])
@pytest.mark.parametrize(("p", "lower"), [(12, -inf), (8, -1)])
def test_a_smooth_kernel_gives_one_answer_in_any_order(length, p, lower):
    rng = np.random.default_rng(0)
    corr, upper, order = (
        squared_exponential(p, length),
        np.linspace(0.5, 0.8, p),
        rng.permutation(p),
    )
    one = pmvnorm(lower, upper, corr=corr, algorithm=SWEEP)
    other = pmvnorm(lower, upper[order], corr=corr[np.ix_(order, order)], algorithm=SWEEP)
    assert_covered(one, other, 1e-10)


def test_a_smooth_kernel_takes_a_few_times_the_work_of_a_dense_matrix(monkeypatch):
    p, ticks = 17, []  # a sweep gives one for each 3e7 of counted work
    lower, upper = np.full((1, p), -inf), np.zeros((1, p))
    dense = truth.random_correlation(np.random.default_rng(1), p)[None]
    (usual,) = _methods.work(Problem(lower, upper, upper - lower, dense), Request(), inf)
    monkeypatch.setattr(Monitor, "tick", lambda *_: ticks.append(None))
    pmvnorm(lower, upper, corr=squared_exponential(p, 0.3))
    assert usual < 3e7 * len(ticks) <= 12 * usual


def test_a_row_is_checked_by_a_ridge_whatever_the_other_rows_cost():
    root = np.random.default_rng(13).integers(-2, 3, (10, 4)).astype(float)
    root[~root[:, :2].any(axis=1), 0] = 1
    root[:, 2:] /= 2**20
    rest = {"upper": 1, "sigma": root @ root.T, "algorithm": SWEEP, "return_error": True}
    previous = set_memory_limit(2**17)  # too little to check the second row
    try:
        alone = pmvnorm(-inf, **rest)
        with pytest.warns(AccuracyWarning, match="singular and also nearly so"):
            values, errors = pmvnorm([[-inf], [-1]], **rest)
    finally:
        set_memory_limit(previous)
    assert alone == (values[0], errors[0])


def test_the_plane_and_the_general_sweep_fit_a_small_stack():
    def both():
        rho = 1 - 1e-12
        plane = pmvnorm(upper=[[0, 0]], corr=[[1, rho], [rho, 1]])[0] - np.arccos(-rho) / (
            2 * np.pi
        )
        return plane, pmvnorm(-3, 3, sigma=truth.all_pairs(5), algorithm=SWEEP)

    previous = threading.stack_size(128 * 1024)
    try:
        with ThreadPoolExecutor(1) as pool:
            found = pool.submit(both).result()
    finally:
        threading.stack_size(previous)
    assert found == near([0, np.exp(truth.log_range(5, 3))], abs=1e-14)
