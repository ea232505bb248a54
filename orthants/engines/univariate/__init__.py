"""The normal and the central t in one dimension, in closed form. Every algorithm ends here."""

from orthants._core.algorithm import Algorithm
from orthants._core.engine import Engine
from orthants._core.problem import Estimate, Floats, Problem, Request, blank_estimate
from orthants.engines.univariate._intervals import intervals, one_interval


class UnivariateEngine(Engine):
    least_dimension = 1
    takes_central_t = True
    gives_full_precision = gives_derivatives = True

    def solve(self, problem: Problem, algorithm: Algorithm, request: Request) -> Estimate:
        if problem.df is not None:
            from orthants.engines.univariate.student import solve

            return solve(problem)
        estimate = blank_estimate(len(problem), 1, request.derivatives)
        intervals(problem, estimate)
        return estimate

    @staticmethod
    def solve_at_once(
        problem: Problem,
        slopes: Floats | None,
        abseps: float,
        releps: float,
        most_work: float,
    ) -> tuple[float, float] | None:
        if problem.df is None:
            return one_interval(problem, slopes)
        from orthants.engines.univariate.student import solve_at_once

        return solve_at_once(problem) if slopes is None else None
