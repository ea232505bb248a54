"""Check an answer whose faces were both dependent and nearly so."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from orthants._core.engine import Solver
from orthants._core.problem import Estimate, Problem, Request


def check_by_ridge(
    problem: Problem,
    request: Request,
    estimate: Estimate,
    rows: np.ndarray,
    solve: Solver,
    affordable: Callable[[Problem, Request], np.ndarray],
) -> None:
    """A little noise on each variable leaves no dependence to judge, and moves P by little."""
    p, part = problem.dimension, problem.take(rows)
    ridge = 3e-14 * p
    ridged = replace(part, corr=(1 - ridge) * part.matrices() + ridge * np.eye(p))
    if not affordable(ridged, request).all():
        estimate.trouble = (
            "the matrix is singular and also nearly so in other ways, which the sweep cannot "
            "always tell apart: confirm the result with GenzBretz()"
        )
        return
    check = solve(ridged, request.for_part())
    unit, own_unit = np.exp(check.scale), np.exp(estimate.scale[rows])
    error = check.error * unit + p * ridge**0.5
    miss = abs(check.value * unit - estimate.value[rows] * own_unit)
    wrong = (miss > error + estimate.error[rows] * own_unit) | (error >= 1)
    with np.errstate(all="ignore"):  # an answer that stands is confirmed no closer than this
        gap = abs(check.value * np.exp(check.scale - estimate.scale[rows]) - estimate.value[rows])
    estimate.error[rows] = np.fmax(estimate.error[rows], np.minimum(gap, 1e300))
    for field in (check.value, check.d_lower, check.d_upper, check.d_corr):
        if field is not None:
            field.T[...] *= unit
    estimate.place(rows[wrong], replace(check, error=error, scale=0 * unit), wrong)
