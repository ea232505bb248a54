"""`GenzBretz` beside mvtnorm and SciPy: error against time, tails, batches and quantiles."""

from collections.abc import Callable
from functools import partial
from itertools import product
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
LOOSE = 1e-3
BATCH, PEER_ROWS, QUANTILE_DIMENSION, MARKERS = 10_000, 30, 100, 1000
LEVELS = (1e-3, 1e-8, 1e-30, 1e-100)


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
        rows.append([p, *ratios])
    axes[0, 0].set_ylabel("root mean square error")
    axes[0, 0].legend()
    return "\n\n".join(
        [
            "Orthants of a Markov chain, given as a dense matrix to `GenzBretz` and to the peers, "
            "on one thread. The table has our error at the time that a peer took, read from a "
            "straight line through our runs, over that peer's error: the worst of its budgets.",
            save_figure(figure, "large.svg", "Error against time in high dimensions"),
            table(["p", *(f"over {name}" for name in PEERS)], rows),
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
    return f"A probability of {case.value:.1e} at p = 50, from 25,000 points.\n\n" + table(
        ["", "time", "relative error"], rows
    )


def batch() -> str:
    rng = np.random.default_rng(20)
    corr, upper = truth.random_correlation(rng, 20), rng.normal(1.9, 0.3, (BATCH, 20))
    our = time_python(
        lambda: orthants.pmvnorm(upper=upper, corr=corr, abseps=LOOSE, return_error=True, n_jobs=1),
        0,
    )
    peer = [time_r("mvtnorm::pmvnorm", budget=0, upper=row, corr=corr) for row in upper[:PEER_ROWS]]
    loop = BATCH * np.mean([timing.seconds for timing in peer])
    values, errors = our.value
    rows = [
        ["orthants", seconds(our.seconds), errors.max(), 1],
        ["mvtnorm", seconds(loop), max(timing.error for timing in peer), loop / our.seconds],
    ]
    return (
        f"{BATCH:,} orthants in 20 dense dimensions, with a median probability of "
        f"{np.median(values):.2f}, at `abseps={LOOSE}`. mvtnorm's time is scaled up from its first "
        f"{PEER_ROWS} rows.\n\n" + table(["", "time", "largest error bound", "over ours"], rows)
    )


def quantile() -> str:
    corr = truth.random_correlation(np.random.default_rng(100), QUANTILE_DIMENSION)
    problem = {"p": 0.95, "tail": "both.tails", "corr": corr}
    best = orthants.qmvnorm(**problem, abseps=1e-5, seed=0)
    source = "function(...) mvtnorm::qmvnorm(...)$quantile"
    runs = {
        "orthants": [
            time_python(
                partial(orthants.qmvnorm, **problem, abseps=LOOSE, seed=seed, n_jobs=1), 0.1
            )
            for seed in (1, 2, 3)
        ],
        "mvtnorm": [time_r(source, budget=0, seed=seed, **problem) for seed in (1, 2, 3)],
    }
    rows = [
        [
            name,
            seconds(np.median([timing.seconds for timing in timings])),
            max(abs(timing.value - best) for timing in timings),
        ]
        for name, timings in runs.items()
    ]
    return (
        f"The two-sided 95% quantile in {QUANTILE_DIMENSION} dense dimensions, at "
        f"`abseps={LOOSE}`, over three seeds.\n\n" + table(["", "time", "largest error"], rows)
    )


def max_z() -> str:
    rng = np.random.default_rng(0)
    panel, loadings = rng.standard_normal((MARKERS, 400)), rng.uniform(0.2, 0.6, (MARKERS, 5))
    for marker in range(1, MARKERS):
        panel[marker] = 0.95 * panel[marker - 1] + 0.3 * panel[marker]
    sigma = loadings @ loadings.T + 0.1 * np.eye(MARKERS)
    matrices = {
        "a panel of 400": np.corrcoef(panel),
        "five strong factors": sigma / np.sqrt(np.outer(sigma.diagonal(), sigma.diagonal())),
    }
    rows = []
    for (name, corr), level in product(matrices.items(), LEVELS):
        z = -special.ndtri(level / (2 * MARKERS))
        options = {"corr": corr, "complement": True, "releps": 0.01, "n_jobs": 1}
        our = time_python(partial(orthants.pmvnorm, -z, z, **options), 0)
        rows.append([name, level, float(our.value), our.error / our.value, seconds(our.seconds)])
    header = ["correlations", "Bonferroni's bound", "p-value", "relative error bound", "time"]
    return f"A max-z test over {MARKERS:,} markers, at `releps=0.01`.\n\n" + table(header, rows)


def run() -> str:
    sections = error_against_time, far_tail, batch, quantile, max_z
    return "\n\n".join(["## High dimensions", *(section() for section in sections)])
