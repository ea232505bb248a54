"""Deviations from a weighted mean, and negative equal correlations, by a Fourier integral.

Independent standard normals Z, given that the sum of w_i Z_i is zero, are the deviations from
their weighted mean. So the probability is a ratio of two densities of that sum at zero: with the
limits on each Z, and without them. A non-singular matrix has one more Z, which has no limits.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np
from scipy import special

from orthants._core.algorithm import Algorithm
from orthants._core.engine import Engine
from orthants._core.problem import Estimate, Floats, Problem, Request, blank_estimate
from orthants._core.structures import INEXACT_WORK, once_per_matrix
from orthants.engines.grand_mean._inside import Inside
from orthants.engines.grand_mean._integral import Integral
from orthants.engines.grand_mean._outside import Outside
from orthants.engines.grand_mean._weights import Weights, find_weights

_find_weights = once_per_matrix(find_weights)
_NO_BID = np.array([inf])
_CHOSEN_FROM = 6  # below this the transform decays slowly, and the sweep is quick
_ROW_WORK = 6e5


@dataclass(frozen=True)
class GrandMean(Algorithm):
    """Deviations from a weighted mean, and negative equal correlations, by a Fourier integral.

    The correlations must be -l_i l_j, for any l. That is so for any of the deviations of
    independent variables from their mean, weighted by precision, and for multinomial counts. Any
    other matrix is refused.
    """


class GrandMeanEngine(Engine):
    algorithm = GrandMean
    least_dimension = 3
    gives_full_precision = gives_derivatives = gives_complement = competes = True
    worth_a_long_t = True

    def solve(self, problem: Problem, algorithm: GrandMean, request: Request) -> Estimate:
        n, p = problem.lower.shape
        estimate = blank_estimate(n, p, request.derivatives and request.in_matrix)
        if request.derivatives:
            estimate.d_lower, estimate.d_upper = np.zeros((n, p)), np.zeros((n, p))
        for row, integral in enumerate(_integrals(problem, request)):
            if integral is None:
                raise ValueError(
                    "algorithm GrandMean() needs correlations of the form -l_i l_j, as deviations "
                    "from a weighted mean have, and this matrix does not: leave algorithm out, or "
                    "use Sweep() or GenzBretz()"
                )
            integral.fill(estimate, row)
        return estimate

    def least_work(self, dimension: int) -> float:
        return _ROW_WORK if dimension >= _CHOSEN_FROM else inf

    def work(self, problem: Problem, request: Request, enough: float) -> Floats:
        if _find_weights(problem.matrices()) is None:
            return _NO_BID
        return np.array([_work(integral) for integral in _integrals(problem, request)])


def _integrals(problem: Problem, request: Request) -> Iterator[Integral | None]:
    found: list[Weights | None] = _find_weights(problem.matrices()) or [None]
    for row, limits in enumerate(zip(problem.lower, problem.upper, problem.width, strict=True)):
        request.monitor.tick()
        weights = found[row % len(found)]
        rare = (special.ndtr(limits[0]) + special.ndtr(-limits[1])).sum() < 0.5
        yield weights and (Outside if rare else Inside)(weights, *limits, request)


def _work(integral: Integral | None) -> float:
    if integral is None or not integral.converges:
        return inf
    return max(_ROW_WORK + integral.work, INEXACT_WORK * (integral.weights.departure > 1e-14))
