"""The short route, for one row so small that getting to its engine would cost the most."""

from math import inf
from typing import Any

import numpy as np

from orthants._core.algorithm import Algorithm
from orthants._core.problem import Band, Problem
from orthants._dispatch.blocks import is_simple
from orthants._dispatch.solve import CHOOSER, DIRECT, UNIVARIATE


def solve_at_once(
    problem: Problem, derivatives: bool, abseps: float, releps: float
) -> tuple[float, float, Algorithm, Any] | None:
    """What `solve` gives by default, to the bit, or None where that takes more thought.

    That is the value, its error, the algorithm and, if wanted, the stacked derivatives.
    """
    n, p = problem.lower.shape
    corr, df, tolerant = problem.corr, problem.df, bool(abseps or releps)
    if n > 1 or isinstance(corr, Band):
        return None
    if df is not None and (problem.delta is not None or df.item() == inf):
        return None
    if not is_simple(problem, corr if df is None else None):
        return None
    choice = CHOOSER.choose_at_once(problem, derivatives, tolerant) if p > 1 else (UNIVARIATE, inf)
    if choice is None:
        return None
    slopes = np.zeros((p + 2, p)) if derivatives else None
    answer = choice[0].solve_at_once(problem, slopes, abseps, releps, choice[1])
    if answer is None or (tolerant and answer[1] > max(abseps, releps * answer[0])):
        return None
    return answer[0], answer[1], DIRECT, slopes
