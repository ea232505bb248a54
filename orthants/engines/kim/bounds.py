"""Rigorous bounds on the probability of an intersection, from its events and their pairs."""

import numpy as np

from orthants._core.problem import Floats


def bounds(joint: Floats, error: Floats) -> tuple[Floats, Floats]:
    """Hunter and Worsley's lower bound and Dawson and Sankoff's upper one, widened by `error`.

    `joint` is P(A_i and A_j), of shape (n, p, p). Both are about the union of the complements.
    """
    p = joint.shape[1]
    misses = 1 - np.diagonal(joint, axis1=1, axis2=2)
    both_miss = misses[:, :, None] + misses[:, None, :] - (1 - joint)
    s1 = misses.sum(axis=1)
    s2 = np.maximum(both_miss.sum(axis=(1, 2)) - s1, 0) / 2
    k = np.clip(1 + np.floor(2 * s2 / np.maximum(s1, 1e-300)), 1, p)  # any whole k gives a bound
    slack = error.max(axis=(1, 2)) + 2.0**-51
    lower = 1 - s1 + _heaviest_tree(both_miss) - 4 * p * slack
    upper = 1 - 2 * (s1 - s2 / k) / (k + 1) + (p + 3 * p * p / (k * (k + 1))) * slack
    return np.maximum(lower, 0), np.minimum(upper, 1)


def _heaviest_tree(weights: Floats) -> Floats:
    """The weight of the maximum spanning tree of each matrix, by Prim's algorithm."""
    n, p, _ = weights.shape
    rows, latest = np.arange(n), np.zeros(n, np.intp)
    joined, best_edge, total = np.zeros((n, p), bool), np.full((n, p), -np.inf), np.zeros(n)
    for _ in range(p - 1):
        joined[rows, latest] = True
        best_edge = np.where(joined, -np.inf, np.maximum(best_edge, weights[rows, latest]))
        latest = best_edge.argmax(axis=1)
        total += best_edge[rows, latest]
    return total
