import mpmath
import numpy as np
import pytest

from orthants import pmvt
from orthants._core.problem import Problem
from orthants.engines.univariate import student
from tests.close import near

INF = np.inf
INTERVALS = [
    *((t, INF) for t in (0, 1e-200, 1e-9, 0.3, 1, 2.5, 8.9, 9.1, 40, 1e3, 1e6, 1e10, 1e100, 1e300)),
    *((-INF, t) for t in (-3, 0.2, 7, 30, 1e6)),
    *((t, t + w) for t in (-0.4, 0, 0.7, 6, 45) for w in (1e-12, 1e-3, 0.1, 0.9, 1.1, 3, 1e4)),
    (-1e-250, 2e-250),
    (-3e200, -2e200),
    (1e8, 1e8 + 1),
    (1e8, 1e10),
]


def solve(lower, upper, df):
    lower, upper, df = (np.array(v, float) for v in np.broadcast_arrays(lower, upper, df))
    limits = (v[:, None] for v in (lower, upper, upper - lower))
    return student.solve(Problem(*limits, np.ones((1, 1, 1)), df))


def true_tail(t, df):
    """P(T > t), from the hypergeometric series or, at large df, by quadrature."""
    t, df = mpmath.mpf(t), mpmath.mpf(df)
    if t < 0:
        return 1 - true_tail(-t, df)
    if t == INF:
        return mpmath.mpf(0)
    if df < 1000 or t * t > df:
        return mpmath.betainc(df / 2, 0.5, 0, df / (df + t * t), regularized=True) / 2
    front = (1 + t * t / df) ** (-(df + 1) / 2) / mpmath.sqrt(df) / mpmath.beta(df / 2, 0.5)
    ratio = mpmath.quad(
        lambda v: (1 + v * (2 * t + v) / (df + t * t)) ** (-(df + 1) / 2),
        [v / (1 + t) for v in (0, 4, 16, 64, 256)],
        method="gauss-legendre",
        maxdegree=4,
    )
    return front * ratio


def true_log(lower, upper, df):
    if upper < 0:
        lower, upper = -upper, -lower
    if upper - lower < 1e-100:
        return mpmath.log((upper - lower) / mpmath.sqrt(df) / mpmath.beta(df / 2, 0.5))
    if lower < 0:
        return mpmath.log1p(-true_tail(-lower, df) - true_tail(upper, df))
    return mpmath.log(true_tail(lower, df) - true_tail(upper, df))


@pytest.mark.parametrize("df", [0.01, 0.5, 1, 3.7, 19.5, 20, 300, 1e5, 1e15])
def test_logarithm_and_its_error_against_mpmath(df):
    estimate = solve(*np.transpose(INTERVALS), df)
    with mpmath.workdps(60):
        for i, (lower, upper) in enumerate(INTERVALS):
            true = true_log(lower, upper, df)
            missed = abs(mpmath.log(estimate.value[i]) + estimate.scale[i] - true)
            claimed = estimate.error[i] / estimate.value[i]
            assert missed <= claimed + 1e-300, (lower, upper)
            assert claimed <= 2e-14 * (1 + abs(true)) / min(df, 1), (lower, upper)


def test_logarithm_of_a_probability_close_to_one_keeps_its_digits():
    assert pmvt(upper=1e6, df=5, sigma=1, log=True) == near(-float(true_tail(1e6, 5)), rel=1e-13)


def test_whole_line_empty_interval_and_enormous_df():
    estimate = solve([-INF, 2, -INF], [INF, 2, -1], [3, 3, 1e300])
    expected = [1, 0, float(mpmath.ncdf(-1))]
    assert estimate.value * np.exp(estimate.scale) == near(expected, rel=1e-14)


@pytest.mark.parametrize("df", [0.1, 2, 7.5, 300, 1e12])
def test_one_row_has_the_bits_of_its_batch(df):
    ends = [-np.inf, -1e4, -6, -1, -0.3, 0, 0.01, 0.9, 2.5, 8.5, 40, np.inf]
    lower, upper = np.array([(a, b) for a in ends for b in ends if a < b]).T[..., None]
    batch = pmvt(lower, upper, df=df, sigma=1, return_error=True)
    alone = [
        pmvt(a, b, df=df, sigma=1, return_error=True) for a, b in zip(lower, upper, strict=True)
    ]
    np.testing.assert_array_equal(np.column_stack(batch), alone)
