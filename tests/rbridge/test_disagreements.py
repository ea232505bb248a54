"""Where mvtnorm and we disagree, an independent truth decides. vignettes/from_r.md lists these."""

import numpy as np
import pytest
from numpy import inf
from scipy import stats

import orthants
from rbridge._peers import run_peer
from tests import truth
from tests.close import near

HALF = 0.5**0.5


def one_factor(lower, upper, loadings, df=None):
    arguments = {"lower": lower, "upper": upper, "corr": truth.factor_correlation(loadings)}
    if df is None:
        return "pmvnorm", arguments, truth.one_factor(lower, upper, loadings)
    return "pmvt", arguments | {"df": df}, truth.one_factor_t(lower, upper, loadings, df)


# Function, arguments and true value, then mvtnorm's algorithm and the value of its version 1.1-3.
CASES = {
    "narrow": (one_factor([1, 0], [1 + 1e-8, inf], [0.6, 0.8]), None, 0),
    "tail": (one_factor([8] * 3, inf, [HALF] * 3), None, 5.5e-17),
    "far tail": (one_factor([9] * 5, inf, [HALF] * 5), None, 0),
    "nearly singular": (one_factor(-inf, [3] * 3, [0.99999] * 3), None, 0.9986501),
    "heavy tail": (one_factor(-inf, [1e4] * 3, [HALF] * 3, df=1), None, 1),
    "miwa": (one_factor(-inf, [1] * 4, [0.9, 0.001, 0.8, 0.7]), orthants.Miwa(), 0.5980),
    "unscaled delta": (
        ("pmvt", {"upper": 2, "delta": 1, "sigma": 4, "df": 5}, stats.nct.cdf(1, 5, 0.5)),
        None,
        0.4809,
    ),
    "variance as sd": (("qmvnorm", {"p": 0.9, "sigma": 4}, 2 * stats.norm.ppf(0.9)), None, 5.126),
}


@pytest.mark.parametrize("case", CASES)
def test_ours_is_the_true_value(case):
    (name, arguments, true), _, _ = CASES[case]
    assert getattr(orthants, name)(**arguments) == near(true, rel=1e-11)


@pytest.mark.parametrize("case", CASES)
def test_the_manual_gives_mvtnorms_side(r, case):
    (name, arguments, true), algorithm, listed = CASES[case]
    if run_peer('function() utils::packageVersion("mvtnorm") != "1.1.3"').value:
        pytest.skip("the manual lists the values of mvtnorm 1.1-3")
    theirs = run_peer(f"mvtnorm::{name}", **arguments, algorithm=algorithm or orthants.GenzBretz())
    value = theirs.value["quantile"] if name == "qmvnorm" else theirs.value
    assert abs(value - listed) < 0.01 * abs(listed - true)
    assert abs(value - true) > 3 * np.nan_to_num(theirs.error)
