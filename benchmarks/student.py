"""The multivariate t and its quantiles against mvtnorm and SciPy, and Kim's approximation."""

from functools import partial

import numpy as np
from scipy import stats

from benchmarks.harness import python_in_turn, seconds, table, time_python, time_r
from orthants import Kim, pmvnorm, pmvt, qmvt
from tests import cases, truth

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
        ratio = central / normal
        rows.append([p, seconds(normal), seconds(central), ratio, ratio <= 4, noncentral / normal])
    header = ["p", "Normal", "Central t", "Ratio", "At most 4", "Ratio, non-central t"]
    return table(header, rows)


def against_peers() -> str:
    rows = []

    def compare(task: str, ours, peer: str, value: float, time: float, target: int | None) -> None:
        ratio = time / ours.seconds
        met = None if target is None else ratio >= target
        accuracy = [ours.value.error, abs(value - ours.value)]
        rows.append(
            [task, peer, seconds(ours.seconds), seconds(time), ratio, target, met, *accuracy]
        )

    corr, _ = dense(6)
    for tail, target in (("lower.tail", 100), ("both.tails", 20)):
        arguments = {"p": LEVEL, "tail": tail, "df": DF, "corr": corr}
        peer = time_r("mvtnorm::qmvt", budget=2, seed=1, **arguments)
        ours = time_python(partial(qmvt, **arguments))
        compare(
            f"`qmvt`, p = 6, {tail}", ours, "mvtnorm", peer.value["quantile"], peer.seconds, target
        )

    corr, upper = dense(5)
    ours = time_python(partial(pmvt, upper=upper, df=DF, corr=corr))
    scipy = time_python(partial(stats.multivariate_t.cdf, upper, shape=corr, df=DF, random_state=1))
    compare("`pmvt`, p = 5", ours, "SciPy", scipy.value, scipy.seconds, 20)
    peer = time_r("mvtnorm::pmvt", seed=1, upper=upper, df=DF, corr=corr)
    compare("`pmvt`, p = 5", ours, "mvtnorm", peer.value, peer.seconds, None)
    header = ["Call", "Peer", "Ours", "Peer's", "Speed-up", "Target", "Met"]
    return table([*header, "Our `.error`", "Peer's distance from ours"], rows)


def all_pairs() -> str:
    rows = []
    for groups in (3, 4, 5, 6):
        arguments = {"df": DF, "sigma": cases.matrix({"all_pairs": groups})}
        reference = stats.studentized_range(groups, DF)
        quantile = time_python(partial(qmvt, LEVEL, tail="both.tails", **arguments))
        misses = [
            abs(pmvt(-4, 4, **arguments) - reference.cdf(4)),
            abs(quantile.value - reference.ppf(LEVEL)),
        ]
        rows.append([groups, *misses, max(misses) <= 1e-10, seconds(quantile.seconds)])
    return table(["Groups", "Probability", "Quantile", "Within 1e-10", "Time of `qmvt`"], rows)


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
            "### Against mvtnorm and SciPy",
            against_peers(),
            "### All pairs of groups",
            "The distance from SciPy's `studentized_range`, which includes SciPy's own error.",
            all_pairs(),
            "### Kim's approximation",
            kim(),
        ]
    )
