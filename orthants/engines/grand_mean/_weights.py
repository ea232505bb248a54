"""Recover the weights from correlations -l_i l_j, where l_i^2 = w_i^2 / (1 - w_i^2)."""

from typing import NamedTuple

import numpy as np

from orthants._core.problem import Floats

EPSILON = float(np.finfo(float).eps)
_MOST_DEPARTURE = 1e-8  # ten decimals, and what unequal weights make of them


class Weights(NamedTuple):
    weight: Floats  # signed; their squares and that of `rest` add up to one
    rest: float  # the weight of the variable without limits; zero for a singular matrix
    sd: Floats  # of each Z, given the sum
    departure: float  # of the worst correlation, if that is more than rounding


def find_weights(corr: Floats) -> list[Weights | None] | None:
    """For each of a stack of matrices; None if none of them has any."""
    if corr.shape[1] > 3:  # the first four variables show whether to look further
        corner = corr[:, :3, :4]
        first, second, third = corner[0].tolist() if len(corr) == 1 else corner.transpose(1, 2, 0)
        tetrad = abs(first[1] * third[3] - first[2] * second[3])
        hopeful = (tetrad <= 4 * _MOST_DEPARTURE) & (first[1] * first[2] * second[2] < 0)
        if not (hopeful if len(corr) == 1 else hopeful.any()):
            return None
    found = [_weights_of(matrix) for matrix in corr]
    return found if any(found) else None


def _weights_of(corr: Floats) -> Weights | None:
    """The three largest l fix the first of them, and that one fixes the rest."""
    first = 1 + int(abs(corr[0, 1:]).argmax())
    row = corr[first].copy()
    row[first] = 0
    second, third = np.argsort(-abs(row))[:2]
    if not row[second] * row[third] * corr[second, third] < 0:
        return None
    pivot = np.sqrt(-row[second] * row[third] / corr[second, third])
    loading = -row / pivot
    loading[first] = pivot
    weight = loading / np.hypot(1, loading)
    total = weight @ weight
    singular = total > 1 - 16 * EPSILON
    if singular:
        weight /= np.sqrt(total)
    if not weight.all() or abs(weight).max() > 1 - 1e-6:
        return None
    sd = np.sqrt((1 - weight) * (1 + weight))
    loading, departure = weight / sd, 0.0
    for start in range(0, len(corr), 64):
        rows = slice(start, start + 64)
        model = -loading[rows, None] * loading
        gaps = abs(corr[rows] - model)
        np.fill_diagonal(gaps[:, rows], 0)
        departure = gaps.max(where=gaps > 32 * EPSILON * abs(model), initial=departure)
        if departure > _MOST_DEPARTURE:
            return None
    return Weights(weight, 0.0 if singular else float(np.sqrt(1 - total)), sd, float(departure))
