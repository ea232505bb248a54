"""The face sweep: probabilities of polyhedra, by a recursion over sets of active faces.

For a set S of faces, G_S is the probability that the other limits hold, given that those in S hold
with equality. As the limits move with t, so does each standardised conditional limit z(j|S), and

    dG_S/dt = sum over j outside S of  dz(j|S)/dt phi(z(j|S)) G_(S+j).                        (1)

Every kernel here but `_plane` integrates (1) along some path. vignettes/sweep.md names them.
"""

from dataclasses import dataclass, replace

from orthants._core.algorithm import Algorithm
from orthants._core.engine import AFFORDABLE_WORK, RADIUS_NODES, Curve, Engine
from orthants._core.problem import Estimate, Floats, Problem, Request
from orthants._core.scalars import real_number
from orthants._numerics.simd import prefer_vector_builds

prefer_vector_builds(__path__)

from orthants.engines.sweep import _methods, _scaling, _verdict  # noqa: E402

_LEAST_WORK_PER_VARIABLE = 4e3


@dataclass(frozen=True)
class Sweep(Algorithm):
    """The face sweep: full double precision, at a cost that doubles with each one-sided limit.

    It takes any mix of limits and singular matrices, keeps relative accuracy in the tails, and
    gives derivatives. One and two dimensions go to direct kernels.
    """


@dataclass(frozen=True)
class TVPACK(Algorithm):
    """Accepted so that code written for mvtnorm ports unchanged. It runs `Sweep`.

    Parameters
    ----------
    abseps : float
        The absolute error to stay below. The result has full precision all the same.
    """

    abseps: float = 1e-6

    def __post_init__(self) -> None:
        self._settle(abseps=real_number("abseps", self.abseps, 0))


class SweepEngine(Engine):
    algorithm: type[Algorithm] = Sweep
    takes_central_t = True
    gives_full_precision = gives_derivatives = gives_curve = competes = True

    def solve(self, problem: Problem, algorithm: Algorithm, request: Request) -> Estimate:
        estimate = _methods.solve(problem, request)
        if problem.df is not None:
            self._refine_over_radius(problem, request, estimate)
        return estimate

    def _refine_over_radius(self, problem: Problem, request: Request, estimate: Estimate) -> None:
        """A t that starts from infinity has absolute accuracy only."""
        rows = _methods.imprecise_rows(estimate, request)
        if len(rows):
            work = RADIUS_NODES * _methods.work(problem.take(rows), request, AFFORDABLE_WORK)
            rows = rows[(work <= 5 * AFFORDABLE_WORK) | (estimate.error[rows] >= 1)]
        if len(rows):
            better = self.dispatcher.over_radius(problem.take(rows), request, Sweep())
            _methods.keep_better(estimate, rows, better)

    solve_at_once = staticmethod(_verdict.first_answer)

    def least_work(self, dimension: int) -> float:
        return _LEAST_WORK_PER_VARIABLE * dimension

    def most_work(self, dimension: int) -> float:
        return _methods.most_work(dimension)

    def work(self, problem: Problem, request: Request, enough: float) -> Floats:
        return _methods.work(problem, request, enough)

    def curve(self, problem: Problem, request: Request) -> Curve | None:
        return _scaling.scaling_curve(problem, request, self.dispatcher.solve)


class TvpackEngine(SweepEngine):
    algorithm = TVPACK
    competes = False

    def solve(self, problem: Problem, algorithm: Algorithm, request: Request) -> Estimate:
        return super().solve(problem, algorithm, replace(request, abseps=0.0, releps=0.0))
