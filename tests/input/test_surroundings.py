"""Other libraries' containers, and the state of the process around a call."""

import pickle
import subprocess
import sys
import tracemalloc
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy import special

import orthants
from orthants import LimitError, dtmvnorm, mtmvnorm, pmvnorm, ptmvnorm, set_memory_limit
from orthants.truncated import gibbs, smc
from tests import truth
from tests.close import near


def run(code):
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], check=True)


def xarray_vector(values, names):
    return xr.DataArray(values, coords={"variable": names})


VECTORS = [
    xarray_vector,
    pd.Series,
    lambda values, names: pl.DataFrame([values], names, orient="row"),
    lambda values, names: xarray_vector(values, names).expand_dims("problem"),
]


@pytest.mark.parametrize("first", VECTORS)
@pytest.mark.parametrize("second", VECTORS)
def test_labels_must_agree_across_libraries(first, second):
    upper = first([0.0, 2.0], ["a", "b"])
    result = pmvnorm(upper=upper, mean=second([0.0, 1.0], ["a", "b"]))
    assert result == near(special.ndtr(1) / 2, rel=1e-14)
    with pytest.raises(ValueError, match=r"labels disagree.*upper.*mean"):
        pmvnorm(upper=upper, mean=second([1.0, 0.0], ["b", "a"]))


def test_transposed_dimensions_and_shuffled_problems_are_noticed():
    upper = xr.DataArray(np.eye(2), dims=["problem", "variable"], coords={"problem": ["u", "v"]})
    with pytest.raises(ValueError, match="different places"):
        pmvnorm(upper=upper, mean=upper.T)
    with pytest.raises(ValueError, match="rows of mean"):
        pmvnorm(upper=upper, mean=upper[::-1])
    unnamed = pl.DataFrame(np.zeros((2, 2))), xr.DataArray(np.zeros(2))
    for mean in unnamed:
        assert pmvnorm(upper=upper, mean=mean) == near(special.ndtr(1) / 2, rel=1e-14)


FROM_R = """
import pytest
from rpy2.robjects import r
from orthants import pmvnorm

frame = r("data.frame(a = 0:1, b = c(2, 3))")
assert (pmvnorm(upper=frame) == pmvnorm(upper=[[0, 2], [1, 3]])).all()
sigma = r("matrix(c(1, 0, 0, 4), 2, dimnames = list(NULL, c('a', 'b')))")
assert pmvnorm(upper=r("c(a = 0, b = 2)"), mean=r("c(0, 0)"), sigma=sigma) == pmvnorm(upper=[0, 1])
for upper, message in {
    "factor(c(0.5, -1))": "factor",
    "ordered(c(0.5, -1))": "factor",
    "data.frame(a = factor(c(5, 7)), b = 0)": "factor",
    "data.frame(a = c(NA, 1L), b = 0)": "NaN",
    "c(TRUE, NA)": "NaN",
    "c(b = 0, a = 2)": "labels disagree",
    "data.frame(b = 0, a = 2)": "labels disagree",
    "cbind(b = 0:2, a = 2)": "labels disagree",
}.items():
    with pytest.raises(ValueError, match=message):
        pmvnorm(upper=r(upper), sigma=sigma)
"""


def test_r_objects():
    pytest.importorskip("rpy2")
    run(FROM_R)  # R takes over the signals of its process


def test_a_call_while_pandas_is_half_imported(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", ModuleType("pandas"))
    assert pmvnorm(upper=[[0, 0]]) == near([0.25], rel=1e-15)


def test_the_validator_needs_little_stack():
    run("""
import contextlib, threading, numpy as np
from concurrent.futures import ThreadPoolExecutor
from orthants._input.arguments import standardise
corr = (np.eye(64) + 1) / 2
standardise(0, 1, 0, corr[None], None)
for kilobytes in range(256, 31, -4):  # down to the least that this Python and system allow
    with contextlib.suppress(ValueError):
        threading.stack_size(1024 * kilobytes)
for matrix in (corr, corr[None]):
    ThreadPoolExecutor(1).submit(standardise, 0, 1, 0, matrix, None).result()
""")


CORR = truth.random_correlation(np.random.default_rng(1), 5)
FAR = np.array([[45.0], [1e-200], [-45]])
CALLS = {
    "short route": lambda: [pmvnorm(40, corr=CORR[:p, :p]) for p in range(1, 6)],
    "short t": lambda: [orthants.pmvt(1e200, df=9, corr=CORR[:p, :p]) for p in range(1, 6)],
    "batch": lambda: pmvnorm(FAR, sigma=CORR * 1e-200, n_jobs=2),
    "scaled": lambda: pmvnorm(FAR, corr=CORR),
    "t": lambda: orthants.pmvt(FAR, delta=1, df=3, corr=CORR[:2, :2]),
    "sampling": lambda: pmvnorm(FAR, corr=CORR, algorithm="genzbretz", abseps=1e-3),
    "band": lambda: orthants.ar_orthant(-FAR, np.full(6, 1e-200), algorithm="sweep"),
    "gradient": lambda: orthants.pmvnorm_grad(FAR, corr=CORR),
    "moments": lambda: mtmvnorm(0, CORR, FAR),
    "D": lambda: pmvnorm(FAR, D=CORR * 1e-200),
    "density": lambda: dtmvnorm(50, 0, CORR, FAR),
    "box": lambda: ptmvnorm(0, 50, 0, CORR, FAR, log=True),
    "draws": lambda: orthants.rtmvt(9, 0, CORR, 0.3, FAR, seed=1),
    "chain": lambda: gibbs(9, 0, CORR, FAR, seed=1),
    "particles": lambda: smc(20, 0, 1, 40, seed=1).move(0.1, 1, seed=2).probability,
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_the_callers_errstate_changes_nothing(call):
    expected = pickle.dumps(call())
    with np.errstate(all="raise"):
        assert pickle.dumps(call()) == expected
        assert set(np.geterr().values()) == {"raise"}


def view(array, count=10**7):
    return np.broadcast_to(array, (count, *np.shape(array)))


@pytest.fixture
def peak_under_a_limit():
    previous = set_memory_limit(2**22)
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1] / 2**22
    tracemalloc.stop()
    set_memory_limit(previous)


@pytest.mark.parametrize(
    "call",
    [
        partial(pmvnorm, upper=view(np.ones(5))),
        partial(pmvnorm, upper=view(np.ones(5, int))),
        partial(pmvnorm, corr=view(CORR)),
        partial(pmvnorm, D=view(CORR)),
        partial(orthants.pmvt, df=view(3.0)),
        partial(orthants.ar_orthant, np.zeros(10**4), view([0.5], 10**4)),
        partial(orthants.rtmvnorm, 1, view(np.ones(5)), CORR),
        partial(dtmvnorm, np.ones((3000, 1, 5)), np.ones((3000, 5)), CORR),
        partial(mtmvnorm, np.zeros((1000, 40)), np.eye(40), 0),
    ],
)
def test_the_memory_limit_is_consulted_before_allocating(call, peak_under_a_limit):
    with pytest.raises(LimitError, match="set_memory_limit"):
        call()
    assert peak_under_a_limit() < 1


def test_conditioned_moments_stay_within_the_limit(peak_under_a_limit):
    mean, upper = np.linspace(0, 1, 500)[:, None], [1e-3] * 3 + [np.inf] * 2
    batch = mtmvnorm(mean, CORR, [0] * 3 + [-np.inf] * 2, upper)
    assert peak_under_a_limit() < 1
    assert np.array_equal(batch.tvar[-1], mtmvnorm(1, CORR, [0] * 3 + [-np.inf] * 2, upper).tvar)
