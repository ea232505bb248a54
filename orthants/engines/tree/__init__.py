"""Markov chains and trees, tridiagonal matrices and one common factor, in linear time.

This is the development that Craig (2008, section 6) proposes: each structure is a tree along which
a function of one variable passes. For a tridiagonal matrix that is the recursion of Miwa, Hayter
and Kuriki (2003, section 2).
"""

from dataclasses import dataclass
from math import inf

from orthants._core.algorithm import Algorithm
from orthants._core.engine import Engine
from orthants._core.problem import Estimate, Floats, Problem, Request
from orthants._numerics.simd import prefer_vector_builds

prefer_vector_builds(__path__)

from orthants.engines.tree import _engine  # noqa: E402

# Three variables nearly always have a common factor, and up to four the sweep is quicker anyway.
_CHOSEN_FROM = 5


@dataclass(frozen=True)
class Tree(Algorithm):
    """Markov chains and trees, tridiagonal matrices and one common factor, in linear time.

    The structure is detected in any order of the variables. Any other matrix is refused.
    """


class TreeEngine(Engine):
    algorithm = Tree
    least_dimension = 3
    takes_bands = True
    gives_full_precision = gives_derivatives = gives_complement = competes = True

    def solve(self, problem: Problem, algorithm: Tree, request: Request) -> Estimate:
        return _engine.solve(problem, request)

    def least_work(self, dimension: int) -> float:
        return _engine.WORK_PER_VARIABLE * dimension if dimension >= _CHOSEN_FROM else inf

    def work(self, problem: Problem, request: Request, enough: float) -> Floats:
        return _engine.work(problem, request, enough)
