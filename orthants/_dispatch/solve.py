"""From a validated problem to an engine: by family, then by block, then by choice."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from orthants._core.algorithm import AUTOMATIC, Algorithm, Automatic
from orthants._core.engine import Curve, Dispatcher, Engine
from orthants._core.memory import check_memory
from orthants._core.problem import Band, Estimate, Problem, Request, blank_estimate, gather
from orthants._dispatch.blocks import is_simple, solve_by_blocks
from orthants._dispatch.choice import Choice, Chooser, takes
from orthants._dispatch.complement import precisely, roughly
from orthants._dispatch.complement.exits import by_first_exits
from orthants._dispatch.complement.logarithm import for_logarithm
from orthants._dispatch.complement.subtraction import by_subtraction
from orthants._dispatch.table import ENGINES
from orthants.engines.sweep import Sweep
from orthants.engines.univariate import UnivariateEngine


def solve(problem: Problem, request: Request, algorithm: Algorithm = AUTOMATIC) -> Estimate:
    """Solve a validated problem, normal or t."""
    if not len(problem):
        return blank_estimate(0, problem.dimension, request.derivatives)
    if request.log:
        engine = engine_of(algorithm)
        if engine is None or engine.gives_full_precision or problem.dimension == 1:
            return for_logarithm(partial(_solve, algorithm=algorithm), problem, request, not engine)
    return _solve(problem, request, algorithm)


def _solve(problem: Problem, request: Request, algorithm: Algorithm) -> Estimate:
    if problem.df is not None and (problem.delta is not None or problem.df.max() == np.inf):
        return _solve_by_family(problem, request, algorithm)
    return _solve_one_family(problem, request, algorithm)


def over_radius(problem: Problem, request: Request, algorithm: Algorithm) -> Estimate:
    """A t, as the mean over its radius of normal probabilities by `algorithm`."""
    from orthants._dispatch.radius import integrate

    return integrate(problem, partial(solve, algorithm=algorithm), request)


_DISPATCHER = Dispatcher(solve, over_radius)
_ENGINES = {engine.algorithm: engine(_DISPATCHER) for engine in ENGINES}
_UNIVARIATE = UnivariateEngine(_DISPATCHER)
_CHOOSER = Chooser(_ENGINES.values())
_FAIR = 1e-10  # a relative error that is not worth a hundred more sweeps
_DIRECT = Sweep()  # stands for the kernels of one and two dimensions too


def engine_of(algorithm: Algorithm) -> Engine | None:
    """None for the default, which has yet to choose."""
    return _ENGINES.get(type(algorithm))


def solve_at_once(
    problem: Problem, derivatives: bool
) -> tuple[float, float, Algorithm, Any] | None:
    """What `solve` gives by default, for one row so small that getting there costs the most.

    That is the value, its error, the algorithm and, if wanted, the stacked derivatives.
    """
    n, p = problem.lower.shape
    corr, df = problem.corr, problem.df
    if n > 1 or isinstance(corr, Band):
        return None
    if df is not None and (problem.delta is not None or df.item() == np.inf):
        return None
    engine = _CHOOSER.unrivalled(p, df is not None, derivatives) if p > 1 else _UNIVARIATE
    if engine is None or not is_simple(problem, corr if df is None else None):
        return None
    slopes = np.zeros((p + 2, p)) if derivatives else None
    answer = engine.solve_at_once(problem, slopes)
    return answer and (answer[0], answer[1], _DIRECT, slopes)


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
        p, engine = problem.dimension, engine_of(algorithm)
        if p > 2 and not problem.width.all():
            filled = problem.width.min(axis=1) > 0
            parts = [(filled, solve(problem.take(filled), replace(request, log=False), algorithm))]
            estimate = gather(len(problem), parts)
            estimate.value[~filled] = request.complement
            return _named(estimate, algorithm)
        if p > 2 and (engine is None or engine.takes_bands):
            return _solve_block(problem, request, algorithm)
        check_memory(8.0 * len(corr) * p * p, request.memory, "the full matrix", "use Tree()")
        corr = corr.matrices()
        problem = replace(problem, corr=corr)
    if is_simple(problem, corr if problem.df is None else None):
        return _solve_block(problem, request, algorithm)
    by_blocks = partial(solve_by_blocks, partial(_solve_block, algorithm=algorithm))
    if not request.complement or problem.width.all():
        return _named(by_blocks(problem, request), algorithm)
    filled = problem.width.min(axis=1) > 0
    parts = [(~filled, by_subtraction(by_blocks, problem.take(~filled), request))]
    if filled.any():
        parts.append((filled, by_blocks(problem.take(filled), request)))
    return _named(gather(len(problem), parts), algorithm)


def _named(estimate: Estimate, algorithm: Algorithm) -> Estimate:
    """Name the algorithm even where nothing was left for it to do."""
    if estimate.algorithm is None:
        estimate.algorithm = _DIRECT if isinstance(algorithm, Automatic) else algorithm
    return estimate


def _solve_block(problem: Problem, request: Request, algorithm: Algorithm) -> Estimate:
    if not isinstance(algorithm, Automatic):
        return _run(problem, request, algorithm)
    if problem.dimension == 1:
        return _run(problem, request, _DIRECT)
    choices = _CHOOSER.choose(problem, request)
    if len(choices) == 1:
        return _run_chosen(problem, request, algorithm, choices[0])
    parts = (
        (choice.rows, _run_chosen(problem.take(choice.rows), request, algorithm, choice))
        for choice in choices
    )
    return gather(len(problem), parts)


def _settings(
    engine: Engine, problem: Problem, request: Request, automatic: Automatic
) -> tuple[Algorithm, Request]:
    """The default's algorithm object for an engine, and the request that goes with it."""
    settings: Any = engine.settings(problem, request)
    if not engine.samples:
        return settings, request
    if automatic.maxpts is not None:
        settings = replace(settings, maxpts=automatic.maxpts)
    return settings, replace(request, abseps=settings.abseps, releps=settings.releps)


def _run_chosen(
    problem: Problem, request: Request, automatic: Automatic, choice: Choice
) -> Estimate:
    engine, sampler = choice.engine, _CHOOSER.sampler
    if choice.rival_work is not None and (sampler.gives_complement or not request.complement):
        algorithm, _ = _settings(sampler, problem, request, automatic)
        estimate, done = sampler.attempt(problem, algorithm, request, choice.rival_work)
        estimate.algorithm = algorithm
        if not done.all():
            exact = _run_chosen(problem.take(~done), request, automatic, Choice(~done, engine))
            estimate.place(~done, exact)
        return estimate
    if engine is not None:
        algorithm, request = _settings(engine, problem, request, automatic)
        return _run(problem, request, algorithm)
    by_radius = partial(over_radius, algorithm=automatic)
    if request.complement:
        return precisely(by_radius, by_radius, problem, request)
    return by_radius(problem, request)


def _run(problem: Problem, request: Request, algorithm: Algorithm) -> Estimate:
    """Run one algorithm on a simplified problem."""
    engine, p = _ENGINES[type(algorithm)], problem.dimension
    if p < engine.least_dimension:
        engine = _UNIVARIATE if p == 1 else _ENGINES[Sweep]
    if request.complement and not (engine.gives_complement and takes(engine, problem)):
        estimate = _complement(engine, problem, request, algorithm)
    elif takes(engine, problem):
        estimate = engine.solve(problem, algorithm, request)
    else:
        estimate = over_radius(problem, request, _DIRECT if p == 1 else algorithm)
    if engine.samples and request.derivatives:
        estimate.sampled = np.ones(len(problem))
    estimate.algorithm = algorithm
    return estimate


def _complement(
    engine: Engine, problem: Problem, request: Request, algorithm: Algorithm
) -> Estimate:
    """For an engine that does not give this problem's complement by itself."""
    run = partial(_run, algorithm=algorithm)
    if problem.dimension == 1:
        return by_first_exits(run, problem, request)
    if not engine.gives_full_precision:
        return roughly(run, problem, request)
    if problem.df is None:
        # A part of a structured matrix may have lost the structure.
        general = algorithm if engine.gives_curve else AUTOMATIC
        solve_rare = partial(by_first_exits, partial(solve, algorithm=general))
    elif problem.delta is None and engine.gives_curve:
        solve_rare = partial(_rare_central_t, engine, algorithm)
    else:
        solve_rare = partial(over_radius, algorithm=algorithm)
    return precisely(run, solve_rare, problem, request)


def _rare_central_t(
    engine: Engine, algorithm: Algorithm, problem: Problem, request: Request
) -> Estimate:
    from orthants._dispatch.complement.faces import by_faces

    estimate = by_faces(engine.curve, problem, request)
    allowed = max(request.releps, _FAIR) - 1e-13 * estimate.scale
    rows = np.flatnonzero(~(estimate.error <= allowed * estimate.value))
    if len(rows):
        estimate.place(rows, over_radius(problem.take(rows), request, algorithm))
    return estimate


def scaling_curve(problem: Problem, algorithm: Algorithm, request: Request) -> Curve | None:
    """One row's probability as a function of a factor on all limits: see `Engine.curve`."""
    if problem.delta is not None or problem.dimension == 1 or not is_simple(problem, None):
        return None
    if problem.df is not None and np.isinf(problem.df[0]):
        problem = replace(problem, df=None)
    engine = engine_of(algorithm)
    if engine is None:
        as_t = replace(problem, df=np.ones(1))  # the curve costs what a t does
        engine = _CHOOSER.choose(as_t, request)[0].engine
    return engine.curve(problem, request) if engine and engine.gives_curve else None


def smooth_solver(
    pilot: Problem, algorithm: Algorithm, request: Request
) -> Callable[[Problem], Estimate]:
    """A solver for problems near the one-row `pilot`, smooth in their limits, for root finding."""
    if pilot.df is not None and np.isinf(pilot.df[0]):
        solver = smooth_solver(replace(pilot, df=None, delta=None), algorithm, request)
        return lambda problem: solver(replace(problem, df=None, delta=None))
    plain = partial(solve, request=request, algorithm=algorithm)
    if pilot.dimension == 1 or not is_simple(pilot, pilot.matrices() if pilot.df is None else None):
        return plain
    engine = engine_of(algorithm) or _CHOOSER.choose(pilot, request)[0].engine
    if engine is None or not engine.samples:
        return plain
    if isinstance(algorithm, Automatic):
        algorithm, request = _settings(engine, pilot, request, algorithm)
    frozen = engine.on_fixed_points(pilot, algorithm, request)

    def on_fixed_points(problem: Problem) -> Estimate:
        if not is_simple(problem, None):
            return solve(problem, request, algorithm)
        return _named(frozen(problem), algorithm)

    return on_fixed_points
