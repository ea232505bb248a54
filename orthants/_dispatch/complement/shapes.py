"""Rows of a central t that differ only by a factor on their limits, and so share a curve.

The p-values of one test are such a batch. Each row's shape is its own, whatever its neighbours.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orthants._core.engine import Curve
from orthants._core.problem import Estimate, Floats, Problem, Request, blank_estimate
from orthants._dispatch.complement.margins import nearest_face
from orthants._dispatch.complement.subtraction import ROUNDING

CurveMaker = Callable[[Problem, Request], Curve | None]

_BITS = 47  # limits that agree so far, as after standardising, have one shape
_UNDERFLOW = 1e-290  # a curve has no scale
_LEAST_SIZE = 1.0  # a curve would reach far beyond what a smaller region needs


class Shape(NamedTuple):
    rows: NDArray[np.intp]
    unit: Problem  # one row, whose nearest face is at distance one
    sizes: Floats
    distortions: Floats  # bounds on the relative change of each row's limits


def shapes(problem: Problem) -> Iterator[Shape]:
    """It leaves out small regions, and those that do not hold the centre."""
    assert problem.df is not None
    nearest, matrices = nearest_face(problem), problem.matrices()
    with np.errstate(all="ignore"):
        limits = np.concatenate([problem.lower, problem.upper], axis=1) / nearest[:, None]
        fraction, exponent = np.frexp(limits)
        short = np.ldexp(np.rint(fraction * 2.0**_BITS), exponent - _BITS)
        distortions = np.fmax.reduce(abs(short / limits - 1), axis=1, initial=0) + ROUNDING
    alike: dict[tuple[bytes, float, int], list[int]] = {}
    for row in np.flatnonzero((nearest >= _LEAST_SIZE) & (nearest < np.inf)).tolist():
        key = short[row].tobytes(), problem.df[row], row % len(matrices)
        alike.setdefault(key, []).append(row)
    for (_, df, matrix), members in alike.items():
        rows = np.array(members)
        lower, upper = short[rows[0]].reshape(2, 1, -1)
        unit = Problem(lower, upper, upper - lower, matrices[matrix][None], np.array([df]))
        yield Shape(rows, unit, nearest[rows], distortions[rows])


def unanswered(problem: Problem) -> Estimate:
    estimate = blank_estimate(len(problem), problem.dimension, False)
    estimate.error[:] = np.inf
    return estimate


def by_curves(make_curve: CurveMaker, problem: Problem, request: Request) -> Estimate:
    """A curve counts the complement back from infinity, which serves all but the rarest."""
    estimate = unanswered(problem)
    for rows, unit, sizes, distortions in shapes(problem):
        request.monitor.tick()
        if curve := make_curve(unit, request):
            _, outside, slope, error = curve(np.minimum(sizes, 1e300))
            estimate.value[rows] = np.maximum(outside, 0)
            error = error + abs(slope) * sizes * distortions + 2 * ROUNDING * abs(outside)
            estimate.error[rows] = error + _UNDERFLOW
    return estimate
