"""Calls that were meant for mvtnorm, whose `GenzBretz` object says how accurate they must be.

Each gets full precision if that is no more work than mvtnorm's sampling, and otherwise that
accuracy. A shortfall is told as mvtnorm tells it, by the message alone.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

import orthants
from orthants._core.work_cap import BeyondCap, capped_work

# mvtnorm's work, in the engines' units, fitted to its times in vignettes/evidence.md. Its first
# round of points grows by half with each of the first ten variables that it samples.
_FIRST_POINTS, _GROWTH, _LAST_GROWTH = 500, 1.52, 10
_WORK_PER_COORDINATE, _WORK_OF_RADIUS = 100, 700
_FIRST_ERROR = 1e-4  # what that round reaches at best; later ones gain in proportion to the points

_LEAST_WORK = 4e6  # below this, setting up our own sampler saves next to nothing
_NONCENTRAL_SLACK = 5e6  # by which the count overstates a non-central t of few dimensions
_SEARCH_GAIN = 3  # mvtnorm's search for a quantile takes this many times our probabilities, or more
_BUDGET_GAIN = 4  # our points that cost less than one of mvtnorm's

_NORMAL, _SHORT = "Normal Completion", "Completion with error > abseps"


class Accuracy(NamedTuple):
    """The fields of a `GenzBretz` object."""

    maxpts: float
    abseps: float
    releps: float


class _Effort(NamedTuple):
    """What mvtnorm spends on one probability."""

    least_work: float
    most_work: float
    most_points: int


def probability(name: str, accuracy: Any, **problem: Any) -> tuple[float, float, str]:
    """The value, its error and mvtnorm's message."""
    wanted, solve = Accuracy(*accuracy.tolist()), partial(getattr(orthants, name), **problem)
    limited = np.isfinite(problem["lower"]) | np.isfinite(problem["upper"])
    effort = _effort(int(np.count_nonzero(limited)), problem, wanted)

    def to_tolerance() -> Any:
        # Callers subtract from one, so a small complement must keep its leading digits.
        outside = _union_bound(problem)
        if outside >= 0.5:
            return solve(**_controls(wanted, effort))
        absolute = max(wanted.abseps, wanted.releps * (1 - outside))
        rest = solve(complement=True, **_controls(Accuracy(wanted.maxpts, absolute, 0), effort))
        return orthants.Probability(1 - rest, rest.error + np.finfo(float).eps, rest.msg)

    value = _exact_or(solve, to_tolerance, effort)
    reached = value.msg == _NORMAL or value.error <= max(wanted.abseps, wanted.releps * value)
    return float(value), value.error, _NORMAL if reached else _SHORT


def quantile(name: str, accuracy: Any, **problem: Any) -> tuple[float, float, float, str]:
    """The quantile, the residual in probability, the quantile's error and mvtnorm's message."""
    wanted, solve = Accuracy(*accuracy.tolist()), partial(getattr(orthants, name), **problem)
    matrix = problem.get("corr", problem.get("sigma"))
    p = np.size(_centre(problem)) if matrix is None else len(matrix)
    least, most, points = _effort(p, problem, wanted)
    effort = _Effort(_SEARCH_GAIN * least, _SEARCH_GAIN * most, points)
    root = _exact_or(solve, lambda: solve(**_controls(wanted, effort)), effort)
    return float(root), root.f_quantile, root.error, _NORMAL if root.msg == _NORMAL else _SHORT


def _exact_or(exact: Callable[[], Any], to_tolerance: Callable[[], Any], effort: _Effort) -> Any:
    try:
        with capped_work(effort.least_work, sample_beyond=False):
            return exact()
    except BeyondCap:
        with capped_work(effort.most_work, sample_beyond=True):
            return to_tolerance()


def _effort(p: int, problem: dict[str, Any], wanted: Accuracy) -> _Effort:
    student = 0 < problem.get("df", 0) < np.inf
    first = _FIRST_POINTS * _GROWTH ** (min(p - 1 + student, _LAST_GROWTH) - 1)
    most = min(max(first, wanted.maxpts), 2**31)
    tolerance = max(wanted.abseps, wanted.releps)
    least = min(max(first, first * _FIRST_ERROR / tolerance), most) if tolerance > 0 else most
    each = _WORK_PER_COORDINATE * p + _WORK_OF_RADIUS * student
    slack = _NONCENTRAL_SLACK if student and np.count_nonzero(problem["delta"]) else 0
    least_work, most_work = (max(each * points, _LEAST_WORK) + slack for points in (least, most))
    return _Effort(least_work, most_work, int(most))


def _controls(wanted: Accuracy, effort: _Effort) -> dict[str, Any]:
    budget = _BUDGET_GAIN * effort.most_points
    return {"abseps": wanted.abseps, "releps": wanted.releps, "maxpts": budget}


def _union_bound(problem: dict[str, Any]) -> float:
    """The sum of the margins' chances of leaving their limits; rough for a non-central t."""
    centre, df = _centre(problem), problem.get("df", 0)
    sd = 1 if "corr" in problem or "sigma" not in problem else np.sqrt(np.diag(problem["sigma"]))
    scores = np.array([problem["lower"] - centre, centre - problem["upper"]]) / sd
    return float(np.nansum(special.stdtr(df, scores) if 0 < df < np.inf else special.ndtr(scores)))


def _centre(problem: dict[str, Any]) -> Any:
    return problem["mean" if "mean" in problem else "delta"]
