"""What a rare complement costs an exact engine, and what the default does if that is too much."""

from dataclasses import replace

import numpy as np

from orthants._core.engine import AFFORDABLE_WORK, RADIUS_NODES, Engine, Solver
from orthants._core.problem import Estimate, Floats, Problem, Request, gather
from orthants._dispatch.complement.exits import first_exits
from orthants._dispatch.complement.margins import largest_margin
from orthants._dispatch.complement.subtraction import by_subtraction

_FAIR = 1e-10  # a relative error that is not worth a hundred more sweeps
_SAMPLED = 1e-4  # the relative error that sampling reaches in reasonable time
_LEAST_WORK, _MOST_WORK = 1e7, 4 * AFFORDABLE_WORK
_TIGHT_WORK = 1e11  # under a tolerance that is out of sampling's reach
_WORK_PER_FACE = 0.7  # of a t's own work


def rare_central_t(
    engine: Engine, otherwise: Solver, problem: Problem, request: Request
) -> Estimate:
    from orthants._dispatch.complement.faces import by_faces

    estimate = by_faces(engine.curve, problem, request)
    allowed = max(request.releps, _FAIR) - 1e-13 * estimate.scale
    rows = np.flatnonzero(~(estimate.error <= allowed * estimate.value))
    if len(rows):
        estimate.place(rows, otherwise(problem.take(rows), request))
    return estimate


def if_affordable(
    engine: Engine,
    solve_rare: Solver,
    solve_plain: Solver,
    sample: Solver,
    problem: Problem,
    request: Request,
) -> Estimate:
    """By `solve_rare`, or else by the better of subtraction and sampling.

    The engine was chosen for the plain probability, where limits this far away cost nothing.
    """
    p = problem.dimension
    allowed = _TIGHT_WORK if 0 < request.releps < _SAMPLED / 10 else _MOST_WORK
    if request.releps > _SAMPLED:  # which sampling reaches with fewer points
        allowed = max(_MOST_WORK * (_SAMPLED / request.releps) ** 2, _LEAST_WORK)
    if problem.delta is None and p * engine.most_work(p) <= allowed:
        return solve_rare(problem, request)
    dear = _work(engine, problem, request, allowed) > allowed
    if not dear.any():
        return solve_rare(problem, request)
    subtracts = dear & (largest_margin(problem) * _SAMPLED > 1e-14 * p)

    def subtract(part: Problem, asked: Request) -> Estimate:
        return by_subtraction(solve_plain, part, replace(asked, releps=0.0))

    ways = ((~dear, solve_rare), (subtracts, subtract), (dear & ~subtracts, sample))
    parts = ((rows, way(problem.take(rows), request)) for rows, way in ways if rows.any())
    return gather(len(problem), parts)


def _work(engine: Engine, problem: Problem, request: Request, enough: float) -> Floats:
    n, p = problem.lower.shape
    if problem.df is not None and problem.delta is None and engine.gives_curve:
        own = engine.work(problem, request, enough)
        return np.broadcast_to(_WORK_PER_FACE * p * own, n)
    normal, nodes = replace(problem, df=None, delta=None), 1
    if problem.df is not None:  # the radius at which a t leaves is below one
        shift = 0.0 if problem.delta is None else problem.delta
        nearest = np.minimum(problem.upper, -problem.lower).min(axis=1).clip(0, 1e150)
        radius = 1 / np.sqrt(1 + nearest**2 / problem.df)[:, None]
        lower, upper = problem.lower * radius - shift, problem.upper * radius - shift
        normal, nodes = Problem(lower, upper, problem.width * radius, problem.corr), RADIUS_NODES
    work = np.zeros(n)
    for rows, box, _, _ in first_exits(normal, request):
        if len(rows) and box.dimension > 2:
            work[rows] += nodes * engine.work(box, request, enough / nodes)
        if work.min() > enough:
            break
    return work
