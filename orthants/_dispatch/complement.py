"""The chance of leaving the region, from engines that give only that of staying."""

from dataclasses import replace

import numpy as np

from orthants._core.engine import Solver
from orthants._core.problem import Estimate, Problem, Request


def by_subtraction(solve: Solver, problem: Problem, request: Request) -> Estimate:
    """1 - P, with the absolute error of P."""
    inside = solve(problem, replace(request, complement=False))
    unit = np.exp(inside.scale)
    outside = replace(
        inside,
        value=np.maximum(1 - inside.value * unit, 0),
        error=inside.error * unit + 2.0**-53,
        scale=np.zeros(len(unit)),
    )
    for slopes in (outside.d_lower, outside.d_upper, outside.d_corr):
        if slopes is not None:
            slopes.T[...] *= -unit
    return outside
