"""Randomised quasi-Monte Carlo, for any dimension: the engine of `GenzBretz`."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import ClassVar

import numpy as np

from orthants._core.algorithm import Algorithm
from orthants._core.engine import Engine
from orthants._core.memory import check_memory
from orthants._core.problem import Estimate, Floats, Mask, Problem, Request, blank_estimate
from orthants._core.scalars import real_number, whole_number
from orthants._numerics.simd import prefer_vector_builds

prefer_vector_builds(__path__)

from orthants.engines.qmc._rows import RIDGE, Sampler, first_round_work, point_work  # noqa: E402

_CALL_WORK = 3e4  # in Python
_DEFAULT_RELEPS, _LEAST_RELEPS = 1e-4, 1e-8
# The default's budget: without a tolerance; for a p-value, which needs few digits; and with one.
_DEFAULT_WORK, _COMPLEMENT_WORK, _REQUESTED_WORK = 4e9, 1e9, 3e10
_LEAST_POINTS = 1024
_PILOT_MARGIN, _FAR_SHORT, _MOST_PILOTS = 0.7, 8, 4
_ROW_FIELDS = "lower", "upper", "width", "df", "delta"
_MATRICES = 11  # of p by p, at the peak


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
    # The default's budget is the work of `maxpts` points at full rank; cheaper ones count for less.
    _counts_work: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self._settle(
            maxpts=whole_number("maxpts", self.maxpts, 1),
            abseps=real_number("abseps", self.abseps, 0),
            releps=real_number("releps", self.releps, 0),
        )


class QmcEngine(Engine):
    algorithm = GenzBretz
    takes_central_t = takes_noncentral_t = True
    gives_derivatives = gives_complement = samples = competes = True

    def solve(self, problem: Problem, algorithm: GenzBretz, request: Request) -> Estimate:
        sampler, estimate = _prepare(problem, algorithm, request)
        sampler.solve(problem, estimate)
        if sampler.ridged:
            estimate.trouble = (
                "The matrix is singular: the derivatives in it are rough, taken with the "
                f"correlations shrunk by {RIDGE:.0%}"
            )
        return estimate

    def attempt(
        self, problem: Problem, algorithm: GenzBretz, request: Request, rival_work: Floats
    ) -> tuple[Estimate, Mask]:
        sampler, estimate = _prepare(problem, algorithm, request)
        done = sampler.solve(problem, estimate, rival_work / 3 - _CALL_WORK) <= 1
        if request.derivatives:
            estimate.sampled = done.astype(float)
        return estimate, done

    def least_work(self, dimension: int) -> float:
        return _CALL_WORK + first_round_work(dimension)

    def work(self, problem: Problem, request: Request, enough: float) -> Floats:
        p = problem.dimension
        out_of_reach = not request.abseps and 0 < request.releps < _LEAST_RELEPS
        if out_of_reach or _bytes(p, 1, request) > request.memory:
            return np.array([inf])
        return np.array([_CALL_WORK + first_round_work(p) * (3 if request.derivatives else 1)])

    def settings(self, problem: Problem, request: Request) -> GenzBretz:
        """Four significant digits within a few seconds' work, unless the request says otherwise."""
        abseps, releps, work = request.abseps, request.releps, _REQUESTED_WORK
        if not (abseps or releps):
            releps, work = (
                _DEFAULT_RELEPS,
                _COMPLEMENT_WORK if request.complement else _DEFAULT_WORK,
            )
        points = work / point_work(problem.dimension) / (3 if request.derivatives else 1)
        algorithm = GenzBretz(max(int(points), _LEAST_POINTS), abseps, releps)
        algorithm._settle(_counts_work=True)
        return algorithm

    def on_fixed_points(
        self, pilot: Problem, algorithm: GenzBretz, request: Request
    ) -> Callable[[Problem], Estimate]:
        return _FixedPoints(pilot, algorithm, request)


class _FixedPoints:
    """A solver for other limits, on the plan and the points that a one-row pilot needs.

    Where those prove far too rough, as after a poor first guess at a root, it chooses them anew.
    """

    def __init__(self, pilot: Problem, algorithm: GenzBretz, request: Request) -> None:
        self._sampler, self._estimate = _prepare(pilot, algorithm, request)
        # A margin, since the same points may do worse at the root than at the pilot.
        self._sampler.abseps *= _PILOT_MARGIN
        self._sampler.releps *= _PILOT_MARGIN
        self._pilots = 0
        self._choose_points(pilot)

    def __call__(self, problem: Problem) -> Estimate:
        answers = [self._answer(problem.take(slice(row, row + 1))) for row in range(len(problem))]
        return Estimate(*np.array(answers).T.copy())

    def _choose_points(self, pilot: Problem) -> None:
        self._shortfall = max(self._sampler.solve(pilot, self._estimate).item(), 1 / _PILOT_MARGIN)
        self._pilot, self._pilots = pilot, self._pilots + 1

    def _answer(self, problem: Problem) -> tuple[float, float, float]:
        pilot, estimate = self._pilot, self._estimate
        if not all(np.array_equal(getattr(problem, f), getattr(pilot, f)) for f in _ROW_FIELDS):
            answer, shortfall, could_gain = self._sampler.repeat(problem)
            too_rough = could_gain and shortfall > _FAR_SHORT * self._shortfall
            if not too_rough or self._pilots == _MOST_PILOTS:
                return answer
            self._choose_points(problem)
        return estimate.value.item(), estimate.error.item(), estimate.scale.item()


def _prepare(problem: Problem, algorithm: GenzBretz, request: Request) -> tuple[Sampler, Estimate]:
    n, p = problem.lower.shape
    instead = "use Tree() if the matrix is a chain or has one common factor"
    needed = _bytes(p, len(problem.corr) + n * (request.derivatives and request.in_matrix), request)
    check_memory(needed, request.memory, f"GenzBretz in {p} dimensions", instead)
    estimate = blank_estimate(n, p, request.derivatives and request.in_matrix)
    if request.derivatives:
        estimate.d_lower, estimate.d_upper = np.zeros((n, p)), np.zeros((n, p))
    points = min(algorithm.maxpts, 2**62)
    if not algorithm._counts_work:
        return Sampler(p, request, points, inf), estimate
    work = points * point_work(p) * (3 if request.derivatives else 1)
    return Sampler(p, request, inf, work), estimate


def _bytes(p: int, more_matrices: int, request: Request) -> float:
    return 8.0 * (_MATRICES + more_matrices) * p * p + 8.0 * request.derivatives * 2**12 * p
