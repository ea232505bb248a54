"""From the chance of staying in the region to that of leaving it, and back."""

from dataclasses import replace

import numpy as np

from orthants._core.engine import Solver
from orthants._core.problem import Estimate, Problem, Request

ROUNDING = 2.0**-53


def by_subtraction(solve: Solver, problem: Problem, request: Request) -> Estimate:
    """The opposite of what is requested, taken from one."""
    opposite = replace(request, complement=not request.complement, log=False)
    return from_one(solve(problem, opposite), request.log)


def from_one(estimate: Estimate, log: bool) -> Estimate:
    """One minus each value. For a logarithm, the scale keeps the digits of a small one."""
    with np.errstate(under="ignore", divide="ignore"):
        unit = np.exp(estimate.scale)
        taken = np.clip(estimate.value * unit, 0, 1)
        carried = (estimate.value == 1) & (estimate.scale < 0)
        rest = np.where(carried, -np.expm1(np.minimum(estimate.scale, 0)), 1 - taken)
        error = np.minimum(np.exp(np.log(estimate.error) + estimate.scale), 1)
        scaled = (taken < 0.5) & log
        error += 2 * ROUNDING * np.where(scaled, taken, rest)
        error += ROUNDING * ((estimate.scale != 0) & ~carried & ~scaled)
        divisor = np.where(scaled, rest, 1.0)
        result = replace(
            estimate,
            value=rest / divisor,
            error=error / divisor,
            scale=np.where(scaled, np.log1p(-taken), 0.0),
            spread=None if estimate.spread is None else estimate.spread * unit / divisor,
        )
        for slopes in (result.d_lower, result.d_upper, result.d_corr):
            if slopes is not None:
                slopes.T[...] *= -unit / divisor
    return result
