"""A box of correlated variables, as a sequence of intervals for independent ones."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orthants._core.monitor import Monitor
from orthants._core.problem import Floats, Problem
from orthants.engines.tilting._ordering import ordered_cholesky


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

    def with_limits(self, problem: Problem) -> "Steps":
        """The same order and factor, for a one-row problem with the same matrix."""
        return replace(self, **_limits(problem, self.order, self.scales))


def separate(problem: Problem, monitor: Monitor, leading: int = 0) -> Steps:
    """Order and factorise a one-row problem. Its first `leading` coordinates stay first.

    With `minimax_tilt` it needs about four p by p matrices of memory.
    """
    corr = problem.matrices()[0]
    lower, upper, width = problem.lower[0], problem.upper[0], problem.width[0]
    if problem.df is not None:
        radius = likely_radius(problem.df[0], max(lower.max(), -upper.min()))
        delta = 0.0 if problem.delta is None else problem.delta[0]
        lower, upper, width = radius * lower - delta, radius * upper - delta, radius * width
    order, factor, scales, starts = ordered_cholesky(
        corr, lower, upper, width, leading, monitor.tick
    )
    return Steps(corr, order, factor, scales, starts, **_limits(problem, order, scales))


def likely_radius(df: float, distance: float) -> float:
    """The root mean square of S, given that a t variable lies `distance` from zero."""
    return math.sqrt(df) / math.hypot(math.sqrt(df), max(distance, 0.0))


def _limits(problem: Problem, order: NDArray[np.intp], scales: Floats) -> dict[str, Any]:
    with np.errstate(over="ignore"):
        one, other = problem.lower[0][order] / scales, problem.upper[0][order] / scales
        return {
            "lower": np.minimum(one, other),
            "upper": np.maximum(one, other),
            "width": problem.width[0][order] / abs(scales),
            "delta": np.zeros(len(order))
            if problem.delta is None
            else problem.delta[0][order] / scales,
            "df": None if problem.df is None else float(problem.df[0]),
        }
