"""Check an answer whose faces were both dependent and nearly so, by a matrix with a small ridge.

That matrix is definite, so no tie or dependence needs judging. By Plackett's (1954) identity it
moves P by at most |arcsin(corr_ij) - arcsin(its own)| / 2 pi for each corner of each pair i < j.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from orthants._core.engine import Solver
from orthants._core.problem import Estimate, Floats, Mask, Problem, Request

_RIDGE = 1e-14  # per dimension; more than the variance that `Polyhedron` takes as zero


def check_by_ridge(
    problem: Problem,
    request: Request,
    estimate: Estimate,
    rows: np.ndarray,
    solve: Solver,
    affordable: Callable[[Problem, Request], Mask],
) -> None:
    """Widen the errors of `rows` to reach the check, or take its answer where that is better."""
    p, part = problem.dimension, problem.take(rows)
    ridge = _RIDGE * p
    ridged = replace(part, corr=(1 - ridge) * part.matrices() + ridge * np.eye(p))
    checked = affordable(ridged, request)
    if not checked.all():
        estimate.trouble = (
            "the matrix is singular and also nearly so in other ways, which the sweep cannot "
            "always tell apart: confirm the result with GenzBretz()"
        )
        if not checked.any():
            return
        rows, part, ridged = rows[checked], part.take(checked), ridged.take(checked)

    check = solve(ridged, request.for_part())
    unit, own_unit = np.exp(check.scale), np.exp(estimate.scale[rows])
    error = check.error * unit + _most_change(part, ridged)
    own_error = estimate.error[rows] * own_unit
    distance = abs(check.value * unit - estimate.value[rows] * own_unit)
    with np.errstate(all="ignore"):  # the same on the answer's own scale, which it may overflow
        gap = abs(check.value * np.exp(check.scale - estimate.scale[rows]) - estimate.value[rows])
    estimate.error[rows] = np.fmax(estimate.error[rows], gap)
    replaced = (error < np.maximum(own_error, distance)) | (error >= 1) | np.isinf(gap)
    for field in (check.value, check.d_lower, check.d_upper, check.d_corr):
        if field is not None:
            field.T[...] *= unit
    estimate.place(rows[replaced], replace(check, error=error, scale=0 * unit), replaced)


def _most_change(problem: Problem, ridged: Problem) -> Floats:
    faces = np.isfinite(problem.lower) * 1.0 + np.isfinite(problem.upper)
    turns = abs(np.arcsin(problem.matrices()) - np.arcsin(ridged.matrices()))
    corners = np.triu(faces[:, :, None] * faces[:, None, :], 1)
    return (corners * turns).reshape(len(faces), -1).sum(axis=1) / (2 * np.pi)
