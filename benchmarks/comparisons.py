"""Multiple comparisons beside SciPy and multcomp, and the drop-in CDFs beside SciPy's."""

from functools import partial

import numpy as np
from scipy import stats

from benchmarks.harness import python_in_turn, seconds, table, time_python, time_r
from orthants import comparisons, compat, pargmax
from tests import truth

GROUPS, STEPS = 10, (0.1, 0.25, 0.5)  # between neighbouring means, in standard deviations
CONTRASTS, DF = 30, 60
DIMENSIONS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30)
ARMS = 100

MULTCOMP = """function(estimate, cov, df) {
  estimate <- setNames(as.numeric(estimate), seq_along(estimate))
  family <- multcomp::glht(multcomp::parm(estimate, cov), diag(length(estimate)), df = df)
  as.numeric(suppressWarnings(summary(family))$test$pvalues)
}"""


def _with_interval(dunnett, control, *samples):
    result = dunnett(*samples, control=control)
    result.confidence_interval()
    return result.pvalue


def _dunnett() -> str:
    rows = []
    for step in STEPS:
        rng = np.random.default_rng(0)
        groups = [rng.normal(step * k, 1, 10 + k % 3) for k in range(GROUPS)]
        tests = comparisons.dunnett, stats.dunnett
        ours, peer = python_in_turn(
            *(partial(_with_interval, test, *groups) for test in tests), rounds=5
        )
        times = [seconds(ours.seconds), seconds(peer.seconds), peer.seconds / ours.seconds]
        rows.append([ours.value.min(), *times, abs(ours.value - peer.value).max()])
    return table(["least p-value", "time", "SciPy's", "ratio", "largest difference"], rows)


def _dense() -> str:
    cov = truth.random_correlation(np.random.default_rng(0), CONTRASTS)
    estimate = np.linspace(-2, 5, CONTRASTS)
    ours = time_python(partial(comparisons.simultaneous, estimate, cov, df=DF))
    peer = time_r(MULTCOMP, budget=0, seed=1, estimate=estimate, cov=cov, df=DF)
    pvalue = ours.value.pvalue
    times = [seconds(ours.seconds), seconds(peer.seconds), peer.seconds / ours.seconds]
    errors = [(ours.value.error / pvalue).max(), abs(peer.value / pvalue - 1).max()]
    header = ["time", "multcomp's", "ratio", "largest relative `.error`", "multcomp's difference"]
    return table(header, [[*times, *errors]])


def _cdfs() -> str:
    rows = []
    for p in DIMENSIONS:
        rng = np.random.default_rng(p)
        matrix, x = truth.random_correlation(rng, p), rng.uniform(0.5, 2.5, p)
        row = [p]
        for name, more in ("multivariate_normal", ()), ("multivariate_t", (5,)):
            cdfs = (getattr(module, name).cdf for module in (compat, stats))
            ours, peer = python_in_turn(
                *(partial(cdf, x, None, matrix, *more) for cdf in cdfs), rounds=2
            )
            row += [seconds(ours.seconds), seconds(peer.seconds), peer.seconds / ours.seconds]
        rows.append(row)
    return table(["p", "normal", "SciPy's", "ratio", "t, df = 5", "SciPy's", "ratio"], rows)


def _arms() -> str:
    rng = np.random.default_rng(0)
    timing = time_python(
        partial(pargmax, rng.normal(size=ARMS), np.diag(rng.uniform(0.2, 3, ARMS)))
    )
    row = [seconds(timing.seconds), abs(timing.value.sum() - 1), timing.value.error.sum()]
    return table(["time", "distance of the sum from one", "sum of `.error`"], [row])


def run() -> str:
    sections = {
        f"`dunnett` on {GROUPS} groups, with its interval:": _dunnett,
        f"Adjusted p-values of {CONTRASTS} dense contrasts, with {DF} degrees of freedom:": _dense,
        "`compat`'s `cdf` under a dense matrix, with default tolerances:": _cdfs,
        f"`pargmax` on {ARMS} independent arms:": _arms,
    }
    parts = (f"{caption}\n\n{make()}" for caption, make in sections.items())
    return "\n\n".join(["## Comparisons, and SciPy's functions", *parts])
