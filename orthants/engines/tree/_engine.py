"""The tree's kernels, on whole problems."""

import numpy as np
from numpy.typing import NDArray

from orthants._core.problem import Band, Estimate, Floats, Problem, Request, blank_estimate
from orthants.engines.tree._rows import solve_rows
from orthants.engines.tree._structure import accepted


def fits(corr: Floats) -> NDArray[np.bool_]:
    """Which of a stack of connected correlation matrices have a structure, to rounding."""
    return np.frombuffer(accepted(np.ascontiguousarray(corr), False), np.bool_)


def differentiates(corr: Floats) -> NDArray[np.bool_]:
    """For which of them `solve` gives `d_corr`: one common factor, with no loading of +-1."""
    return np.frombuffer(accepted(np.ascontiguousarray(corr), True), np.bool_)


def solve(problem: Problem, request: Request) -> Estimate:
    n, p = problem.lower.shape
    estimate = blank_estimate(n, p, derivatives=False)
    if request.derivatives:
        estimate.d_lower, estimate.d_upper = np.zeros((n, p)), np.zeros((n, p))
        if not isinstance(problem.corr, Band) and differentiates(problem.corr).all():
            estimate.d_corr = np.zeros((n, p, p))
    if solve_rows(problem, request, estimate):
        estimate.trouble = (
            "Tree() found no probability within the limits: it is zero or lost to rounding"
        )
    return estimate
