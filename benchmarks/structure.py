"""Structured problems: reference cases, all pairs, grand means, and the growth of a chain."""

from functools import partial

import numpy as np
from scipy import stats

import orthants
from benchmarks.harness import (
    peak_memory,
    python_in_turn,
    seconds,
    size,
    table,
    time_python,
    time_r,
)
from tests import cases, truth

LENGTHS = (1_000, 10_000, 100_000)
MEAN, LINK = 1.0, 0.6
GROUPS = (3, 4, 5, 8, 12, 50)
DF, LEVEL = 30, 0.95
DEVIATIONS = 50


def _reference_cases() -> str:
    rows = []
    for case in cases.load():
        if case["group"] != "structured":
            continue
        arguments = {name: case[name] for name in ("lower", "upper", "sigma")}
        ours = time_python(partial(orthants.pmvnorm, **arguments))
        peer = time_r("mvtnorm::pmvnorm", budget=0, seed=1, **arguments)
        error, peer_error = (abs(timing.value / case["value"] - 1) for timing in (ours, peer))
        times = [seconds(ours.seconds), seconds(peer.seconds), peer.seconds / ours.seconds]
        rows.append([case["name"], error, peer_error, *times])
    header = ["case", "relative error", "mvtnorm's", "time", "mvtnorm's", "ratio"]
    return table(header, rows)


def _all_pairs() -> str:
    rows = []
    for groups in GROUPS:
        given = {"df": DF, "corr": truth.all_pairs(groups) / 2}
        quantile = partial(orthants.qmvt, LEVEL, tail="both.tails", **given)
        q = float(quantile())
        tasks = {
            "probability": (partial(orthants.pmvt, -q, q, **given), "cdf", q * 2**0.5, 1),
            "quantile": (quantile, "ppf", LEVEL, 2**-0.5),
        }
        for task, (call, method, argument, unit) in tasks.items():
            scipys = partial(getattr(stats.studentized_range, method), argument, groups, DF)
            ours, peer = python_in_turn(call, scipys, rounds=3)
            times = [seconds(ours.seconds), seconds(peer.seconds), peer.seconds / ours.seconds]
            rows.append([groups, task, call().error, abs(ours.value - unit * peer.value), *times])
    return table(["groups", "task", ".error", "difference", "time", "SciPy's", "ratio"], rows)


def _grand_means() -> str:
    k = DEVIATIONS
    sizes = np.arange(10, 10 + k)
    matrices = {
        "equal groups": np.eye(k) - 1 / k,
        "unequal groups": np.diag(1 / sizes) - 1 / sizes.sum(),
        "negative equal correlations": np.eye(k) - 1 / (k + 10),
    }
    rows = []
    for name, sigma in matrices.items():
        upper = 2.5 * np.sqrt(np.diag(sigma))
        for sides, lower in {"one": np.full(k, -np.inf), "two": -upper}.items():
            call = partial(orthants.pmvnorm, lower, upper, sigma=sigma)
            ours = time_python(call)
            peer = time_r(
                "mvtnorm::pmvnorm", budget=0, seed=1, lower=lower, upper=upper, sigma=sigma
            )
            times = [seconds(ours.seconds), seconds(peer.seconds), peer.seconds / ours.seconds]
            rows.append([name, sides, call().error, abs(ours.value - peer.value), *times])
    return table(["matrix", "sides", ".error", "difference", "time", "mvtnorm's", "ratio"], rows)


def _growth() -> str:
    rows = []
    for p in LENGTHS:
        mu, rho = np.full(p, MEAN), np.full(p - 1, LINK)
        calls = [
            partial(orthants.ar_orthant, mu, rho, log=True),
            partial(orthants.ar_orthant, 6 * mu, rho, complement=True),
            partial(orthants.ar_orthant_grad, mu, rho, log=True),
        ]
        memory = peak_memory(
            f"orthants.ar_orthant(np.full({p}, {MEAN}), np.full({p - 1}, {LINK}), log=True)",
            setup="import numpy as np, orthants; orthants.ar_orthant(np.zeros(5), [0.5] * 4)",
        )
        rows.append([p, size(memory), *(seconds(time_python(call).seconds) for call in calls)])
    return table(["length", "memory", "time", "of a complement", "of a gradient"], rows)


def run() -> str:
    return "\n\n".join(
        [
            "## Structure",
            "The `structured` reference cases, each library at its defaults. Times include "
            "checking the matrix.",
            _reference_cases(),
            f"All pairs of equal groups, from the plain matrix, at the {LEVEL:g} quantile of a t "
            f"with {DF} degrees of freedom. The peer is `scipy.stats.studentized_range`.",
            _all_pairs(),
            f"Deviations of {DEVIATIONS} variables from their mean, with limits at 2.5 standard "
            "deviations, beside mvtnorm at its defaults.",
            _grand_means(),
            f"`ar_orthant` with mean {MEAN:g} and links of {LINK:g}; for the complement, with "
            f"mean {6 * MEAN:g}.",
            _growth(),
        ]
    )
