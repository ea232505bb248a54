"""The order in which the sweep's methods are tried, and what they may cost."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from orthants._errors import LimitError
from orthants._memory import check_memory
from orthants._problem import Estimate, Floats, Problem, Request, blank_estimate
from orthants.engines.sweep._cone import cone_costs, sweep_cones, sweep_small_cone
from orthants.engines.sweep._curve import Curve
from orthants.engines.sweep._paths import polyhedron_costs, sweep_polyhedra
from orthants.engines.sweep._plane import sweep_planes
from orthants.engines.sweep._team import Team
from orthants.engines.sweep._verdict import rows_short_of

ScalingCurve = Curve

WORK_LIMIT = 1e12  # a unit is a nanosecond or two
# The most that is spent on improving an answer: less if it has nine digits, unless more are asked.
_RETRY_WORK, _POLISHING_WORK = 1e10, 1e8
_NINE_DIGITS = 5e-10
_DECLINED = 1e300
# An answer is final when its error is below both of these.
_ABSOLUTE, _RELATIVE = 1e-12, 2e-11
_CONE_ABSOLUTE = 8e-15  # per dimension; past it the general sweep does better
_PLANE_RELATIVE = 1e-12
# Widths below which coordinates are grown. Under a nearly singular matrix the first is too wide.
_NARROW = (1.5, 3e-2, 1e-4)


@cache
def most_work(p: int) -> float:
    """A bound on the work, and on the bytes, of any problem in p dimensions."""
    return 1500 * 3.0 ** min(p, 600)


def work(problem: Problem, request: Request, enough: float) -> Floats:
    """Each row's work, counted no further than `enough`; infinite if past the memory limit."""
    counted, size = _costs(problem, request, enough)
    counted[size > request.memory] = np.inf
    return counted


def _costs(problem: Problem, request: Request, enough: float) -> Floats:
    costs = np.empty((2, len(problem)))
    scaling = problem.df is not None
    cone_costs(problem, _tolerance(request), Curve(False) if scaling else None, costs)
    if costs.max() == np.inf:
        team = Team(request, 0)
        polyhedron_costs(problem, team, _tolerance(request), scaling, True, enough, costs)
    return costs


def _tolerance(request: Request) -> float:
    return max(request.abseps, request.releps)


def _team(problem: Problem, request: Request) -> Team:
    """Refuse a problem that is past a limit."""
    p = problem.dimension
    if most_work(p) <= min(request.memory, 1e9):
        return Team(request, 0)
    counted, size = _costs(problem, request, WORK_LIMIT)
    if counted.max() > WORK_LIMIT:
        raise LimitError(
            f"the sweep over these {p} dimensions needs more than its limit of {WORK_LIMIT:g} "
            "operations: use GenzBretz(), or Tree() for a structured matrix"
        )
    check_memory(size.max(), request.memory, f"the sweep over {p} dimensions", "use GenzBretz()")
    return Team(request, counted.sum())


def first_answer(problem: Problem, p: int, slopes: Floats | None) -> tuple[float, float] | None:
    """`solve`'s value and error for one small row, if its first method settles them."""
    normal = problem.df is None
    value, error = answer = sweep_small_cone(problem, None if normal else Curve(False), slopes)
    absolute = _CONE_ABSOLUTE * p if normal else _ABSOLUTE
    return answer if error <= absolute and error <= _RELATIVE * value else None


def solve(problem: Problem, request: Request) -> Estimate:
    """A normal or a central t."""
    n, p = problem.lower.shape
    estimate = blank_estimate(n, p, request.derivatives)
    curve = None if problem.df is None else Curve(False)
    team, tolerance = _team(problem, request), _tolerance(request)
    relative = _RELATIVE if curve is None else 1.0
    if p == 2 and curve is None and not request.derivatives:
        sweep_planes(problem, estimate)
        rough = rows_short_of(estimate, _ABSOLUTE, _PLANE_RELATIVE, request.abseps, request.releps)
    else:
        sweep_cones(problem, estimate, team, tolerance, curve)
        absolute = _CONE_ABSOLUTE * p if curve is None else _ABSOLUTE
        rough = rows_short_of(estimate, absolute, relative, request.abseps, request.releps)
    if not rough:
        return estimate

    murky = np.zeros(n, bool)
    for tolerance, variant, narrow in _retries(_tolerance(request), curve is None):
        rows = _worth_trying(problem, request, estimate, rough, narrow)
        if len(rows):
            part = problem if len(rows) == n else problem.take(rows)
            attempt = blank_estimate(len(rows), p, request.derivatives)
            doubted = sweep_polyhedra(part, attempt, team, tolerance, curve, variant, narrow)
            murky[rows[doubted]] = True
            if n == 1 and estimate.error[0] == _DECLINED:
                estimate = attempt
            else:
                keep_better(estimate, rows, attempt)
            rough = rows_short_of(estimate, _ABSOLUTE, relative, request.abseps, request.releps)
            if not rough:
                break
    if murky.any():
        _check_by_ridge(problem, request, estimate, np.flatnonzero(murky))
    return estimate


def _check_by_ridge(
    problem: Problem, request: Request, estimate: Estimate, rows: np.ndarray
) -> None:
    """A little noise on each variable leaves no dependence to judge, and moves P by little."""
    p, part = problem.dimension, problem.take(rows)
    ridge = 3e-14 * p
    ridged = replace(part, corr=(1 - ridge) * part.matrices() + ridge * np.eye(p))
    if work(ridged, request, _RETRY_WORK).max() > _RETRY_WORK:
        estimate.trouble = (
            "the matrix is singular and also nearly so in other ways, which the sweep cannot "
            "always tell apart: confirm the result with GenzBretz()"
        )
        return
    check = solve(ridged, request.for_part())
    unit, own_unit = np.exp(check.scale), np.exp(estimate.scale[rows])
    error = check.error * unit + p * ridge**0.5
    miss = abs(check.value * unit - estimate.value[rows] * own_unit)
    wrong = (miss > error + estimate.error[rows] * own_unit) | (error >= 1)
    with np.errstate(all="ignore"):  # an answer that stands is confirmed no closer than this
        gap = abs(check.value * np.exp(check.scale - estimate.scale[rows]) - estimate.value[rows])
    estimate.error[rows] = np.fmax(estimate.error[rows], np.minimum(gap, _DECLINED))
    for field in (check.value, check.d_lower, check.d_upper, check.d_corr):
        if field is not None:
            field.T[...] *= unit
    estimate.place(rows[wrong], replace(check, error=error, scale=0 * unit), wrong)


def _retries(tolerance: float, normal: bool) -> Iterator[tuple[float, int, float]]:
    """The tolerance, the variant and the narrow width of each general sweep."""
    yield tolerance, 0, 0.0
    if tolerance:
        yield 0.0, 0, 0.0
    for narrow in _NARROW if normal else ():
        yield 0.0, 0, narrow
    yield 0.0, 1, 0.0


def _worth_trying(
    problem: Problem, request: Request, estimate: Estimate, rough: list[int], narrow: float
) -> np.ndarray:
    """The rough rows that a method applies to, if it is their first or else affordable."""
    rows = np.array(rough)
    if narrow:
        rows = rows[(problem.width[rows] < narrow).any(axis=1)]
    if len(rows) and most_work(problem.dimension) > min(request.memory, _POLISHING_WORK):
        costs = np.full((2, len(rows)), np.inf)
        scaling, team = problem.df is not None, Team(request, 0)
        part = problem.take(rows)
        polyhedron_costs(part, team, 0, scaling, not narrow, _RETRY_WORK, costs)
        error = estimate.error[rows]
        fair = (error <= _NINE_DIGITS * estimate.value[rows]) & (error <= _ABSOLUTE)
        budget = np.where(fair & (not _tolerance(request)), _POLISHING_WORK, _RETRY_WORK)
        affordable = (costs[0] <= budget) & (1.5 * costs[1] <= request.memory)
        rows = rows[affordable | (error == _DECLINED)]
    return rows


def rough_rows(estimate: Estimate, request: Request) -> np.ndarray:
    """The rows whose error is large, for the request or for their value."""
    short = rows_short_of(estimate, 1e-11, _RELATIVE, request.abseps, request.releps)
    return np.array(short, np.intp)


def keep_better(estimate: Estimate, rows: np.ndarray, other: Estimate) -> None:
    """Take from `other`, which answers `rows`, the answers with the smaller error."""
    with np.errstate(divide="ignore"):
        better = (
            np.log(other.error) + other.scale < np.log(estimate.error[rows]) + estimate.scale[rows]
        )
    better |= estimate.error[rows] == _DECLINED
    better &= other.error < _DECLINED
    estimate.place(rows[better], other, better)


def scaling_curve(problem: Problem, request: Request) -> ScalingCurve | None:
    """A one-row problem's probability under any factor on its limits; None if that is too steep."""
    curve, team = Curve(True), _team(problem, request)
    for method in (sweep_cones, sweep_polyhedra):
        estimate = blank_estimate(1, problem.dimension, False)
        if method(problem, estimate, team, _tolerance(request), curve):
            break  # murky
        if estimate.error[0] <= max(
            _ABSOLUTE if method is sweep_cones else 1e-9, _tolerance(request)
        ):
            return curve
    return None
