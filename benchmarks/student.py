"""The multivariate t and its quantiles against mvtnorm, and Kim's approximation."""

from functools import partial
from itertools import product

import numpy as np

from benchmarks.harness import python_in_turn, seconds, table, time_python, time_r
from orthants import Kim, pmvnorm, pmvt, qmvt
from tests import truth

DF = 10
LEVEL = 0.95


def dense(p: int) -> tuple[np.ndarray, np.ndarray]:
    """A dense correlation matrix, and upper limits of an ordinary size."""
    rng = np.random.default_rng(p)
    return truth.random_correlation(rng, p), rng.uniform(0.5, 2, p)


def cost_of_t() -> str:
    rows = []
    for p in (3, 4, 6, 9, 12):
        corr, upper = dense(p)
        student = partial(pmvt, upper=upper, df=DF, corr=corr)
        calls = partial(pmvnorm, upper=upper, corr=corr), student, partial(student, delta=0.3)
        normal, central, noncentral = (timing.seconds for timing in python_in_turn(*calls))
        rows.append([p, seconds(normal), central / normal, noncentral / normal])
    return table(["p", "Normal", "Central t over it", "Non-central t over it"], rows)


def quantiles() -> str:
    rows = []
    for p, tail in product((3, 6, 10), ("lower.tail", "both.tails")):
        arguments = {"p": LEVEL, "tail": tail, "df": DF, "corr": dense(p)[0]}
        peer = time_r("mvtnorm::qmvt", seed=1, **arguments)
        ours = time_python(partial(qmvt, **arguments))
        accuracy = [ours.value.error, abs(peer.value["quantile"] - ours.value)]
        rows.append([p, tail, seconds(ours.seconds), peer.seconds / ours.seconds, *accuracy])
    header = ["p", "Tail", "Our time", "mvtnorm's over ours", "Our `.error`"]
    return table([*header, "mvtnorm's distance from ours"], rows)


def kim() -> str:
    rows = []
    for p in (3, 6, 9, 12):
        corr, upper = dense(p)
        call = partial(pmvt, upper=upper, df=DF, corr=corr)
        exact, approximate = time_python(call), time_python(partial(call, algorithm=Kim()))
        value = approximate.value
        errors = [abs(value - exact.value), value.spread, value.error]
        rows.append([p, *errors, seconds(approximate.seconds), seconds(exact.seconds)])
    return table(["p", "True error", "`.spread`", "`.error`", "Time", "Time of the default"], rows)


def run() -> str:
    return "\n\n".join(
        [
            "## Multivariate t and quantiles",
            f"Dense random correlations, {DF} degrees of freedom, and quantiles at {LEVEL}. "
            "Every call has its default settings.",
            "### A t against a normal",
            cost_of_t(),
            "### `qmvt` beside mvtnorm's",
            quantiles(),
            "### Kim's approximation",
            kim(),
        ]
    )
