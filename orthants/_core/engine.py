"""The protocol of an engine: what it takes, what it gives, and what that costs.

Work is counted, never timed, so that every machine makes the same choices. A unit is about a
nanosecond of one core.
"""

from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

from orthants._core.algorithm import Algorithm
from orthants._core.problem import Estimate, Floats, Mask, Problem, Request

Solver = Callable[[Problem, Request], Estimate]
Curve = Callable[[Floats], tuple[Floats, ...]]

# The most that the default spends on full precision, unless a tolerance demands more.
AFFORDABLE_WORK = 1.5e9
RADIUS_NODES = 100  # normal problems that a t costs an engine that does not take it


class Dispatcher(NamedTuple):
    """What an engine may hand on, without knowing who does it."""

    solve: Solver  # any validated problem, by the default's choice
    over_radius: Callable[[Problem, Request, Algorithm], Estimate]  # a t, as a mean of normals


class Engine:
    """One method. It is never asked for what it does not claim here.

    Problems arrive simplified, as `Problem` describes. The dispatcher supplies what is not taken or
    given: a band's full matrix, a t as a mean over its radius, a complement from plain
    probabilities.
    """

    algorithm: type[Algorithm]

    least_dimension = 2  # smaller problems go to the direct kernels
    takes_bands = False
    takes_central_t = False
    takes_noncentral_t = False

    gives_full_precision = False  # relative to the value, however small
    gives_derivatives = False  # in the limits; and in the matrix, where it fills `d_corr`
    gives_complement = False
    gives_curve = False
    samples = False

    competes = False  # for `algorithm=None`, by its `work`
    worth_a_long_t = False  # the default affords its t wherever it easily affords the normal

    def __init__(self, dispatcher: Dispatcher) -> None:
        self.dispatcher = dispatcher

    def check(self, algorithm: Any, dimension: int) -> None:
        """Refuse controls that do not fit the user's whole problem."""

    def solve(self, problem: Problem, algorithm: Any, request: Request) -> Estimate:
        raise NotImplementedError

    @staticmethod
    def solve_at_once(
        problem: Problem, slopes: Floats | None, abseps: float, releps: float, most_work: float
    ) -> tuple[float, float] | None:
        """The value and error that `solve` gives one small row, if its `work` is within bounds.

        `slopes`, if given, are zeros to receive `d_lower`, `d_upper` and `d_corr`, stacked.
        """
        return None

    def least_work(self, dimension: int) -> float:
        """A floor under `work`, which is not asked where another engine needs less than this.

        So this is also what keeps the search for a structure from slowing a dense problem.
        """
        return 0.0

    def most_work(self, dimension: int) -> float:
        """A ceiling on the work and on the bytes of every problem, which can spare the count."""
        return inf

    def work(self, problem: Problem, request: Request, enough: float) -> Floats:
        """Each row's work to meet the request; one entry may stand for all rows.

        It is infinite for a row that the engine cannot do. Counting may stop past `enough`. A
        sampler cannot know its work beforehand, and gives that of its first round of points.
        """
        raise NotImplementedError

    def settings(self, problem: Problem, request: Request) -> Algorithm:
        """The algorithm object that the default runs this engine with."""
        return self.algorithm()

    def curve(self, problem: Problem, request: Request) -> Curve | None:
        """For one row, the probability under any factor on all its limits, if that is in reach.

        The curve gives probabilities, complements, slopes, and errors of the smaller of the two.
        Under `request.complement`, its small complements should keep their digits.
        """
        raise NotImplementedError

    def neighbours(self, problem: Problem) -> tuple[Mask, Problem] | None:
        """Which rows are close to one that this engine solves, and those, for control variates."""
        return None

    def attempt(
        self, problem: Problem, algorithm: Any, request: Request, rival_work: Floats
    ) -> tuple[Estimate, Mask]:
        """A sampler's `solve`, and which rows met the request. The others go to an exact engine.

        `rival_work` is that engine's, for each row. At most a third of it is spent on a row that
        fails, and at most all of it on one that succeeds.
        """
        raise NotImplementedError

    def on_fixed_points(
        self, pilot: Problem, algorithm: Any, request: Request
    ) -> Callable[[Problem], Estimate]:
        """A sampler's solver for rows near the one-row `pilot`, smooth in their limits."""
        raise NotImplementedError
