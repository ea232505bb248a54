"""The default on dense correlations, beside mvtnorm, SciPy and a bare C loop."""

from functools import partial

import numpy as np
from matplotlib import pyplot
from scipy.stats import multivariate_normal

from benchmarks import spike
from benchmarks.harness import (
    BUDGET,
    in_turn,
    peak_memory,
    python_in_turn,
    save_figure,
    seconds,
    size,
    table,
    time_python,
    time_r,
)
from orthants import TVPACK, GenzBretz, Miwa, pmvnorm, pmvnorm_grad
from tests.truth import random_correlation


def orthant(p):
    rng = np.random.default_rng(p)
    return {"upper": rng.normal(0.7, 0.6, p), "corr": random_correlation(rng, p)}


def ours(problem):
    return time_python(partial(pmvnorm, **problem), BUDGET / 5)


def peers(problem):
    """A timer for each peer that takes the problem, at its defaults."""
    p = len(problem["upper"])
    algorithms = [GenzBretz(), *[Miwa()] * (p <= 9), *[TVPACK()] * (p <= 3)]
    return {"SciPy": partial(time_scipy, problem)} | {
        f"mvtnorm {type(algorithm).__name__}": partial(
            time_r, "mvtnorm::pmvnorm", budget=BUDGET / 5, **problem, algorithm=algorithm
        )
        for algorithm in algorithms
    }


def against_peers():
    rows, points = [], {}
    for p in (3, 4, 6, 9, 12, 16, 20):
        timers = peers(orthant(p))
        own, *timings = in_turn(partial(ours, orthant(p)), *timers.values())
        others = dict(zip(timers, timings, strict=True))
        fastest = min(others, key=lambda name: others[name].seconds)
        target = 10 if p <= 6 else 5 if p == 9 else None
        errors = {name: abs(timing.value - own.value) for name, timing in others.items()}
        rows.append(
            (
                *(p, seconds(own.seconds), own.value.error, fastest, errors[fastest]),
                *(others[fastest].seconds / own.seconds, target),
            )
        )
        points.setdefault("orthants", []).append((p, own.seconds, own.value.error))
        for name, timing in others.items():
            points.setdefault(name, []).append((p, timing.seconds, max(errors[name], 1e-16)))
    header = ["p", "our time", "our `.error`", "fastest peer", "its error", "its time / ours"]
    return f"{table([*header, 'target'], rows)}\n\n{plot(points)}"


def plot(points):
    figure, axes = pyplot.subplots(1, 2, figsize=(9, 3.3), layout="constrained")
    for name, series in sorted(points.items(), key=lambda item: item[0] != "orthants"):
        p, *columns = zip(*series, strict=True)
        for axis, column in zip(axes, columns, strict=True):
            axis.semilogy(p, column, "o-", label=name, linewidth=2.5 if name == "orthants" else 1)
    for axis, label in zip(axes, ["seconds", "absolute error"], strict=True):
        axis.set(xlabel="dimension", ylabel=label, xticks=[3, 6, 9, 12, 16, 20])
        axis.grid(alpha=0.3)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return save_figure(figure, "sweep.svg", "Time and error against dimension")


def against_itself():
    rows = []
    for p in (4, 9, 12, 16):
        call = partial(pmvnorm, **orthant(p))
        own, bare, gradient, threaded = python_in_turn(
            call,
            spike.prepared(**orthant(p)),
            partial(pmvnorm_grad, **orthant(p)),
            partial(call, n_jobs=2),
            rounds=20,
        )
        assert abs(own.value - bare.value) < 1e-13
        ratios = bare.seconds / own.seconds, own.seconds / threaded.seconds
        rows.append((p, *ratios, gradient.seconds / own.seconds))
    rows.append(("target", "2 from p = 9", "1.7 at p = 16", "at most 1.5"))
    return table(["p", "C loop / ours", "one thread / two", "with gradient / without"], rows)


def other_shapes():
    box = orthant(10) | {"lower": np.full(10, -2.5), "upper": np.full(10, 2.5)}
    points = {
        "upper": np.random.default_rng(2).normal(size=(100_000, 2)),
        "corr": [[1, 0.5], [0.5, 1]],
    }
    rows = []
    for name, problem, target in [
        ("box at ±2.5, p = 10", box, 20),
        ("100,000 bivariate points", points, 100),
    ]:
        own, scipy = in_turn(partial(ours, problem), partial(time_scipy, problem), rounds=3)
        rows.append((name, seconds(own.seconds), scipy.seconds / own.seconds, target))
    return table(["problem", "our time", "SciPy / ours", "target"], rows)


def time_scipy(problem):
    cdf = partial(multivariate_normal.cdf, cov=problem["corr"], lower_limit=problem.get("lower"))
    return time_python(partial(cdf, problem["upper"]), BUDGET / 5)


def memory():
    setup = "from benchmarks.sweep import orthant, pmvnorm"
    used = {p: peak_memory(f"pmvnorm(**orthant({p}))", setup) for p in (12, 16, 20)}
    listed = ", ".join(f"{size(count)} at p = {p}" for p, count in used.items())
    return f"An orthant's peak memory is {listed} (target at p = 20: 1 GiB)."


def run():
    return f"""## The default on dense matrices

Orthants under one random correlation matrix for each dimension (a Wishart's, on 2p degrees of
freedom), with limits from N(0.7, 0.6²). The whole call is timed, argument checks included. Peers
run at their defaults, and their error is their distance from our value. Where the ratio is below 1
a peer is faster, at the error shown.

{against_peers()}

The C loop is `benchmarks/spike.c`, the plain recursion compiled for this processor, without
argument checks or an error estimate. Ours is the portable build.

{against_itself()}

{other_shapes()}

{memory()}"""
