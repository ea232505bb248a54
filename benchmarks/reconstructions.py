"""Craig's and Miwa's methods on the examples of Craig's Table 1, beside mvtnorm's Miwa."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from benchmarks.harness import (
    number,
    peak_memory,
    python_in_turn,
    seconds,
    size,
    table,
    time_python,
    time_r,
)
from orthants import Craig, Miwa, ar_orthant, orthant

GRIDS = (32, 64, 128, 256, 512, 1024, 2048, 4096)
SWITCHES = (0, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 2)
# The absolute errors in Table 1 of Craig (2008), at each of GRIDS.
PRINTED = {
    ("(i)", "Miwa"): (2.5e-5, 1.0e-6, 5.1e-8, 3.2e-9, 1.8e-10, 1.1e-11, 1.0e-12, 9.3e-14),
    ("(i)", "Craig"): (5.0e-3, 1.9e-3, 1.4e-4, 4.7e-6, 2.9e-7, 1.6e-8, 1.0e-9, 8.0e-11),
    ("(ii)", "Miwa"): (1.4e-5, 6.2e-7, 3.2e-8, 2.0e-9, 1.1e-10, 6.9e-12, 4.7e-13, 7.7e-14),
    ("(ii)", "Craig"): (4.2e-3, 5.6e-4, 5.4e-5, 3.8e-6, 2.4e-7, 1.7e-8, 2.2e-9, 1.3e-10),
}


def examples(p: int) -> dict[str, np.ndarray]:
    """Both have the orthant probability 1 / (p + 1)."""
    precision = np.eye(p) - (np.eye(p, k=1) + np.eye(p, k=-1)) / 2
    sigma = np.linalg.inv(precision)
    return {"(i)": (1 + np.eye(p)) / 2, "(ii)": (sigma + sigma.T) / 2}


def _name(algorithm: Craig | Miwa) -> str:
    if isinstance(algorithm, Craig):
        return f"`Craig(G={algorithm.G})`"
    return f"`Miwa({algorithm.steps})`"


def _beside_mvtnorm(p: int) -> str:
    rows = []
    for example, steps, contenders in (
        ("(i)", 128, [Craig(G=128), Miwa(128)]),
        ("(ii)", 4096, [Craig(G=4096)]),
    ):
        sigma = examples(p)[example]
        peer = time_r("mvtnorm::pmvnorm", lower=np.zeros(p), sigma=sigma, algorithm=Miwa(steps))
        for algorithm in contenders:
            ours = time_python(partial(orthant, 0, sigma, algorithm), budget=1)
            memory = peak_memory(
                f"orthant(0, {sigma.tolist()}, {algorithm!r})", "from orthants import *"
            )
            times = [seconds(ours.seconds), _name(Miwa(steps)), seconds(peer.seconds)]
            ratio = peer.seconds / ours.seconds
            rows.append([example, _name(algorithm), *times, ratio, size(memory)])
    header = ["Example", "Ours", "Time", "mvtnorm's", "Time", "Ratio", "Added memory"]
    return table(header, rows)


def _table_1(p: int, grids: Sequence[int]) -> str:
    rows = []
    for (example, method), printed in PRINTED.items():
        for G in grids:
            algorithm = Craig(G=G) if method == "Craig" else Miwa(G)
            timing = time_python(partial(orthant, 0, examples(p)[example], algorithm), budget=0.05)
            errors = [abs(timing.value - 1 / (p + 1)), timing.value.error, printed[GRIDS.index(G)]]
            rows.append([example, _name(algorithm), *errors, seconds(timing.seconds)])
    return table(["Example", "Algorithm", "Error", "Reported", "Craig's error", "Time"], rows)


def _switch_scan(grids: Sequence[int]) -> str:
    """Times over the best of their row, so that each workload counts alike."""
    rng = np.random.default_rng(2008)
    root = rng.standard_normal((6, 12))
    workloads = {
        "dense, p = 6": partial(orthant, rng.normal(1, 2, 6), root @ root.T),
        "chain, p = 100": partial(ar_orthant, rng.normal(1, 1, 100), rng.uniform(-0.99, 0.99, 99)),
    }
    labels, ratios = [], []
    for name, function in workloads.items():
        for G in grids:
            calls = (partial(function, Craig(G=G, S=S)) for S in SWITCHES)
            times = [timing.seconds for timing in python_in_turn(*calls)]
            labels.append(f"{name}, G = {G}")
            ratios.append(np.divide(times, min(times)))
    means = np.exp(np.log(ratios).mean(axis=0))
    rows = [
        [label, *row]
        for label, row in zip([*labels, "geometric mean"], [*ratios, means], strict=True)
    ]
    return (
        f"{table(['S', *map(number, SWITCHES)], rows)}\n\n"
        f"The best S here is {SWITCHES[means.argmin()]:g}. The default, Craig's {Craig().S:g}, "
        f"takes {means[SWITCHES.index(Craig().S)] / means.min():.2f} times as long."
    )


def run(p: int = 9, grids: Sequence[int] = GRIDS) -> str:
    return f"""\
## Craig's and Miwa's reconstructions

The examples are those of Craig (2008), in {p} dimensions: (i) has all correlations 1/2, and (ii) a
tridiagonal precision matrix. Our times include the error estimate; mvtnorm gives none.

{_beside_mvtnorm(p)}

### Table 1

{_table_1(p, grids)}

### The switch between filter and FFT

Each time is divided by the least in its row. S = 0 prefers the filter at every step.

{_switch_scan(grids[2::2])}
"""
