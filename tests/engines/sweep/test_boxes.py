"""The kernel for non-singular boxes, and orthants in the tail."""

import subprocess
import sys

import numpy as np
import pytest
from numpy import inf
from scipy import special

from orthants import Sweep, mtmvnorm, pmvnorm, pmvnorm_grad, pmvt, qmvnorm, qmvt
from orthants.engines.sweep import _methods, _scaling
from tests import truth
from tests.calibration import truth as precise
from tests.close import near

CUTS = np.array([-inf, *special.ndtri([0.1, 0.3, 0.5, 0.7, 0.9]), inf])
BULK = ["ordinal", "wide", "symmetric", "mixed"]  # the truth for two factors is good to 1e-20
needs_extended = pytest.mark.skipif(not precise.AVAILABLE, reason="needs an extended long double")


@pytest.fixture
def quick_kernels_only(monkeypatch):
    def refuse(*_):
        pytest.fail("the general sweep was needed")

    monkeypatch.setattr(_methods, "sweep_polyhedra", refuse)
    monkeypatch.setattr(_scaling, "general_curve", refuse)


def factor_model(rng, p, count):
    """Loadings of so few bits that their matrix is exact."""
    loadings = rng.normal(size=(p, count))
    loadings *= rng.uniform(0.2, 0.85, (p, 1)) / np.linalg.norm(loadings, axis=1, keepdims=True)
    loadings = np.round(loadings * 2**20) / 2**20
    return loadings, 1 - (loadings**2).sum(axis=1), truth.factor_correlation(loadings)


def limits(shape, rng, corr):
    p = len(corr)
    draw, half = np.linalg.cholesky(corr) @ rng.normal(size=p), rng.uniform(0.5, 1, p)
    cell = np.searchsorted(CUTS, np.append(0.1, draw[1:]))
    sides = np.append(2, rng.integers(3, size=p - 1))
    return {
        "ordinal": (CUTS[cell - 1], CUTS[cell]),
        "narrow": (draw - 1e-7 * half, draw + 1e-7 * half),
        "wide": (draw / 2 - 3 * half, draw / 2 + 3 * half),
        "symmetric": (-3 * half, 3 * half),
        "mixed": (np.where(sides == 0, -inf, draw - half), np.where(sides == 1, inf, draw + half)),
        "far": (3 * draw - half / 2, 3 * draw + half / 2),
    }[shape]


@needs_extended
@pytest.mark.usefixtures("quick_kernels_only")
@pytest.mark.parametrize("shape", [*BULK, "narrow", "far"])
@pytest.mark.parametrize("p", [3, 4, 5, 6, 9])
def test_boxes_keep_relative_accuracy_and_an_honest_error(shape, p):
    for seed in range(6):
        rng = np.random.default_rng([p, seed])
        loadings, variances, corr = factor_model(rng, p, 1 + (seed == 0 and shape in BULK))
        lower, upper = limits(shape, rng, corr)
        true = float(precise.factors(lower, upper, loadings, variances)[0])
        result = pmvnorm(lower, upper, corr=corr, algorithm=Sweep())
        assert abs(result - true) <= result.error <= 5e-12 * true
        for releps in (1e-3, 1e-8):
            loose = pmvnorm(lower, upper, corr=corr, algorithm=Sweep(), releps=releps)
            assert abs(loose - true) <= loose.error <= releps * loose


@needs_extended
@pytest.mark.usefixtures("quick_kernels_only")
@pytest.mark.parametrize("shape", ["wide", "symmetric", "mixed"])
@pytest.mark.parametrize("df", [0.7, 9, 1e5])
def test_the_t(shape, df):
    rng = np.random.default_rng(5)
    loadings, variances, corr = factor_model(rng, 5, 1)
    lower, upper = limits(shape, rng, corr)
    true = float(precise.factors(lower, upper, loadings, variances, df)[0])
    for releps in (None, 1e-3):
        result = pmvt(lower, upper, df=df, corr=corr, algorithm=Sweep(), releps=releps)
        assert abs(result - true) <= result.error <= (releps or 2e-11) * true


@pytest.mark.parametrize("df", [12.3, 25.5, 47.9, 81.7, 3956.4])
def test_the_weights_of_a_long_series_do_not_drift(df):
    rng = np.random.default_rng(1)
    for _ in range(20):
        limit, corr = rng.uniform(6, 8), truth.random_correlation(rng, 4)
        inside = pmvt(-limit, limit, df=df, corr=corr)
        outside = pmvt(-limit, limit, df=df, corr=corr, complement=True)
        assert abs(1 - inside - outside) <= min(inside.error, 3e-14)


def test_faces_that_cancel_for_a_while_do_not_end_a_loose_sum():
    """The t's probability rises with the radius and then falls, and stood still in between."""
    for seed in range(40):
        rng = np.random.default_rng(seed)
        corr = truth.random_correlation(rng, 3)
        lower, upper = limits("mixed", rng, corr)
        loose, tight = (pmvt(lower, upper, df=1, corr=corr, releps=r) for r in (1e-2, None))
        assert abs(loose - tight) <= loose.error + tight.error


@pytest.mark.usefixtures("quick_kernels_only")
def test_a_box_too_small_for_a_double_has_its_logarithm():
    corr = truth.random_correlation(np.random.default_rng(1), 6)
    result = pmvnorm(0, 1e-70, corr=corr, log=True)
    expected = 6 * np.log(1e-70) - np.linalg.slogdet(2 * np.pi * corr)[1] / 2
    assert result == near(expected, abs=result.error)
    assert result.error < 1e-12


@needs_extended
@pytest.mark.parametrize("shape", BULK)
@pytest.mark.parametrize("p", [2, 3, 6])
def test_derivatives_are_densities_times_conditional_probabilities(shape, p):
    rng = np.random.default_rng(p)
    corr = truth.random_correlation(rng, p)
    box = np.array(limits(shape, rng, corr))

    def on_face(held, sides):
        x, free = box[sides, held], np.delete(np.arange(p), held)
        if np.isinf(x).any():
            return 0.0
        own, link = corr[np.ix_(held, held)], corr[np.ix_(free, held)]
        density = np.exp(-x @ np.linalg.solve(own, x) / 2) / np.linalg.det(2 * np.pi * own) ** 0.5
        if not len(free):
            return density
        slope = link @ np.linalg.inv(own)
        sigma = corr[np.ix_(free, free)] - slope @ link.T
        return density * precise.plackett(*(box[:, free] - slope @ x), sigma)[0]

    gradient = pmvnorm_grad(*box, corr=corr)
    size = 1e-13 * gradient.value + 1e-18
    assert gradient.lower == near([-on_face([j], [0]) for j in range(p)], rel=1e-12, abs=size)
    assert gradient.upper == near([on_face([j], [1]) for j in range(p)], rel=1e-12, abs=size)
    for i, j in [(0, 1), (p - 1, 0)]:
        corners = sum((-1) ** (a + b) * on_face([i, j], [a, b]) for a in (0, 1) for b in (0, 1))
        assert 2 * gradient.sigma[i, j] == near(corners, rel=1e-11, abs=10 * size)


@pytest.mark.usefixtures("quick_kernels_only")
def test_moments_of_a_symmetric_box_with_independent_parts():
    corr = np.eye(5)
    corr[0, 1:] = corr[1:, 0] = 1e-9  # connected, to no effect on the variances
    moments = mtmvnorm(0, corr, -1, 1, algorithm=Sweep())
    variance = 1 - 2 * np.exp(-0.5) / np.sqrt(2 * np.pi) / special.erf(0.5**0.5)
    assert np.diag(moments.tvar) == near(variance, rel=1e-13)


@needs_extended
@pytest.mark.usefixtures("quick_kernels_only")
@pytest.mark.parametrize("level", [1e-12, 0.3, 0.99])
@pytest.mark.parametrize("df", [6, inf])
def test_quantiles_come_from_one_series(level, df):
    loadings, variances, corr = factor_model(np.random.default_rng(2), 6, 1)
    q = qmvt(level, tail="both.tails", df=df, corr=corr, algorithm=Sweep())
    reached = precise.factors(np.full(6, -q), np.full(6, q), loadings, variances, df)[0]
    assert float(reached) == near(level, rel=1e-12)
    assert q.error < 1e-11 * q


@needs_extended
def test_a_quantile_beyond_the_series():
    loadings, variances, corr = factor_model(np.random.default_rng(2), 4, 1)
    q = qmvt(0.99, tail="both.tails", df=0.5, corr=corr, algorithm=Sweep())
    reached = precise.factors(np.full(4, -q), np.full(4, q), loadings, variances, 0.5)[0]
    assert float(reached) == near(0.99, rel=1e-12)
    thin = qmvnorm(1e-9, tail="both.tails", corr=corr, complement=True)
    assert pmvnorm(-thin, thin, corr=corr, complement=True) == near(1e-9, rel=1e-9)


@needs_extended
def test_very_unequal_widths_fall_back_on_the_general_sweep():
    """A mean that outruns a narrow interval makes the series cancel, and its error must say so."""
    rng = np.random.default_rng(3)
    loadings, variances, corr = factor_model(rng, 6, 1)
    centre, half = rng.normal(size=6), np.array([1e-6, 1e-5, 1e-4, 1, 1, 2])
    true = float(precise.factors(centre - half, centre + half, loadings, variances)[0])
    result = pmvnorm(centre - half, centre + half, corr=corr, algorithm=Sweep())
    assert abs(result - true) <= result.error <= 2e-11 * true


@pytest.mark.parametrize("shape", ["ordinal", "symmetric"])
def test_threads_and_batches_change_no_bit(shape):
    rng = np.random.default_rng(0)
    corr = truth.random_correlation(rng, 12)
    lower, upper = limits(shape, rng, corr)
    alone = pmvnorm(lower / 3, upper / 3, corr=corr)
    assert pmvnorm(lower / 3, upper / 3, corr=corr, n_jobs=2) == alone
    assert pmvnorm([lower / 9, lower / 3], [upper / 4, upper / 3], corr=corr)[1] == alone


@needs_extended
@pytest.mark.usefixtures("quick_kernels_only")
@pytest.mark.parametrize("depth", [0.5, 1.7, 2.5])
@pytest.mark.parametrize("p", [3, 7, 13])
def test_orthants_in_the_tail(depth, p):
    for seed in range(4):
        rng = np.random.default_rng([p, seed])
        loadings, variances, corr = factor_model(rng, p, 1)
        lower, upper = np.full(p, -inf), rng.normal(-depth, 0.2, p)
        true = float(precise.factors(lower, upper, loadings, variances)[0])
        result = pmvnorm(lower, upper, corr=corr, algorithm=Sweep())
        assert abs(result - true) <= result.error <= 2e-11 * true


SMALL_STACK = """
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from orthants import pmvnorm, pmvnorm_grad, pmvt

threading.stack_size(128 * 1024)
corr = np.eye(10) + 0.3 * np.cos(np.subtract.outer(range(10), range(10)) ** 2)
corr /= 1.3
with ThreadPoolExecutor(1) as pool:
    for p in (2, 4, 10):
        for call in (pmvnorm, pmvt, pmvnorm_grad):
            for lower in (-np.inf, -1, [-np.inf] * (p - 1) + [0]):
                pool.submit(call, lower, 1, corr=corr[:p, :p]).result()
    print(pool.submit(pmvnorm, upper=0, corr=(np.eye(4) + 1) / 2).result())
"""


def test_a_small_stack_is_enough():
    printed = subprocess.check_output([sys.executable, "-c", SMALL_STACK], text=True)
    assert float(printed) == near(1 / 5, abs=1e-14)
