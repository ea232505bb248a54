"""The order in which the sweep's methods are tried, and what they may cost."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from orthants._core.errors import LimitError
from orthants._core.memory import check_memory
from orthants._core.problem import Estimate, Floats, Problem, Request, blank_estimate
from orthants.engines.sweep._box import box_costs, sweep_boxes
from orthants.engines.sweep._curve import Curve
from orthants.engines.sweep._orthant import orthant_costs, sweep_orthants
from orthants.engines.sweep._paths import polyhedron_costs, sweep_polyhedra
from orthants.engines.sweep._plane import sweep_planes
from orthants.engines.sweep._ridge import check_by_ridge
from orthants.engines.sweep._verdict import FINAL, FINAL_FOR_BOX, first_bounds, rows_short_of
from orthants.engines.sweep._workers import Workers

WORK_LIMIT = 1e12  # a unit is a nanosecond or two
# The most that is spent on improving an answer: less if it has nine digits, unless more are asked.
_RETRY_WORK, _POLISHING_WORK = 1e10, 1e8
_NINE_DIGITS = 5e-10
DECLINED = np.inf  # the error of a row that a method leaves to the next
_ABSOLUTE, _RELATIVE = FINAL
# Widths below which coordinates are grown. Under a nearly singular matrix the first is too wide.
_NARROW = (1.5, 3e-2, 1e-4)


@cache
def most_work(p: int) -> float:
    """A bound on the work, and on the bytes, of any problem in p dimensions."""
    return 1500 * 3.0 ** min(p, 600)


def work(problem: Problem, request: Request, enough: float) -> Floats:
    """Each row's work, counted no further than `enough`; infinite if past the memory limit."""
    costs = np.empty((2, len(problem)))
    if _count_general_rows(problem, request, enough, costs):
        costs[0, costs[1] > request.memory] = np.inf
    return costs[0]


def _count_general_rows(problem: Problem, request: Request, enough: float, costs: Floats) -> int:
    """Fill in each row's work and bytes, and count those that only the general sweep takes."""
    left = orthant_costs(problem, request, costs) and box_costs(problem, request, costs)
    if left:
        workers, scaling = Workers(request, 0), problem.df is not None
        polyhedron_costs(problem, workers, _tolerance(request), scaling, True, enough, costs)
    return left


def general_work(problem: Problem, request: Request, scaling: bool, enough: float) -> Floats:
    """As `work`, without the box kernel."""
    costs = np.empty((2, len(problem)))
    if orthant_costs(problem, request, costs):
        polyhedron_costs(problem, Workers(request, 0), 0, scaling, True, enough, costs)
    return np.where(1.5 * costs[1] > request.memory, np.inf, costs[0])


def _tolerance(request: Request) -> float:
    return max(request.abseps, request.releps)


def workers_for(problem: Problem, request: Request) -> Workers:
    """Refuse a problem that is past a limit."""
    p = problem.dimension
    if most_work(p) <= min(request.memory, 1e9):
        return Workers(request, 0)
    counted, size = costs = np.empty((2, len(problem)))
    _count_general_rows(problem, request, WORK_LIMIT, costs)
    if counted.max() > WORK_LIMIT:
        raise LimitError(
            f"the sweep over these {p} dimensions needs more than its limit of {WORK_LIMIT:g} "
            "operations: use GenzBretz(), or Tree() for a structured matrix"
        )
    check_memory(size.max(), request.memory, f"the sweep over {p} dimensions", "use GenzBretz()")
    return Workers(request, counted.sum())


def solve(problem: Problem, request: Request) -> Estimate:
    """A normal or a central t."""
    n, p = problem.lower.shape
    estimate = blank_estimate(n, p, request.derivatives)
    curve = None if problem.df is None else Curve(False)
    workers, tolerance = workers_for(problem, request), _tolerance(request)
    plane = p == 2 and curve is None and not request.derivatives
    if plane:
        sweep_planes(problem, estimate)
    else:
        sweep_orthants(problem, estimate, workers, tolerance, curve)
    absolute, relative = first_bounds(p, curve is None, plane)
    if curve is not None:
        relative = 1.0  # no other path gives a t relative accuracy
    imprecise = rows_short_of(estimate, absolute, relative, request.abseps, request.releps)
    if not imprecise:
        return estimate

    relative = max(relative, _RELATIVE)
    if answered := sweep_boxes(
        problem, estimate, imprecise, workers, request.abseps, request.releps
    ):
        short = rows_short_of(estimate, FINAL_FOR_BOX, relative, request.abseps, request.releps)
        imprecise = sorted(set(imprecise).difference(answered).union(set(short) & set(answered)))
        if not imprecise:
            return estimate

    ambiguous = np.zeros(n, bool)
    for tolerance, variant, narrow in _retries(_tolerance(request), curve is None):
        rows = _worth_trying(problem, request, estimate, imprecise, narrow)
        if len(rows):
            part = problem if len(rows) == n else problem.take(rows)
            attempt = blank_estimate(len(rows), p, request.derivatives)
            doubted = sweep_polyhedra(part, attempt, workers, tolerance, curve, variant, narrow)
            ambiguous[rows[doubted]] = True
            if n == 1 and estimate.error[0] == DECLINED:
                estimate = attempt
            else:
                keep_better(estimate, rows, attempt)
            imprecise = rows_short_of(estimate, _ABSOLUTE, relative, request.abseps, request.releps)
            if not imprecise:
                break
    estimate.error[estimate.error == DECLINED] = 1  # nothing is known
    if ambiguous.any():
        check_by_ridge(problem, request, estimate, np.flatnonzero(ambiguous), solve, _can_retry)
    return estimate


def _can_retry(problem: Problem, request: Request) -> np.ndarray:
    return work(problem, request, _RETRY_WORK) <= _RETRY_WORK


def _retries(tolerance: float, normal: bool) -> Iterator[tuple[float, int, float]]:
    """The tolerance, the variant and the narrow width of each general sweep."""
    yield tolerance, 0, 0.0
    if tolerance:
        yield 0.0, 0, 0.0
    for narrow in _NARROW if normal else ():
        yield 0.0, 0, narrow
    yield 0.0, 1, 0.0


def _worth_trying(
    problem: Problem, request: Request, estimate: Estimate, imprecise: list[int], narrow: float
) -> np.ndarray:
    """The imprecise rows that a method applies to, if it is their first or else affordable."""
    rows = np.array(imprecise)
    if narrow:
        rows = rows[(problem.width[rows] < narrow).any(axis=1)]
    if len(rows) and most_work(problem.dimension) > min(request.memory, _POLISHING_WORK):
        costs = np.full((2, len(rows)), np.inf)
        scaling, workers = problem.df is not None, Workers(request, 0)
        part = problem.take(rows)
        polyhedron_costs(part, workers, 0, scaling, not narrow, _RETRY_WORK, costs)
        error = estimate.error[rows]
        fair = (error <= _NINE_DIGITS * estimate.value[rows]) & (error <= _ABSOLUTE)
        budget = np.where(fair & (not _tolerance(request)), _POLISHING_WORK, _RETRY_WORK)
        affordable = (costs[0] <= budget) & (1.5 * costs[1] <= request.memory)
        rows = rows[affordable | (error == DECLINED)]
    return rows


def imprecise_rows(estimate: Estimate, request: Request) -> np.ndarray:
    """The rows whose error is large, for the request or for their value."""
    short = rows_short_of(estimate, 1e-11, _RELATIVE, request.abseps, request.releps)
    return np.array(short, np.intp)


def keep_better(estimate: Estimate, rows: np.ndarray, other: Estimate) -> None:
    """Take from `other`, which answers `rows`, the answers with the smaller error."""
    better = estimate.is_beaten(rows, other)
    better |= estimate.error[rows] == DECLINED
    better &= other.error < DECLINED
    estimate.place(rows[better], other, better)


def general_curve(problem: Problem, request: Request) -> Curve | None:
    """A one-row problem's probability under any factor on its limits; None if that is too steep."""
    curve, workers = Curve(True), workers_for(problem, request)
    for method in (sweep_orthants, sweep_polyhedra):
        estimate = blank_estimate(1, problem.dimension, False)
        if method(problem, estimate, workers, _tolerance(request), curve):
            break  # ambiguous
        if estimate.error[0] <= max(
            _ABSOLUTE if method is sweep_orthants else 1e-9, _tolerance(request)
        ):
            return curve
    return None
