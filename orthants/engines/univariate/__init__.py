"""The normal in one dimension, in closed form."""

from orthants._problem import Estimate, Problem, Request, blank_estimate
from orthants.engines.univariate._intervals import intervals


def solve(problem: Problem, request: Request) -> Estimate:
    estimate = blank_estimate(len(problem), 1, request.derivatives)
    intervals(problem, estimate)
    return estimate
