"""A box of correlated variables, as a sequence of intervals for independent ones."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orthants._core.monitor import Monitor
from orthants._core.problem import Floats, Problem
from orthants.engines.tilting._ordering import Ordering


@dataclass(frozen=True, slots=True)
class Steps:
    """The event S lower <= factor @ z + delta <= S upper, for z ~ N(0, I) of length `rank`.

    Row i is coordinate order[i] divided by scales[i]: Z[order] = scales * (factor @ z). Rows
    starts[k] to starts[k + 1] - 1 end with a one in column k, so they confine z[k] to an interval
    once z[:k] is known. A matrix of full rank has one row in each step, a unit lower triangular
    factor and positive scales.
    """

    corr: Floats  # (p, p), in the problem's order
    order: NDArray[np.intp]  # (p,)
    factor: Floats  # (p, rank)
    scales: Floats  # (p,)
    starts: NDArray[np.intp]  # (rank + 1,)
    lower: Floats  # (p,), like the next three
    upper: Floats
    width: Floats
    delta: Floats  # zero but for the non-central t
    df: float | None

    @property
    def rank(self) -> int:
        return self.factor.shape[1]

    @property
    def singular(self) -> bool:
        return self.rank < len(self.order)


def separate(problem: Problem, monitor: Monitor, leading: int = 0) -> Steps:
    """Order and factorise a one-row problem. Its first `leading` coordinates stay first.

    With `minimax_tilt` it needs about four p by p matrices of memory.
    """
    corr, df = problem.matrices()[0], None if problem.df is None else float(problem.df[0])
    arrays = Ordering(problem.dimension, monitor.tick).arrays(
        corr, problem.lower, problem.upper, problem.width, problem.delta, df or math.inf, leading
    )
    return Steps(corr, *arrays, df)
