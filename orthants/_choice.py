"""The one place that simplifies a problem and chooses its engine."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orthants._algorithms import (
    TVPACK,
    Algorithm,
    Automatic,
    Craig,
    GenzBretz,
    Kim,
    Miwa,
    Sweep,
    Tree,
)
from orthants._blocks import block_labels, is_simple, solve_by_blocks
from orthants._memory import check_memory
from orthants._problem import Band, Estimate, Problem, Request, blank_estimate, gather
from orthants.engines import sweep, univariate

Mask = NDArray[np.bool_]
Solver = Callable[[Problem, Request], Estimate]

_AUTOMATIC, _SWEEP, _TREE = Automatic(), Sweep(), Tree()
_ALL_SWEPT = ((slice(None), _SWEEP),)
_ENGINES = {Craig: "craig", Miwa: "miwa", Tree: "tree", GenzBretz: "qmc", Kim: "kim"}

# Work is counted, never timed; a unit is a nanosecond or two of one core.
_DEFAULT_WORK = 1.5e9
_MOST_WORK = 1e11
_SLIGHT_WORK = 3e6  # less than a quadrature over the radius would cost with any engine
_RADIUS_NODES = 100
# Three variables nearly always have a common factor, and up to four the sweep is quicker anyway.
_TREE_DIMENSION = 5
_SMALL_BLOCK = 12


@cache
def _module(name: str) -> Any:
    """Engines load on first use, since some of them import much of SciPy."""
    return import_module(f"orthants.{name}")


def solve(problem: Problem, request: Request, algorithm: Algorithm = _AUTOMATIC) -> Estimate:
    """Solve a validated problem, normal or t."""
    if not len(problem):
        return blank_estimate(0, problem.dimension, request.derivatives)
    if problem.df is not None and (problem.delta is not None or problem.df.max() == np.inf):
        return _solve_by_family(problem, request, algorithm)
    return _solve_one_family(problem, request, algorithm)


def solve_at_once(
    problem: Problem, derivatives: bool
) -> tuple[float, float, Algorithm, Any] | None:
    """What `solve` gives by default, for an orthant so small that getting there costs the most.

    That is the value, its error, the algorithm and, if wanted, the stacked derivatives.
    """
    n, p = problem.lower.shape
    corr, df = problem.corr, problem.df
    if n > 1 or not 2 < p < _TREE_DIMENSION or isinstance(corr, Band):
        return None
    if df is not None and (problem.delta is not None or df.item() == np.inf):
        return None
    slopes = np.zeros((p + 2, p)) if derivatives else None
    answer = sweep.first_answer(problem, p, slopes) if is_simple(problem, corr) else None
    return answer and (answer[0], answer[1], _SWEEP, slopes)


def _solve_by_family(problem: Problem, request: Request, algorithm: Algorithm) -> Estimate:
    """Normal, central t and non-central t rows go their own ways."""
    assert problem.df is not None
    normal = np.isinf(problem.df)
    central = ~normal if problem.delta is None else ~normal & ~problem.delta.any(axis=1)
    families = [
        (normal, replace(problem, df=None, delta=None)),
        (central, replace(problem, delta=None)),
        (~normal & ~central, problem),
    ]
    parts = (
        (rows, _solve_one_family(family.take(rows), request, algorithm))
        for rows, family in families
        if rows.any()
    )
    return gather(len(problem), parts)


def _solve_one_family(problem: Problem, request: Request, algorithm: Algorithm) -> Estimate:
    corr = problem.corr
    if isinstance(corr, Band):
        p = problem.dimension
        if p > 2 and isinstance(algorithm, Automatic | Tree | Craig | Miwa) and problem.width.all():
            return _run(problem, request, _TREE if isinstance(algorithm, Automatic) else algorithm)
        if p > 2 and not problem.width.all():
            rows = np.flatnonzero(problem.width.all(axis=1))
            parts = [(rows, solve(problem.take(rows), request, algorithm))]
            return _named(gather(len(problem), parts), algorithm)
        check_memory(8.0 * len(corr) * p * p, request.memory, "the full matrix", "use Tree()")
        corr = corr.matrices()
        problem = replace(problem, corr=corr)
    if is_simple(problem, corr if problem.df is None else None):
        return _solve_block(problem, request, algorithm)
    return _named(
        solve_by_blocks(partial(_solve_block, algorithm=algorithm), problem, request), algorithm
    )


def _named(estimate: Estimate, algorithm: Algorithm) -> Estimate:
    """Name the algorithm even where nothing was left for it to do."""
    if estimate.algorithm is None:
        estimate.algorithm = _SWEEP if isinstance(algorithm, Automatic) else algorithm
    return estimate


def _solve_block(problem: Problem, request: Request, algorithm: Algorithm) -> Estimate:
    if not isinstance(algorithm, Automatic):
        return _run(problem, request, algorithm)
    choices = _choose(problem, request, algorithm)
    if len(choices) == 1:
        return _run_chosen(problem, request, choices[0][1])
    parts = ((rows, _run_chosen(problem.take(rows), request, chosen)) for rows, chosen in choices)
    return gather(len(problem), parts)


def _choose(
    problem: Problem, request: Request, automatic: Automatic
) -> Sequence[tuple[Any, Algorithm]]:
    """The rows that each algorithm gets. `Automatic` means that blocks choose for themselves."""
    n, p = problem.lower.shape
    if p < _TREE_DIMENSION:
        return _ALL_SWEPT
    sweeps = 1 if problem.delta is None else _RADIUS_NODES
    allowed, most = _work_allowed(request), sweep.most_work(p) * sweeps
    if problem.df is None:
        structured, split = _structured(problem, request), np.zeros(1, bool)
        count = np.count_nonzero(structured)
        if count == len(structured):
            return [(slice(None), _TREE)]
        if count == 0 and most <= min(allowed, request.memory):
            return _ALL_SWEPT
    elif most <= _SLIGHT_WORK:
        return _ALL_SWEPT

    work = sweep.work(problem, request, allowed) * sweeps
    if problem.df is not None:
        costly = work > _SLIGHT_WORK
        if not costly.any():
            return _ALL_SWEPT
        split, structured = (rows & costly for rows in _t_structure(problem, request))
    rest, swept = ~(split | structured), work <= allowed
    choices = [(split, automatic), (structured, _TREE), (rest & swept, _SWEEP)]
    if (rest & ~swept).any():
        sampled = _module("engines.qmc").default_algorithm(p, request)
        if automatic.maxpts is not None:
            sampled = replace(sampled, maxpts=automatic.maxpts)
        choices.append((rest & ~swept, sampled))
    return [(np.broadcast_to(rows, n), chosen) for rows, chosen in choices if rows.any()]


def _work_allowed(request: Request) -> float:
    """An accuracy that sampling would need longer to reach buys the sweep that much longer."""
    tolerance = max(request.abseps, request.releps)
    if not tolerance:
        return _DEFAULT_WORK
    return min(max(_DEFAULT_WORK * 1e-6 / tolerance, _DEFAULT_WORK), _MOST_WORK)


def _structured(problem: Problem, request: Request) -> Mask:
    """Whether `Tree` takes each matrix, with the derivatives that are wanted."""
    tree = _module("engines.tree")
    return tree.differentiates(problem.corr) if request.derivatives else tree.fits(problem.corr)


def _t_structure(problem: Problem, request: Request) -> tuple[Mask, Mask]:
    """Which rows of a t fall into easy blocks given the radius, and which are one tree."""
    labels = block_labels(problem, problem.matrices())
    connected = labels.max(axis=1) == 0
    split, structured = np.zeros_like(connected), np.zeros_like(connected)
    if connected.any():
        structured[connected] = _structured(problem.take(connected), request)
    for row in np.flatnonzero(~connected):
        matrix = problem.take(slice(row, row + 1)).matrices()[0]
        sizes = np.bincount(labels[row])
        large = (labels[row] == label for label in np.flatnonzero(sizes > _SMALL_BLOCK))
        split[row] = all(_module("engines.tree").fits(matrix[np.ix_(b, b)][None]) for b in large)
    return split, structured


def _run_chosen(problem: Problem, request: Request, algorithm: Algorithm) -> Estimate:
    if isinstance(algorithm, GenzBretz):
        request = replace(request, abseps=algorithm.abseps, releps=algorithm.releps)
    return _run(problem, request, algorithm)


def _run(problem: Problem, request: Request, algorithm: Algorithm) -> Estimate:
    """Run one algorithm on a simplified problem."""
    kind = type(algorithm)
    if kind is Sweep or kind is TVPACK:
        wanted = request if kind is Sweep else replace(request, abseps=0.0, releps=0.0)
        estimate = _sweep(problem, wanted)
    elif kind is Kim and (problem.dimension > 1 or problem.delta is not None):
        estimate = _module("engines.kim").solve(problem, algorithm, request, solve)
    elif problem.dimension == 1:
        estimate = _sweep(problem, request)
    elif problem.df is not None and kind is not GenzBretz:
        estimate = _over_radius(problem, request, algorithm)
    elif kind is Tree and problem.dimension == 2:
        estimate = _sweep(problem, request)
    else:
        estimate = _module(f"engines.{_ENGINES[kind]}").solve(problem, algorithm, request)
    estimate.algorithm = _TREE if kind is Automatic else algorithm
    return estimate


def _over_radius(problem: Problem, request: Request, algorithm: Algorithm) -> Estimate:
    return _module("_radius").integrate(problem, partial(solve, algorithm=algorithm), request)


def _sweep(problem: Problem, request: Request) -> Estimate:
    """The sweep, with closed forms below it and the quadrature over the radius behind it."""
    if problem.delta is not None:
        return _over_radius(problem, request, _SWEEP)
    if problem.df is None:
        if problem.dimension == 1:
            return univariate.solve(problem, request)
        return sweep.solve(problem, request)
    if problem.dimension == 1:
        return _module("_univariate_t").solve(problem)
    estimate = sweep.solve(problem, request)
    rough = sweep.rough_rows(estimate, request)
    if len(rough):  # two sweeps give absolute accuracy only
        work = sweep.work(problem.take(rough), request, _DEFAULT_WORK)
        rough = rough[(work * _RADIUS_NODES <= 5 * _DEFAULT_WORK) | (estimate.error[rough] >= 1)]
    if len(rough):
        better = _over_radius(problem.take(rough), request, _SWEEP)
        sweep.keep_better(estimate, rough, better)
    return estimate


def scaling_curve(
    problem: Problem, algorithm: Algorithm, request: Request
) -> "sweep.ScalingCurve | None":
    """The probability as a function of a factor on all limits, where the sweep can give it.

    `problem` has one row. See `sweep.ScalingCurve`.
    """
    if problem.delta is not None or problem.dimension == 1 or not is_simple(problem, None):
        return None
    if problem.df is not None and np.isinf(problem.df[0]):
        problem = replace(problem, df=None)
    if isinstance(algorithm, Automatic):
        as_t = replace(problem, df=np.ones(1))  # the curve costs what a t does
        algorithm = _choose(as_t, request, algorithm)[0][1]
    return sweep.scaling_curve(problem, request) if isinstance(algorithm, Sweep | TVPACK) else None


def smooth_solver(
    pilot: Problem, algorithm: Algorithm, request: Request
) -> Callable[[Problem], Estimate]:
    """A solver for problems near the one-row `pilot`, smooth in their limits, for root finding."""
    if pilot.df is not None and np.isinf(pilot.df[0]):
        solver = smooth_solver(replace(pilot, df=None, delta=None), algorithm, request)
        return lambda problem: solver(replace(problem, df=None, delta=None))
    chosen = algorithm
    whole = pilot.dimension > 1 and is_simple(pilot, pilot.matrices() if pilot.df is None else None)
    if whole and isinstance(algorithm, Automatic):
        chosen = _choose(pilot, request, algorithm)[0][1]
        if isinstance(chosen, GenzBretz):
            request = replace(request, abseps=chosen.abseps, releps=chosen.releps)
    if not (whole and isinstance(chosen, GenzBretz)):
        return partial(solve, request=request, algorithm=algorithm)
    frozen = _module("engines.qmc").frozen(pilot, chosen, request)

    def on_fixed_points(problem: Problem) -> Estimate:
        if not is_simple(problem, None):
            return solve(problem, request, chosen)
        return _named(frozen(problem), chosen)

    return on_fixed_points
