"""Kim's approximation: exact pairs, and a regression on indicators for each further variable.

H.-J. Kim, "On an approximation for calculating multivariate t orthant probabilities", after Solow
(1990) and Joe (1995). An indicator may be that of any interval, so rectangles need nothing new.
"""

from dataclasses import dataclass

from orthants._core.algorithm import Algorithm
from orthants._core.engine import Engine
from orthants._core.problem import Estimate, Problem, Request
from orthants._core.scalars import whole_number


@dataclass(frozen=True)
class Kim(Algorithm):
    """Kim's approximation, by regression on indicators. It is never the default.

    Parameters
    ----------
    permutations : int, optional
        How many orders of the variables to average, drawn with the call's seed. By default all
        p!/2 where they are few, and a sample otherwise.
    """

    permutations: int | None = None

    def __post_init__(self) -> None:
        if self.permutations is not None:
            self._settle(permutations=whole_number("permutations", self.permutations, 1))


class KimEngine(Engine):
    algorithm = Kim
    takes_central_t = True
    takes_noncentral_t = True  # only to refuse it: the paper has no such approximation

    def solve(self, problem: Problem, algorithm: Kim, request: Request) -> Estimate:
        from orthants.engines.kim.approximation import solve

        return solve(problem, algorithm, request, self.dispatcher.solve)
