"""Structured problems: the reference cases, and the growth of `ar_orthant` with length."""

from functools import partial

import numpy as np

import orthants
from benchmarks.harness import number, peak_memory, seconds, size, table, time_python, time_r
from tests import cases

LENGTHS = (10_000, 100_000, 1_000_000)
MEAN, LINK = 1.0, 0.6


def _reference_cases() -> str:
    rows = []
    for case in cases.load():
        if case["group"] != "structured":
            continue
        arguments = {name: case[name] for name in ("lower", "upper", "sigma")}
        ours = time_python(partial(orthants.pmvnorm, **arguments))
        peer = time_r("mvtnorm::pmvnorm", budget=0, seed=1, **arguments)
        error, peer_error = (abs(timing.value / case["value"] - 1) for timing in (ours, peer))
        met = bool(error <= 1e-11 and ours.seconds < 1)
        times = [seconds(ours.seconds), seconds(peer.seconds), peer.seconds / ours.seconds]
        rows.append([case["name"], error, peer_error, *times, met])
    header = ["case", "relative error", "mvtnorm's", "time", "mvtnorm's", "ratio", "target met"]
    return table(header, rows)


def _growth() -> str:
    rows, before = [], None
    for p in LENGTHS:
        call = partial(orthants.ar_orthant, np.full(p, MEAN), np.full(p - 1, LINK), log=True)
        memory = peak_memory(
            f"orthants.ar_orthant(np.full({p}, {MEAN}), np.full({p - 1}, {LINK}), log=True)",
            setup="import numpy as np, orthants; orthants.ar_orthant(np.zeros(5), [0.5] * 4)",
        )
        cost = np.array([time_python(call, budget=1).seconds, memory])
        growth = [None] * 3
        if before is not None:
            growth = [*map(number, cost / before), bool((cost <= 12 * before).all())]
        rows.append([p, seconds(cost[0]), size(cost[1]), *growth])
        before = cost
    return table(["length", "time", "memory", "time ratio", "memory ratio", "target met"], rows)


def run() -> str:
    return "\n\n".join(
        [
            "## Structure",
            "The `structured` reference cases, each library at its defaults. Times include "
            "checking the matrix. The target is a relative error of 1e-11 in under a second.",
            _reference_cases(),
            f"`ar_orthant` with mean {MEAN:g} and links of {LINK:g}. The target is at most twelve "
            "times the time and memory at ten times the length.",
            _growth(),
        ]
    )
