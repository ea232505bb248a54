"""The exact probabilities of each coordinate's interval and of each pair of them."""

import numpy as np

from orthants._core.engine import Solver
from orthants._core.problem import Floats, Problem, Request
from orthants.engines.kim.dunnett_sobel import lower_orthant

_EPSILON = 2.0**-52
_LARGEST_DF = 400  # the closed form has df / 2 terms
_LARGEST_LIMIT = 1e6
_LARGEST_RHO = 1 - 1e-4  # nearer to one, k - rho h loses digits that matter
_SMALLEST_PROBABILITY = 1e-4  # the closed form has absolute accuracy only
_PAIRS_AT_ONCE = 20_000


def joint_probabilities(problem: Problem, exact: Solver, request: Request) -> Floats:
    """Value, error and scale of E(I_i I_j), as an array (3, n, p, p), for the indicators I."""
    n, p = problem.lower.shape
    joint = np.empty((3, n, p, p))
    row, i = np.divmod(np.arange(n * p), p)
    singles = exact(_margins(problem, row, i[:, None], np.ones((1, 1, 1))), request)
    joint[:, row, i, i] = singles.value, singles.error, singles.scale

    matrices = np.broadcast_to(problem.matrices(), (n, p, p))
    first, second = np.triu_indices(p, 1)
    for start in range(0, n * len(first), _PAIRS_AT_ONCE):
        request.monitor.tick()
        index = np.arange(start, min(start + _PAIRS_AT_ONCE, n * len(first)))
        row, pair = np.divmod(index, len(first))
        i, j = first[pair], second[pair]
        corr = np.where(np.eye(2), 1, matrices[row, i, j][:, None, None])
        pairs = _margins(problem, row, np.column_stack([i, j]), corr)
        joint[:, row, i, j] = joint[:, row, j, i] = _bivariate(pairs, exact, request)
    return joint


def _margins(problem: Problem, row: np.ndarray, columns: np.ndarray, corr: Floats) -> Problem:
    lower, upper, width = (
        limits[row[:, None], columns] for limits in (problem.lower, problem.upper, problem.width)
    )
    return Problem(lower, upper, width, corr, None if problem.df is None else problem.df[row])


def _bivariate(pairs: Problem, exact: Solver, request: Request) -> Floats:
    answers = np.zeros((3, len(pairs)))
    if pairs.df is not None:
        mirror = pairs.upper == np.inf
        lower = np.where(mirror, -pairs.upper, pairs.lower)
        upper = np.where(mirror, -pairs.lower, pairs.upper)
        rho = pairs.matrices()[:, 0, 1] * np.where(mirror[:, 0] == mirror[:, 1], 1, -1)
        moderate = (abs(upper) < _LARGEST_LIMIT) & ((lower > -_LARGEST_LIMIT) | (lower == -np.inf))
        closed = moderate.all(axis=1) & (abs(rho) < _LARGEST_RHO)
        closed &= (pairs.df <= _LARGEST_DF) & (pairs.df % 1 == 0)
        for df in np.unique(pairs.df[closed]):
            rows = closed & (pairs.df == df)
            answers[0, rows] = _rectangle(lower[rows], upper[rows], rho[rows], int(df))
            answers[1, rows] = _EPSILON * (8 + df / 4 + (1 - rho[rows] ** 2) ** -0.5)
    rest = answers[0] < _SMALLEST_PROBABILITY
    if rest.any():
        estimate = exact(pairs.take(rest), request)
        answers[:, rest] = estimate.value, estimate.error, estimate.scale
    return answers


def _rectangle(lower: Floats, upper: Floats, rho: Floats, df: int) -> Floats:
    total = np.zeros_like(rho)
    for h, h_sign in ((upper[:, 0], 1), (lower[:, 0], -1)):
        for k, k_sign in ((upper[:, 1], 1), (lower[:, 1], -1)):
            rows = np.isfinite(h + k)
            if rows.any():
                total[rows] += h_sign * k_sign * lower_orthant(h[rows], k[rows], rho[rows], df)
    return total
