"""The chance of leaving the region, from engines that give only that of staying.

Subtraction serves wherever its own error is small enough. Rarer events are sums of positive terms:
`exits` for the normal, `shapes` and `faces` for the central t,
and otherwise a mean over the radius.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from orthants._core.engine import Solver
from orthants._core.problem import Estimate, Floats, Mask, Problem, Request, gather
from orthants._dispatch.complement.margins import largest_margin, rounded_down, solve_each_to
from orthants._dispatch.complement.shapes import CurveMaker, by_curves, unanswered
from orthants._dispatch.complement.subtraction import by_subtraction

_FULL_PRECISION = 3e-11  # the relative error that is final without a tolerance
_LOOSEST = 2e-3  # a complement below `abseps` still gets its leading digits
_ERROR_PER_DIMENSION = 1e-15  # to be expected of an exact probability near one
_USUAL_LEVEL = 1e-4  # down to which a first, loose curve is to meet `releps`
_COMMON = 0.02  # above this, no method gains much on subtraction
_NO_DIGIT = (
    "The complement is lost in the error of the probability, from which this algorithm subtracts "
    "it: use the default algorithm"
)


def roughly(solve: Solver, problem: Problem, request: Request) -> Estimate:
    """For an engine that has no relative accuracy to build on."""
    estimate = _subtract(solve, problem, request, largest_margin(problem))
    if (estimate.error > np.maximum(estimate.value / 2, request.abseps)).any():
        estimate.trouble = estimate.trouble or _NO_DIGIT
    return estimate


def precisely(solve: Solver, solve_rare: Solver, problem: Problem, request: Request) -> Estimate:
    """`solve` gives probabilities, and `solve_rare` small complements to a `releps`."""
    margin = largest_margin(problem)
    common = _is_common(problem, request, margin)
    if common.all():
        estimate = _subtract(solve, problem, request, margin)
    elif common.any():
        part = _subtract(solve, problem.take(common), request, margin[common])
        estimate = gather(len(problem), [(common, part)])
    else:
        return _to_relative_error(solve_rare, problem, request, margin)

    relative = np.maximum(_relative_tolerances(request, margin), request.releps)
    allowed = np.where(relative > 0, relative, _FULL_PRECISION) * estimate.value
    short = (estimate.error > allowed) & (estimate.value < _COMMON) & (margin < _COMMON)
    rows = np.flatnonzero(~common | short)
    if len(rows):
        second = _to_relative_error(solve_rare, problem.take(rows), request, margin[rows])
        with np.errstate(under="ignore"):
            better = ~common[rows] | (second.error * np.exp(second.scale) < estimate.error[rows])
        estimate.place(rows[better], second, better)
    return estimate


def by_curves_first(
    make_curve: CurveMaker, otherwise: Solver, problem: Problem, request: Request
) -> Estimate:
    """For a central t. Rows that differ by a factor then cost one sweep between them."""
    relative = _relative_tolerances(request, largest_margin(problem))
    relative = np.maximum(relative, _FULL_PRECISION)
    estimate, rows = unanswered(problem), np.arange(len(problem))
    loose = max(request.abseps / 4, request.releps * _USUAL_LEVEL)
    for abseps in (loose, 0.0) if loose else (0.0,):
        part = request.for_part(abseps=abseps, releps=0.0, log=False)
        estimate.place(rows, by_curves(make_curve, problem.take(rows), part))
        # The margin, on which `relative` rests, may be well below the complement.
        allowed = np.minimum(
            relative * estimate.value,
            np.maximum(max(request.releps, _FULL_PRECISION) * estimate.value, request.abseps),
        )
        rows = np.flatnonzero(~(estimate.error <= allowed))
        if not len(rows):
            return estimate
    estimate.place(rows, otherwise(problem.take(rows), request))
    return estimate


def is_rare(problem: Problem, request: Request) -> Mask:
    """Where subtraction is not expected to be good enough."""
    return ~_is_common(problem, request, largest_margin(problem))


def _is_common(problem: Problem, request: Request, margin: Floats) -> Mask:
    relative = np.maximum(_relative_tolerances(request, margin), _FULL_PRECISION)
    return (relative * margin >= _ERROR_PER_DIMENSION * problem.dimension) | (margin >= _COMMON)


def _relative_tolerances(request: Request, margin: Floats) -> Floats:
    """Each row's `releps` that meets the whole request; zero for full precision."""
    if not request.abseps:
        return np.full(len(margin), request.releps)
    relative = request.abseps / np.maximum(margin, request.abseps / _LOOSEST)
    return np.maximum(relative, request.releps)


def _subtract(solve: Solver, problem: Problem, request: Request, margin: Floats) -> Estimate:
    request = replace(request, log=False)
    if not (request.abseps or request.releps):
        return by_subtraction(solve, problem, request)
    absolute = rounded_down(_relative_tolerances(request, margin) * margin, 2)
    subtract = partial(by_subtraction, solve)
    return solve_each_to(subtract, problem, replace(request, releps=0.0), "abseps", absolute)


def _to_relative_error(
    solve_rare: Solver, problem: Problem, request: Request, margin: Floats
) -> Estimate:
    # The complement can be 2p times its largest margin.
    ceiling = np.minimum(2 * problem.dimension * margin, 1) if problem.delta is None else margin**0
    relative = np.maximum(rounded_down(_relative_tolerances(request, ceiling), 4), request.releps)
    request = replace(request, abseps=0.0, log=False)
    return solve_each_to(solve_rare, problem, request, "releps", relative)
