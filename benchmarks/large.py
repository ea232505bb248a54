"""`GenzBretz` beside mvtnorm and SciPy: error against time, a far tail, and every dimension."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib import pyplot
from scipy import special, stats

import orthants
from benchmarks.harness import save_figure, seconds, table, time_python, time_r
from orthants import GenzBretz
from tests import truth

# Dimension: seeds, and the budgets of points of the peers.
CURVES = {
    25: (8, (25_000, 200_000)),
    50: (6, (25_000, 100_000)),
    100: (5, (25_000, 60_000)),
    500: (3, (8_000,)),
}
OUR_BUDGETS = (1 / 8, 1, 8)  # as multiples of the peers' largest
DIMENSIONS = (2, 3, 5, 8, 12, 16, 20, 25, 50, 100, 500)
LOOSE = 1e-3


class Case(NamedTuple):
    upper: np.ndarray
    corr: np.ndarray
    value: float


class Run(NamedTuple):
    seconds: float
    error: float


def limits(rng: np.random.Generator, p: int) -> np.ndarray:
    """Limits that give a probability of some tenths."""
    return rng.normal(-special.ndtri(1 / (p + 1)), 0.3, p)


def chain(p: int) -> Case:
    """A Markov chain has an exact value, and no common factor that sampling could exploit."""
    rng = np.random.default_rng(p)
    upper, place = limits(rng, p), np.cumsum(-np.log(rng.uniform(0.3, 0.9, p)))
    signs = rng.choice([-1, 1], p)
    corr = np.exp(-abs(place[:, None] - place)) * np.outer(signs, signs)
    return Case(upper, corr, orthants.pmvnorm(upper=upper, corr=corr, algorithm="tree"))


def two_factors(p: int) -> Case:
    rng = np.random.default_rng(p)
    upper, loadings = limits(rng, p), rng.uniform(-0.6, 0.6, (p, 2))
    sd = np.sqrt(1 - (loadings**2).sum(axis=1))
    f, weights = truth.panel_rule(np.linspace(-8, 8, 9))
    weights = weights * stats.norm.pdf(f)
    room = upper - f[:, None] * loadings[:, 0]
    given = [special.ndtr((room - second * loadings[:, 1]) / sd).prod(axis=1) for second in f]
    return Case(upper, truth.factor_correlation(loadings), weights @ given @ weights)


def ours(case: Case, seed: int, budget: float, **options):
    return time_python(
        lambda: orthants.pmvnorm(upper=case.upper, corr=case.corr, seed=seed, n_jobs=1, **options),
        budget,
    )


def mvtnorm(case: Case, seed: int, budget: float, algorithm: GenzBretz):
    arguments = {"upper": case.upper, "corr": case.corr, "algorithm": algorithm}
    return time_r("mvtnorm::pmvnorm", budget=budget, seed=seed, **arguments)


def scipy(case: Case, seed: int, budget: float, algorithm: GenzBretz):
    options = {"maxpts": algorithm.maxpts, "abseps": algorithm.abseps, "rng": seed}
    return time_python(
        lambda: stats.multivariate_normal.cdf(case.upper, cov=case.corr, **options), budget
    )


PEERS = {"mvtnorm": mvtnorm, "SciPy": scipy}


def measure(method: Callable, case: Case, seeds: int, budget: float = 0, **options) -> Run:
    """Median time and root mean square error over seeds."""
    timings = [method(case, seed, budget, **options) for seed in range(1, seeds + 1)]
    errors = np.array([timing.value - case.value for timing in timings])
    return Run(np.median([timing.seconds for timing in timings]), np.sqrt(np.mean(errors**2)))


def error_against_time() -> str:
    figure, axes = pyplot.subplots(1, len(CURVES), figsize=(12, 3), sharey=True, squeeze=False)
    rows = []
    for axis, (p, (seeds, budgets)) in zip(axes[0], CURVES.items(), strict=True):
        case = chain(p)
        our_budgets = [int(share * max(budgets)) for share in OUR_BUDGETS]
        ours(case, 0, 0, algorithm=GenzBretz(our_budgets[-1], 0))  # imports and caches
        methods = {"orthants": ours, **PEERS}
        runs = {
            name: [
                measure(method, case, seeds, algorithm=GenzBretz(points, 0))
                for points in (our_budgets if method is ours else budgets)
            ]
            for name, method in methods.items()
        }
        for name, curve in runs.items():
            axis.loglog(*np.transpose(curve), "o-", label=name)
        axis.set(title=f"p = {p}", xlabel="seconds")
        line = np.polyfit(*np.log(runs["orthants"]).T, 1)
        ratios = [
            max(np.exp(np.polyval(line, np.log(run.seconds))) / run.error for run in runs[name])
            for name in PEERS
        ]
        rows.append([p, *ratios, "at most 0.5", bool(max(ratios) <= 0.5)])
    axes[0, 0].set_ylabel("root mean square error")
    axes[0, 0].legend()
    return "\n\n".join(
        [
            "Orthants of a Markov chain, given as a dense matrix to `GenzBretz` and to the peers, "
            "on one thread. The table has our error at the time that a peer took, read from a "
            "straight line through our runs, over that peer's error: the worst of its budgets.",
            save_figure(figure, "large.svg", "Error against time in high dimensions"),
            table(["p", *(f"over {name}" for name in PEERS), "target", "met"], rows),
        ]
    )


def far_tail() -> str:
    loadings = np.random.default_rng(0).uniform(0.1, 0.7, 50)
    upper = np.full(50, -1.85)
    case = Case(
        upper, truth.factor_correlation(loadings), truth.one_factor(-np.inf, upper, loadings)
    )
    runs = {
        name: measure(method, case, 4, algorithm=GenzBretz(25_000, 0))
        for name, method in {"orthants": ours, **PEERS}.items()
    }
    rows = [[name, seconds(run.seconds), run.error / case.value] for name, run in runs.items()]
    return (
        f"A probability of {case.value:.1e} at p = 50, from 25,000 points. Our target is a "
        "relative error under 0.01.\n\n" + table(["", "time", "relative error"], rows)
    )


def every_dimension() -> str:
    rows = []
    for p in DIMENSIONS:
        case, seeds = two_factors(p), 3 if p <= 100 else 1
        for name, method in PEERS.items():
            peer = measure(method, case, seeds, 0.03, algorithm=GenzBretz(abseps=LOOSE))
            wanted = max(peer.error, 1e-13)  # the true value is no better
            our = measure(ours, case, seeds, 0.03, abseps=wanted)
            beaten = bool(peer.seconds < our.seconds and wanted < our.error)
            times = seconds(peer.seconds), seconds(our.seconds)
            rows.append([p, name, times[0], peer.error, times[1], our.error, beaten])
    header = ["p", "peer", "its time", "its error", "our time", "our error", "peer better in both"]
    return (
        f"Orthants under two common factors. Each peer runs with `abseps={LOOSE}` and 25,000 "
        "points; `pmvnorm` then gets the error that the peer reached as its `abseps`, and chooses "
        "its own algorithm. The target is no yes in the last column.\n\n" + table(header, rows)
    )


def run() -> str:
    return "\n\n".join(["## High dimensions", error_against_time(), far_tail(), every_dimension()])
