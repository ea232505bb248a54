"""Randomised quasi-Monte Carlo, for any dimension: the engine of `GenzBretz`."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np

from orthants._core.algorithm import Algorithm
from orthants._core.engine import Engine
from orthants._core.problem import Estimate, Floats, Problem, Request
from orthants._core.scalars import real_number, whole_number
from orthants._numerics.simd import prefer_vector_builds

prefer_vector_builds(__path__)

_SET_UP_WORK = 3e5


@dataclass(frozen=True)
class GenzBretz(Algorithm):
    """Randomised quasi-Monte Carlo with minimax tilting, for any dimension.

    Parameters
    ----------
    maxpts : int
        The most evaluations of the integrand.
    abseps, releps : float
        It stops once the 99% error bound is below `abseps`, or below `releps` times the value.
    """

    maxpts: int = 25000
    abseps: float = 0.001
    releps: float = 0

    def __post_init__(self) -> None:
        self._settle(
            maxpts=whole_number("maxpts", self.maxpts, 1),
            abseps=real_number("abseps", self.abseps, 0),
            releps=real_number("releps", self.releps, 0),
        )


class QmcEngine(Engine):
    algorithm = GenzBretz
    takes_central_t = takes_noncentral_t = True
    gives_derivatives = samples = competes = True

    def solve(self, problem: Problem, algorithm: GenzBretz, request: Request) -> Estimate:
        from orthants.engines.qmc.driver import solve

        return solve(problem, algorithm, request)

    def least_work(self, dimension: int) -> float:
        return _SET_UP_WORK

    def work(self, problem: Problem, request: Request, enough: float) -> Floats:
        return np.array([inf])  # it makes no attempts, and gets only what no other can afford

    def settings(self, problem: Problem, request: Request) -> GenzBretz:
        from orthants.engines.qmc.driver import default_algorithm

        return default_algorithm(problem.dimension, request)

    def on_fixed_points(
        self, pilot: Problem, algorithm: GenzBretz, request: Request
    ) -> Callable[[Problem], Estimate]:
        from orthants.engines.qmc.driver import frozen

        return frozen(pilot, algorithm, request)
