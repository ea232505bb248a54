"""Up to three common factors, over independent variables or small chains, in linear time.

Given the factors the blocks are independent, so the probability is an integral in as many
dimensions as there are factors. vignettes/trials.md describes the method.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from orthants._core.algorithm import Algorithm
from orthants._core.engine import Engine
from orthants._core.errors import LimitError
from orthants._core.memory import check_memory
from orthants._core.problem import Estimate, Floats, Problem, Request, gather
from orthants._numerics.simd import prefer_vector_builds

prefer_vector_builds(__path__)

from orthants.engines.factors._screen import plausible  # noqa: E402
from orthants.engines.factors.structure import SLACK, Structure  # noqa: E402

_CHOSEN_FROM = 10  # a smaller matrix has no quick test, and the sweep can always afford it
_ALWAYS_TAKEN = 6  # so few variables do not determine three factors
_LEAST_WORK = 1e7  # finding the structure takes much of this, and refusing a matrix very little
_SEARCH_BYTES = 64  # for each entry of the matrix


@dataclass(frozen=True)
class Factors(Algorithm):
    """Up to three common factors, and multi-arm trials of up to three looks, in linear time.

    Given the factors, the variables must be independent or fall into independent Markov chains of
    two or three. The structure is detected in any order and sign of the variables, also in a
    matrix rounded to ten decimals. Any other matrix is refused.
    """


class FactorsEngine(Engine):
    algorithm = Factors
    least_dimension = 5
    gives_full_precision = gives_derivatives = gives_complement = competes = True
    worth_a_long_t = True

    def solve(self, problem: Problem, algorithm: Factors, request: Request) -> Estimate:
        needed = _SEARCH_BYTES * problem.dimension**2
        check_memory(needed, request.memory, "the search for factors", "use fewer variables")
        structures = _structures(problem)
        if problem.dimension > _ALWAYS_TAKEN and not all(structures):
            raise ValueError(
                "algorithm=Factors() needs a matrix with up to three common factors, given which "
                "the variables are independent or form Markov chains of two or three, and found "
                "none: leave algorithm out"
            )
        parts = []
        for row in range(len(problem)):
            own, structure = slice(row, row + 1), structures[row % len(structures)]
            parts.append((own, self._solve_row(structure, problem.take(own), request)))
            request.monitor.tick((row + 1) / len(problem))
        return gather(len(problem), parts)

    def _solve_row(self, structure: Structure | None, row: Problem, request: Request) -> Estimate:
        from orthants.engines.factors.lattice import TooSharpError
        from orthants.engines.factors.rows import Row

        try:
            if structure:
                limits = row.lower[0], row.upper[0], row.width[0]
                return Row(structure, *limits, request).solve()
        except TooSharpError:
            if row.dimension > _ALWAYS_TAKEN:
                raise LimitError(
                    "Factors() would need minutes or more, because the factors nearly determine "
                    "too many of the variables: leave algorithm out, or ask for less with releps"
                ) from None
        return self.dispatcher.solve(row, request.for_part())

    def least_work(self, dimension: int) -> float:
        return _LEAST_WORK if dimension >= _CHOSEN_FROM else inf

    def work(self, problem: Problem, request: Request, enough: float) -> Floats:
        too_large = _SEARCH_BYTES * problem.dimension**2 > request.memory
        structures = [] if too_large else _structures(problem)
        if not any(structures):
            return np.array([inf])
        from orthants.engines.factors.rows import Row

        work = np.full(len(problem), inf)
        for row, limits in enumerate(zip(problem.lower, problem.upper, problem.width, strict=True)):
            request.monitor.tick()
            if structure := structures[row % len(structures)]:
                work[row] = Row(structure, *limits, request).work(enough)
        return np.maximum(work, _LEAST_WORK)


def _structures(problem: Problem) -> list[Structure | None]:
    matrices = problem.matrices()
    structures: list[Structure | None] = [None] * len(matrices)
    for k in plausible(matrices, SLACK):
        from orthants.engines.factors.search import structure_of

        structures[k] = structure_of(matrices[k])
    return structures
