"""The sweep's errors against true values, beside the peers'; its gradients, threads and memory."""

from functools import partial

import numpy as np
from scipy import stats

from benchmarks import families
from benchmarks.harness import (
    BUDGET,
    in_turn,
    number,
    peak_memory,
    python_in_turn,
    seconds,
    size,
    table,
    time_python,
    time_r,
)
from orthants import Sweep, pmvnorm, pmvnorm_grad
from tests.calibration import truth
from tests.truth import factor_correlation

AGAINST_TRUTH = (
    *(("orthant", p) for p in (3, 6, 12, 16, 20)),
    *(("ordinal", p) for p in (6, 10)),
    *(("wide", p) for p in (6, 10, 14)),
    ("wide t", 8),
    ("tail", 12),
)
PLACKETT_REACH = 6
LARGE = ("orthant", 16), ("orthant", 20), ("narrow", 13), ("wide", 12)


def with_truth(family, p):
    """A problem and its true value."""
    problem = families.problem(family, p, 0)
    limits = problem["lower"], problem["upper"]
    if p <= PLACKETT_REACH:
        return problem, truth.plackett(*limits, problem["corr"])[0]
    loadings = np.random.default_rng(p).uniform(-0.55, 0.55, (p, 2 if "df" in problem else 3))
    variances = 1 - (loadings.astype(np.longdouble) ** 2).sum(axis=1)
    value, _ = truth.factors(*limits, loadings, variances, problem.get("df", np.inf))
    return problem | {"corr": factor_correlation(loadings)}, value


def against_truth():
    rows = []
    for family, p in AGAINST_TRUTH:
        problem, value = with_truth(family, p)
        controls = {"algorithm": Sweep()} if p > PLACKETT_REACH else {}
        own, *peers = in_turn(
            partial(time_python, families.ours(problem, **controls), BUDGET / 3),
            partial(time_r, families.mvtnorm(problem), budget=BUDGET / 3, seed=1, **problem),
            partial(time_python, families.scipy(problem), BUDGET / 3),
            rounds=3,
        )
        row = [family, p, seconds(own.seconds), number(float(abs(own.value / value - 1)), 2)]
        for peer in peers:
            row += [peer.seconds / own.seconds, number(float(abs(peer.value / value - 1)), 2)]
        rows.append(row)
    header = ["Family", "p", "Our time", "Our error"]
    return table([*header, "mvtnorm's time over ours", "Its error", "SciPy's", "Its error"], rows)


def gradients_threads_and_memory():
    rows, setup = [], "from benchmarks.families import problem; from orthants import pmvnorm"
    for family, p in LARGE:
        problem = families.problem(family, p, 0)
        one, two, gradient = python_in_turn(
            partial(pmvnorm, **problem, n_jobs=1),
            partial(pmvnorm, **problem, n_jobs=2),
            partial(pmvnorm_grad, **problem, n_jobs=1),
            rounds=5,
        )
        used = peak_memory(f"pmvnorm(**problem({family!r}, {p}, 0))", setup)
        ratios = gradient.seconds / one.seconds, one.seconds / two.seconds
        rows.append((family, p, seconds(one.seconds), *ratios, size(used)))
    header = ["Family", "p", "Time", "With the gradient over without", "One thread over two"]
    return table([*header, "Peak memory"], rows)


def bivariate_batch(n=100_000):
    points, corr = np.random.default_rng(2).normal(size=(n, 2)), [[1, 0.5], [0.5, 1]]
    own, scipy = python_in_turn(
        partial(pmvnorm, upper=points, corr=corr, n_jobs=1),
        partial(stats.multivariate_normal.cdf, points, cov=corr),
        rounds=3,
    )
    return (
        f"A batch of {n:,} bivariate points takes {seconds(own.seconds)}, and SciPy "
        f"{number(scipy.seconds / own.seconds)} times as long."
    )


def run():
    return f"""## The sweep against true values

One problem from each of some cells of the map. Errors are relative, and measured against values in
extended precision. Up to p = {PLACKETT_REACH} the matrix is dense and the truth is Plackett's
reduction. Beyond, the matrix has three common factors (two for the t) and the truth is a quadrature
over them; we name `Sweep()`, which treats it as dense. The peers run at their defaults.

{against_truth()}

Large dense problems of the map:

{gradients_threads_and_memory()}

{bivariate_batch()}"""
