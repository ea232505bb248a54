"""All pairwise differences of independent variables, as in Tukey's test, by one integral.

If the limits on Y_i - Y_j have the half-width r_i + r_j, they say that the intervals Y_i +- r_i
meet pairwise. Intervals on a line do that exactly when they share a point.
"""

from dataclasses import dataclass, replace
from functools import cache
from math import inf, isqrt

import numpy as np

from orthants._core.algorithm import Algorithm
from orthants._core.engine import Curve, Engine
from orthants._core.problem import Estimate, Floats, Mask, Problem, Request, blank_estimate
from orthants._core.structures import once_per_matrix
from orthants._numerics.radius_density import peak_density
from orthants._numerics.simd import prefer_vector_builds

prefer_vector_builds(__path__)

from orthants.engines.pairs import _detection, _rows  # noqa: E402

_find_groups = once_per_matrix(_detection.find_groups)
_NO_BID = np.array([inf])
_NEAR = 0.25  # of a half-width, that a neighbour's limits may be off


@dataclass(frozen=True)
class AllPairs(Algorithm):
    """All pairwise differences of independent variables, as in Tukey's test, by one integral.

    They are detected in any order, sign and units. Means and variances are free, but the limits on
    Y_i - Y_j must have a half-width of r_i + r_j, with no r negative. Anything else is refused.
    """


class PairsEngine(Engine):
    algorithm = AllPairs
    least_dimension = 3
    takes_central_t = takes_noncentral_t = True
    gives_full_precision = gives_derivatives = gives_complement = gives_curve = competes = True

    def solve(self, problem: Problem, algorithm: AllPairs, request: Request) -> Estimate:
        if problem.delta is not None:
            return self.dispatcher.over_radius(problem, request, algorithm)
        n, p = problem.lower.shape
        estimate = blank_estimate(n, p, request.derivatives and request.in_matrix)
        if request.derivatives:
            estimate.d_lower, estimate.d_upper = np.zeros((n, p)), np.zeros((n, p))
        _rows.solve_rows(problem, _groups_of(problem), _peaks(problem), request, estimate)
        return estimate

    def least_work(self, dimension: int) -> float:
        # For three groups the sweep is as quick.
        return 3e4 + 30.0 * dimension if _group_count(dimension) > 3 else inf

    def work(self, problem: Problem, request: Request, enough: float) -> Floats:
        groups = _find_groups(problem.matrices())
        if groups is None:
            return _NO_BID
        work = self.least_work(problem.dimension) + _rows.count_work(problem, groups, request)
        if problem.delta is None:
            return work
        # At every radius the limits less delta must fit, and so must each of the two.
        size = 1 + abs(problem.delta).max(axis=1, keepdims=True) / problem.width
        shift = problem.delta / size.max(axis=1, keepdims=True)
        shifted = replace(problem, lower=problem.lower - shift, upper=problem.upper - shift)
        return 3e6 + work + _rows.count_work(shifted, groups, request)

    def neighbours(self, problem: Problem) -> tuple[Mask, Problem] | None:
        """Half-widths and centres by least squares. Tukey's for unequal groups nearly fit."""
        fits = problem.delta is None and _group_count(problem.dimension) > 3
        groups = _find_groups(problem.matrices()) if fits else None
        if groups is None:
            return None
        half, near = problem.width / 2, np.zeros(len(problem), bool)
        centre = np.zeros_like(half)
        for row in np.flatnonzero((half + abs(problem.lower)).max(axis=1) < 1e3):
            contrasts = groups.contrasts(int(row))
            if contrasts is not None:
                own = problem.lower[row] + half[row], half[row].copy()
                radii = np.linalg.lstsq(abs(contrasts), own[1], rcond=None)[0]
                centre[row] = contrasts @ np.linalg.lstsq(contrasts, own[0], rcond=None)[0]
                half[row] = abs(contrasts) @ radii
                off = abs(centre[row] - own[0]) + abs(half[row] - own[1])
                near[row] = radii.min() > 0 and (off <= _NEAR * own[1]).all()
        fitted = replace(problem, lower=centre - half, upper=centre + half, width=2 * half)
        near &= np.isfinite(_rows.count_work(fitted, groups, Request()))
        return (near, fitted) if near.any() else None

    def curve(self, problem: Problem, request: Request) -> Curve | None:
        groups, peaks = _groups_of(problem), _peaks(problem)
        return lambda factors: tuple(_rows.scale_row(problem, groups, peaks, request, factors))


@cache
def _group_count(dimension: int) -> int:
    """How many groups have so many pairs, or zero."""
    count = (1 + isqrt(1 + 8 * dimension)) // 2
    return count if count * (count - 1) == 2 * dimension else 0


def _groups_of(problem: Problem) -> _detection.Groups:
    groups = _find_groups(problem.matrices())
    if groups is None:
        raise ValueError(_rows.REFUSAL)
    return groups


def _peaks(problem: Problem) -> Floats | None:
    return None if problem.df is None else peak_density(problem.df)
