"""Factor models and multi-arm trials beside the samplers of mvtnorm and SciPy."""

from functools import partial

import numpy as np

import orthants
from benchmarks.families import SCIPY_POINTS, scipy
from benchmarks.harness import seconds, table, time_python, time_r
from orthants.engines.factors import search
from tests.engines.factors import models

FACTOR_MODELS = ((200, 2), (30, 3))
TRIALS = ((20, 2), (8, 3))
GROWTH = (100, 200, 400, 800)
LIMIT, DF = 3.0, 20


def _factor_model(p: int, rank: int) -> np.ndarray:
    return models.factor_matrix(models.random_loadings(np.random.default_rng(0), p, rank))


def _problems() -> dict[str, np.ndarray]:
    problems = {f"{rank} factors, p = {p}": _factor_model(p, rank) for p, rank in FACTOR_MODELS}
    for arms, looks in TRIALS:
        sizes = models.random_trial(np.random.default_rng(0), arms, looks)
        problems[f"{arms} unequal arms, {looks} looks"] = models.trial_matrix(*sizes)
    return problems


def _afresh(corr: np.ndarray) -> float:
    search.forget()
    return orthants.pmvnorm(-LIMIT, LIMIT, corr=corr)


def _beside_peers(name: str, corr: np.ndarray) -> list:
    upper = np.full(len(corr), LIMIT)
    ours = time_python(partial(_afresh, corr))
    problem = {"lower": -upper, "upper": upper, "corr": corr}
    peers = [
        time_r("mvtnorm::pmvnorm", budget=0, seed=1, **problem),
        time_python(scipy(problem, maxpts=SCIPY_POINTS, rng=1), budget=0),
    ]
    row = [name, seconds(ours.seconds), ours.value.error / ours.value]
    for peer in peers:
        row += [seconds(peer.seconds), abs(peer.value / ours.value - 1)]
    return row


def _student(name: str, corr: np.ndarray) -> list:
    upper = np.full(len(corr), LIMIT)
    ours = time_python(partial(orthants.pmvt, -upper, upper, df=DF, corr=corr), budget=0)
    peer = time_r("mvtnorm::pmvt", budget=0, seed=1, lower=-upper, upper=upper, df=DF, corr=corr)
    errors = ours.value.error / ours.value, abs(peer.value / ours.value - 1)
    return [name, seconds(ours.seconds), errors[0], seconds(peer.seconds), errors[1]]


def _growth(p: int) -> list:
    corr = _factor_model(p, 2)
    again = partial(orthants.pmvnorm, -LIMIT, LIMIT, corr=corr)
    return [p, *(seconds(time_python(call).seconds) for call in (partial(_afresh, corr), again))]


def run() -> str:
    problems = _problems().items()
    header = ["problem", "time", "relative `.error`", "mvtnorm's time", "its relative error"]
    return "\n\n".join(
        [
            "## Factor models and trials",
            f"Limits of ±{LIMIT:g}, each library at its defaults but SciPy, which is held to "
            f"{SCIPY_POINTS:,} points. Times include checking the matrix and finding its "
            "structure. A peer's error is its distance from our value.",
            table(
                [*header, "SciPy's time", "its relative error"],
                [_beside_peers(*problem) for problem in problems],
            ),
            f"The same for a t with {DF} degrees of freedom.",
            table(header, [_student(*problem) for problem in problems]),
            "Two factors as the dimension grows. Both times include checking the matrix.",
            table(["p", "time", "with the structure remembered"], map(_growth, GROWTH)),
        ]
    )
