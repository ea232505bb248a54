"""Miwa, Hayter and Kuriki's (2003) orthoscheme reconstruction and recursive integration."""

from dataclasses import dataclass

from orthants._core.algorithm import Algorithm
from orthants._core.engine import Engine
from orthants._core.problem import Estimate, Problem, Request
from orthants._core.scalars import real_number, whole_number
from orthants._numerics.simd import prefer_vector_builds

prefer_vector_builds(__path__)


@dataclass(frozen=True)
class Miwa(Algorithm):
    """Miwa, Hayter and Kuriki's (2003) orthoscheme reconstruction and recursive integration.

    Parameters
    ----------
    steps : int
        Points in the grid.
    checkCorr : bool
        Accepted as in mvtnorm. The matrix is always checked.
    maxval : float
        Accepted as in mvtnorm. Infinite limits are exact here, so nothing stands in for them.
    """

    steps: int = 128
    checkCorr: bool = True
    maxval: float = 1e3

    def __post_init__(self) -> None:
        self._settle(
            steps=whole_number("steps", self.steps, 8, 2**18),
            maxval=real_number("maxval", self.maxval, 0),
        )


class MiwaEngine(Engine):
    algorithm = Miwa
    takes_bands = True

    def solve(self, problem: Problem, algorithm: Miwa, request: Request) -> Estimate:
        from orthants.engines.miwa.engine import solve

        return solve(problem, algorithm, request)
