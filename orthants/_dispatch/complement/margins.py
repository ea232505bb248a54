"""The likeliest way out of a region, which is within a factor of 2p of the whole complement."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from orthants._core.engine import Solver
from orthants._core.problem import Estimate, Floats, Problem, Request, Rows, gather


def nearest_face(problem: Problem) -> Floats:
    """Its distance from the centre at unit radius; negative if the centre is outside."""
    shift = 0.0 if problem.delta is None else problem.delta
    return np.minimum(problem.upper - shift, shift - problem.lower).min(axis=1)


def largest_margin(problem: Problem) -> Floats:
    """The chance of crossing the nearest face. For a non-central t it is only a guide."""
    from scipy import special

    distance = nearest_face(problem)
    if problem.df is None or problem.delta is not None:
        return special.ndtr(-distance)
    return special.stdtr(np.minimum(problem.df, 1e15), -distance)


def rounded_down(tolerances: Floats, bits: int) -> Floats:
    """To a power of 2^bits, so that many rows share a tolerance and each has its own."""
    exponents = (np.frexp(tolerances)[1] - 1) // bits * bits
    return np.where(tolerances > 1e-290, np.ldexp(1.0, np.maximum(exponents, -1000)), 0.0)


def solve_each_to(
    solve: Solver, problem: Problem, request: Request, name: str, tolerances: Floats
) -> Estimate:
    """Solve with the request's field `name` set to each row's own tolerance."""
    distinct = np.unique(tolerances).tolist()
    if len(distinct) == 1:
        changes: dict[str, Any] = {name: distinct[0]}
        return solve(problem, replace(request, **changes))

    def parts() -> Iterator[tuple[Rows, Estimate]]:
        for tolerance in distinct:
            rows = np.flatnonzero(tolerances == tolerance)
            yield rows, solve(problem.take(rows), request.for_part(**{name: tolerance}))

    return gather(len(problem), parts())
