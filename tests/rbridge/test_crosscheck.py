import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import orthants
import rbridge
from rbridge._embedded import R_PACKAGE
from rbridge._peers import run_peer
from tests import truth
from tests.close import near

pytestmark = pytest.mark.usefixtures("r")

SIGMA = 2 * truth.random_correlation(np.random.default_rng(1), 3)


def methods(comparison, library):
    return {row.algorithm for row in comparison if row.library == library}


def test_every_method_that_applies_is_in_the_table():
    result = rbridge.crosscheck(upper=[1, 0, 2], mean=0.3, sigma=SIGMA)
    assert result.agree is True
    assert methods(result, "orthants") >= {
        "automatic",
        "Sweep",
        "Craig",
        "Miwa",
        "GenzBretz",
        "Kim",
    }
    assert methods(result, "mvtnorm") == {"GenzBretz", "Miwa", "TVPACK"}
    expected = orthants.pmvnorm(upper=[1, 0, 2], mean=0.3, sigma=SIGMA)
    for row in result:
        assert row.difference == row.value - expected
        assert row.seconds > 0
        assert f"{row.value:.16g}" in str(result)


@pytest.mark.parametrize("type", ["Kshirsagar", "shifted"])
def test_t_leaves_out_what_refuses_it(type):
    result = rbridge.crosscheck(-1, [1, 2, 3], [0.5, 0, -0.5], SIGMA, 5, type=type)
    assert result.agree
    assert methods(result, "mvtnorm") == {"GenzBretz"}
    assert "skipped mvtnorm Miwa" in str(result)


def test_slow_methods_are_left_out():
    corr = truth.random_correlation(np.random.default_rng(2), 30)
    result = rbridge.crosscheck(upper=2, corr=corr)
    assert result.agree
    assert {"orthants Craig", "orthants Sweep", "mvtnorm Miwa"} <= result.skipped.keys()


def test_one_limited_coordinate_is_kept_from_mvtnorms_miwa():
    """It would crash the process."""
    result = rbridge.crosscheck([-np.inf, -np.inf, -1], [np.inf, np.inf, 1], sigma=SIGMA)
    assert result.agree
    assert "mvtnorm Miwa" in result.skipped


def test_a_verdict_without_mvtnorm_warns():
    with pytest.warns(UserWarning, match="mvtnorm refuses this problem"):
        rbridge.crosscheck(upper=[1, 2], df=4.5)


def test_agree_can_be_false():
    """mvtnorm takes limits this close for equal, and returns 0 with no error."""
    lower, upper, loadings = [1, 0], [1 + 1e-8, np.inf], [0.6, 0.8]
    result = rbridge.crosscheck(lower, upper, corr=truth.factor_correlation(loadings))
    assert result.agree is False
    assert {row.library for row in result if row.agree is False} == {"mvtnorm"}
    assert result.rows[0].value == near(truth.one_factor(lower, upper, loadings), rel=1e-12)
    assert rbridge.crosscheck(lower, upper, tolerance=1e-8).agree


def test_miwa_is_judged_by_doubling_its_steps():
    problem = {"upper": np.ones(6), "corr": truth.random_correlation(np.random.default_rng(3), 6)}
    coarse, fine = (
        run_peer("mvtnorm::pmvnorm", **problem, algorithm=orthants.Miwa(steps)).value
        for steps in (128, 256)
    )
    (row,) = (row for row in rbridge.crosscheck(**problem) if row[:2] == ("mvtnorm", "Miwa"))
    assert (row.value, row.error) == (coarse, abs(coarse - fine))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"upper": [1, np.nan]}, r"upper\[1\] is NaN"),
        ({"upper": [[1, 2], [3, 4]]}, "one problem"),
        ({"upper": 1, "tolerance": -1}, "tolerance"),
        ({"upper": 1, "seed": None}, "seed must be a whole number"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        rbridge.crosscheck(**arguments)


def test_threads_take_turns():
    def values(limit):
        return [row.value for row in rbridge.crosscheck(upper=limit, sigma=SIGMA)]

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(values, range(3))) == list(map(values, range(3)))


def test_starting_r_leaves_the_library_path_of_child_processes_alone(r):
    program = """
import os, rbridge
before = os.environ.get("LD_LIBRARY_PATH")
rbridge.crosscheck(upper=[0, 0], sigma=[[2, 1], [1, 2]])
assert os.environ.get("LD_LIBRARY_PATH") == before
"""
    subprocess.run([sys.executable, "-c", program], cwd=R_PACKAGE.parent.parent, check=True)
