"""The families of limits that users bring, on dense matrices."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special, stats

from orthants import pmvnorm, pmvt
from tests.truth import random_correlation

DF = 10
SCIPY_POINTS = 100_000  # its default for the normal, a million for each dimension, can take minutes
_CUTS = np.array([-np.inf, *special.ndtri([0.1, 0.3, 0.5, 0.7, 0.9]), np.inf])

DESCRIPTIONS = {
    "ordinal": "The cell of a random draw, cut at the 10, 30, 50, 70 and 90% points",
    "narrow": "Width 0.3 around a random draw",
    "wide": "±2.5",
    "wide t": f"±2.5, for a t on {DF} degrees of freedom",
    "small t": "±0.5, for the same t",
    "orthant": "Upper limits from N(0.7, 0.6²)",
    "tail": "Upper limits from N(-1.7, 0.2²)",
    "Tukey": "±3 on all pairs of p groups of 5 to 30 subjects",
}


def problem(family: str, p: int, seed: int) -> dict:
    """The arguments of `pmvnorm`, or of `pmvt` if they have `df`."""
    rng = np.random.default_rng([p, seed])
    corr = _all_pairs(rng, p) if family == "Tukey" else random_correlation(rng, p)
    ones = np.ones(len(corr))
    if family in ("ordinal", "narrow"):
        draw = np.linalg.cholesky(corr) @ rng.normal(size=p)
        cell = np.searchsorted(_CUTS, draw)
        ordinal = family == "ordinal"
        lower, upper = (_CUTS[cell - 1], _CUTS[cell]) if ordinal else (draw - 0.15, draw + 0.15)
    elif family in ("orthant", "tail"):
        lower = -np.inf * ones
        upper = rng.normal(0.7, 0.6, p) if family == "orthant" else rng.normal(-1.7, 0.2, p)
    else:
        upper = {"Tukey": 3, "small t": 0.5}.get(family, 2.5) * ones
        lower = -upper
    student = {"df": DF} if family.endswith(" t") else {}
    return {"lower": lower, "upper": upper, "corr": corr, **student}


def ours(problem: dict, **controls) -> Callable:
    return partial(pmvt if "df" in problem else pmvnorm, **problem, **controls)


def mvtnorm(problem: dict) -> str:
    return "mvtnorm::pmvt" if "df" in problem else "mvtnorm::pmvnorm"


def scipy(problem: dict, **controls) -> Callable:
    shared = {"lower_limit": problem["lower"], "allow_singular": True, **controls}
    if "df" in problem:
        student = {"shape": problem["corr"], "df": problem["df"], "random_state": 1}
        return partial(stats.multivariate_t.cdf, problem["upper"], **student, **shared)
    return partial(stats.multivariate_normal.cdf, problem["upper"], cov=problem["corr"], **shared)


def _all_pairs(rng: np.random.Generator, groups: int) -> np.ndarray:
    first, second = np.triu_indices(groups, 1)
    root = np.eye(groups) / np.sqrt(rng.integers(5, 31, groups))
    contrasts = root[first] - root[second]
    contrasts /= np.linalg.norm(contrasts, axis=1, keepdims=True)
    corr = contrasts @ contrasts.T
    np.fill_diagonal(corr, 1)
    return corr
