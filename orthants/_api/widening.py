"""What a roughly known matrix adds to the error of a probability.

By Plackett's identity, the derivative in a correlation rho is a sum over the pair's corners (a, b)
of their density, exp(-q / 2) / (2 pi sqrt(1 - rho^2)), times a conditional probability. Over a
range of rho that integrates to at most exp(-least q / 2) times the range of asin(rho) / (2 pi). A
corner's slice lies in the box, so q may be raised to the box's squared distance from the centre.
"""

from itertools import product

import numpy as np

from orthants._core.problem import Estimate, Floats, Problem
from orthants._input.arguments import RoundedProblem

_CHUNK = 2**18  # pairs at a time
_FAR = 1e150
_ASCENTS = 60


def widen(estimate: Estimate, problem: Problem) -> None:
    """Add to `estimate.error`, if the problem's matrix is known only roughly."""
    if isinstance(problem, RoundedProblem):
        with np.errstate(invalid="ignore"):
            excess = np.fmin(log_change(problem, problem.departure) - estimate.scale, 690)
        estimate.error = estimate.error + np.exp(excess)


def log_change(problem: Problem, departure: Floats) -> Floats:
    """For each row, the logarithm of a bound on what `departure` does to its probability."""
    n, p = problem.lower.shape
    size, bound = max(_CHUNK // (p * p), 1), np.empty(n)
    with np.errstate(all="ignore"):
        for start in range(0, n, size):
            rows = slice(start, start + size)
            own = departure if len(departure) == 1 else departure[rows]
            bound[rows] = _log_change(problem.take(rows), own)
    return np.where(problem.width.all(axis=1), np.minimum(bound, 0), -np.inf)


def _log_change(problem: Problem, departure: Floats) -> Floats:
    from scipy.special import logsumexp

    i, j = np.triu_indices(problem.dimension, 1)
    rho, step = problem.matrices()[:, i, j], departure[:, i, j]
    low, high = np.maximum(rho - step, -1), np.minimum(rho + step, 1)
    angle = np.arcsin(rho)
    log_angle = np.log(np.maximum(np.arcsin(high) - angle, angle - np.arcsin(low)) / (2 * np.pi))
    log_stretch = np.log(np.diagonal(departure, 0, 1, 2) / 2)
    floor = _squared_distance(problem, departure)[:, None]
    df = np.inf if problem.df is None else problem.df[:, None]
    noncentral = False if problem.delta is None else problem.delta.any(axis=1, keepdims=True)

    def log_decay(q: Floats, extra: int = 0) -> Floats:
        """The mean of exp(-q S^2 / 2) over the radius S; the t's density has `extra` = 1."""
        return np.where(df == np.inf, -q / 2, -(df + extra) / 2 * np.log1p(q / df))

    terms = []
    limits = [limit for limit in (problem.lower, problem.upper) if np.isfinite(limit).any()]
    for first, second in product(limits, repeat=2):
        a, b = first[:, i], second[:, j]
        finite = (abs(a) < _FAR) & (abs(b) < _FAR)
        big, small = np.maximum(abs(a), abs(b)), np.minimum(abs(a), abs(b))
        ratio = np.nan_to_num(np.sign(a) * np.sign(b) * small / big)
        closest = np.clip(ratio, low, high)  # the rho with the least q
        q = big**2 * (1 + np.nan_to_num((ratio - closest) ** 2 / (1 - closest**2)))
        decay = np.where(noncentral, 0, log_decay(np.fmax(q, floor)))
        terms.append(np.where(finite, log_angle + decay, -np.inf))
    for a in limits:  # a variance moves the limit a by a share of itself
        decay = np.minimum(log_decay(a**2, 1), log_decay(floor))
        slope = np.where(noncentral, np.log(0.25), np.log(0.4 * abs(a)) + decay)
        terms.append(np.where(abs(a) < _FAR, log_stretch + slope, -np.inf))
    if not terms:
        return np.full(len(problem), -np.inf)
    return logsumexp(np.concatenate(terms, axis=1), axis=1)


def _squared_distance(problem: Problem, departure: Floats) -> Floats:
    """At most the least Mahalanobis form in the box, under any matrix within `departure`.

    Any weights w give a half-space that holds the box. Greedy ascent on the dual finds good ones.
    """
    n, p = problem.lower.shape
    lower, upper = np.clip([problem.lower, problem.upper], -_FAR, _FAR)
    corr, rows = np.broadcast_to(problem.matrices(), (n, p, p)), np.arange(n)
    weights, point = np.zeros((2, n, p))
    for _ in range(_ASCENTS):
        free = point - weights
        steps = np.clip(free, lower, upper) - free - weights
        if not steps.any():
            break
        k = abs(steps).argmax(axis=1)
        weights[rows, k] += steps[rows, k]
        point += corr[rows, k] * steps[rows, k, None]
    reach = np.maximum((weights * np.where(weights > 0, lower, upper)).sum(axis=1), 0)
    doubt = (departure * abs(weights)[:, None]).sum(axis=2) + 1e-14 * abs(weights)
    variance = (weights * point + abs(weights) * doubt).sum(axis=1)
    return np.nan_to_num(reach / variance * reach, posinf=0)
