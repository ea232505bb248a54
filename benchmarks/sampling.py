"""Effective draws per second from a truncated normal, beside tmvtnorm's two samplers."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from benchmarks.harness import table, time_python, time_r
from orthants import rtmvnorm

RHO = 0.9
DRAWS = {4: 100_000, 20: 50_000, 100: 20_000}
BURN_IN = 100
SMC_RUNS, SMC_DRAWS = 20, 1000


def chain_share(draws: NDArray[np.float64]) -> float:
    """Effective draws for each draw, by Geyer's initial positive sequence over all coordinates."""
    n = len(draws)
    spectrum = np.fft.rfft((draws - draws.mean(axis=0)) / draws.std(axis=0), 2 * n, axis=0)
    correlations = np.fft.irfft((abs(spectrum) ** 2).mean(axis=1))[: n - n % 2] / n
    pairs = correlations[0::2] + correlations[1::2]
    return 1 / max(2 * pairs[: np.argmax(pairs <= 0) or None].sum() - 1, 1)


def smc_rate(region: dict) -> float:
    """Particles have no order, so their worth is judged by the scatter of independent runs."""
    runs = [
        time_python(partial(rtmvnorm, SMC_DRAWS, **region, algorithm="smc", seed=seed), budget=0)
        for seed in range(SMC_RUNS)
    ]
    draws = np.array([run.value for run in runs])
    effective = draws.var() / draws.mean(axis=1).var(axis=0, ddof=1).mean()
    return min(effective, SMC_DRAWS) / min(run.seconds for run in runs)


def compare(p: int, n: int) -> tuple[list, list]:
    region = {
        "mean": np.zeros(p),
        "sigma": RHO + (1 - RHO) * np.eye(p),
        "lower": np.zeros(p),
        "upper": np.full(p, np.inf),
    }
    ours = partial(rtmvnorm, n, **region, seed=1)
    theirs = partial(time_r, "tmvtnorm::rtmvnorm", n=n, **region, seed=1)
    timings = [
        time_python(ours),
        time_python(partial(ours, algorithm="gibbs", burn_in=BURN_IN)),
        theirs(algorithm="rejection"),
        theirs(algorithm="gibbs", **{"burn.in.samples": BURN_IN}),
    ]
    rates = [n * chain_share(timing.value) / timing.seconds for timing in timings]
    tilting, gibbs, rejection, their_gibbs = rates
    return (
        [p, n, tilting, gibbs, smc_rate(region), rejection, their_gibbs],
        [
            p,
            tilting / max(rejection, their_gibbs),
            gibbs / their_gibbs,
            timings[3].seconds / timings[1].seconds,
        ],
    )


def run() -> str:
    rates, ratios = zip(*(compare(p, n) for p, n in DRAWS.items()), strict=True)
    samplers = ["tilting", "Gibbs", "SMC", "tmvtnorm rejection", "tmvtnorm Gibbs"]
    heads = ["default over tmvtnorm's better", "Gibbs over its Gibbs", "the same, in raw draws"]
    return "\n\n".join(
        [
            "## Truncated normal draws",
            f"Effective draws per second from the positive orthant, with all correlations {RHO}. "
            "The effective number is for a coordinate's mean. It comes from the autocorrelations, "
            f"and for SMC from the scatter of {SMC_RUNS} runs of {SMC_DRAWS:,} draws.",
            table(["p", "draws", *samplers], rates),
            "The two Gibbs samplers run the same chain, so their ratio in raw draws is the same "
            "quantity without the noise of the autocorrelations.",
            table(["p", *heads], ratios),
        ]
    )
