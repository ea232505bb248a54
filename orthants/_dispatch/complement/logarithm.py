"""The logarithm of a value near one, which is log1p of minus the opposite chance."""

from dataclasses import replace

import numpy as np

from orthants._core.engine import Solver
from orthants._core.problem import Estimate, Problem, Request, gather
from orthants._dispatch.complement.margins import largest_margin
from orthants._dispatch.complement.subtraction import by_subtraction

_RARE, _RARE_DISTANCE = 1e-3, 3.09  # a normal margin, and its limit
_NEAR_ONE = 0.99


def for_logarithm(solve: Solver, problem: Problem, request: Request, may_sample: bool) -> Estimate:
    """What `solve` gives, but with the digits of the distance from one where that is small."""
    if request.complement:
        estimate = solve(problem, request)
        with np.errstate(under="ignore"):
            rows = np.flatnonzero(estimate.value * np.exp(estimate.scale) > _NEAR_ONE)
        if len(rows):
            estimate.place(rows, by_subtraction(solve, problem.take(rows), request))
        return estimate

    # One coordinate clears nearly every row of an ordinary batch.
    shift = 0.0 if problem.delta is None else problem.delta[:, 0]
    rare = problem.upper[:, 0] > _RARE_DISTANCE + shift
    rare &= problem.lower[:, 0] < shift - _RARE_DISTANCE
    if np.count_nonzero(rare):
        # All margins together must leave the probability above one half.
        rare[rare] = largest_margin(problem.take(rare)) < min(_RARE, 0.25 / problem.dimension)
    if not np.count_nonzero(rare):
        return solve(problem, request)
    # Digits of the complement are dear to a sampler, and the tolerance does not ask for them.
    opposite = replace(request, abseps=request.releps / 2, releps=0.0) if may_sample else request
    parts = [(rare, by_subtraction(solve, problem.take(rare), opposite))]
    if not rare.all():
        parts.append((~rare, solve(problem.take(~rare), request)))
    return gather(len(problem), parts)
