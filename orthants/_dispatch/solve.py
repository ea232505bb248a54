"""From a validated problem to an engine: by family, then by block, then by choice."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from orthants._core.algorithm import AUTOMATIC, Algorithm, Automatic
from orthants._core.engine import Dispatcher, Engine, Solver
from orthants._core.memory import check_memory
from orthants._core.problem import Band, Estimate, Problem, Request, blank_estimate, gather
from orthants._dispatch.blocks import is_simple, solve_by_blocks
from orthants._dispatch.choice import Choice, Chooser, takes
from orthants._dispatch.complement import by_curves_first, precisely, roughly
from orthants._dispatch.complement.exits import by_first_exits
from orthants._dispatch.complement.logarithm import for_logarithm
from orthants._dispatch.complement.rare import if_affordable, rare_central_t
from orthants._dispatch.complement.subtraction import by_subtraction
from orthants._dispatch.neighbour import sample_beside_neighbours
from orthants._dispatch.table import ENGINES
from orthants.engines.sweep import Sweep, SweepEngine
from orthants.engines.univariate import UnivariateEngine


def solve(problem: Problem, request: Request, algorithm: Algorithm = AUTOMATIC) -> Estimate:
    """Solve a validated problem, normal or t."""
    if not len(problem):
        return blank_estimate(0, problem.dimension, request.derivatives)
    if request.log:
        engine = engine_of(algorithm)
        if (
            engine is None
            or engine.gives_full_precision
            or engine.gives_complement
            or problem.dimension == 1
        ):
            may_sample = engine is None or engine.samples
            return for_logarithm(partial(_solve, algorithm=algorithm), problem, request, may_sample)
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
UNIVARIATE = UnivariateEngine(_DISPATCHER)
_FULL_PRECISION = 1e-10  # relative
CHOOSER = Chooser(_ENGINES.values())
DIRECT = Sweep()  # stands for the kernels of one and two dimensions too


def engine_of(algorithm: Algorithm) -> Engine | None:
    """None for the default, which has yet to choose."""
    return _ENGINES.get(type(algorithm))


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
        parts.append((filled, _solve_one_family(problem.take(filled), request, algorithm)))
    return _named(gather(len(problem), parts), algorithm)


def _named(estimate: Estimate, algorithm: Algorithm) -> Estimate:
    """Name the algorithm even where nothing was left for it to do."""
    if estimate.algorithm is None:
        estimate.algorithm = DIRECT if isinstance(algorithm, Automatic) else algorithm
    return estimate


def _solve_block(problem: Problem, request: Request, algorithm: Algorithm) -> Estimate:
    if not isinstance(algorithm, Automatic):
        return _run(problem, request, algorithm)
    if problem.dimension == 1:
        return _run(problem, request, DIRECT)
    choices = CHOOSER.choose(problem, request)
    if len(choices) == 1:
        return _run_chosen(problem, request, algorithm, choices[0])
    parts = (
        (choice.rows, _run_chosen(problem.take(choice.rows), request, algorithm, choice))
        for choice in choices
    )
    return gather(len(problem), parts)


def default_settings(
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
    engine, sampler = choice.engine, CHOOSER.sampler
    if choice.rival_work is not None:
        algorithm, _ = default_settings(sampler, problem, request, automatic)
        estimate, done = sampler.attempt(problem, algorithm, request, choice.rival_work)
        estimate.algorithm = algorithm
        if not done.all():
            exact = _run_chosen(problem.take(~done), request, automatic, Choice(~done, engine))
            estimate.place(~done, exact)
        return estimate
    if engine is not None:
        algorithm, request = default_settings(engine, problem, request, automatic)
        estimate = _run(problem, request, algorithm, automatic)
        if not engine.samples and problem.dimension > 2:
            _seek_lost_digits(problem, request, automatic, engine, estimate)
        return estimate
    by_radius = partial(over_radius, algorithm=automatic)
    if request.complement:
        return precisely(by_radius, by_radius, problem, request)
    return by_radius(problem, request)


def _seek_lost_digits(
    problem: Problem, request: Request, automatic: Automatic, first: Engine, estimate: Estimate
) -> None:
    """The cheapest engine may fail where another does not, as on a rounded or a thin region."""
    enough = max(request.releps, _FULL_PRECISION)
    if len(problem) == 1 and estimate.error.item() <= enough * estimate.value.item():
        return
    lost = estimate.error > enough * estimate.value
    if not np.count_nonzero(lost):
        return
    lost &= estimate.error > -1e-13 * estimate.scale * estimate.value  # as any far tail does
    if request.abseps:
        lost &= estimate.error * np.exp(estimate.scale) > request.abseps
    rows = np.flatnonzero(lost)
    for choice in CHOOSER.second_choices(problem.take(rows), request, first) if len(rows) else ():
        assert choice.engine is not None
        part = problem.take(rows[choice.rows])
        second = _run(part, request, choice.engine.settings(part, request), automatic)
        estimate.keep_better(rows[choice.rows], second)


def _run(
    problem: Problem, request: Request, algorithm: Algorithm, automatic: Automatic | None = None
) -> Estimate:
    """Run one algorithm on a simplified problem. `automatic` is given if the default chose it."""
    engine, p = _ENGINES[type(algorithm)], problem.dimension
    if p < engine.least_dimension:
        engine = UNIVARIATE if p == 1 else _ENGINES[Sweep]
    if request.complement and not (engine.gives_complement and takes(engine, problem)):
        estimate = _complement(engine, problem, request, algorithm, automatic)
        if estimate.algorithm and automatic and engine_of(estimate.algorithm) is CHOOSER.sampler:
            return estimate
    elif automatic and engine.samples:
        estimate = sample_beside_neighbours(engine, _ENGINES.values(), problem, algorithm, request)
    elif takes(engine, problem):
        estimate = engine.solve(problem, algorithm, request)
    else:
        estimate = over_radius(problem, request, DIRECT if p == 1 else algorithm)
    if engine.samples and request.derivatives:
        estimate.sampled = np.ones(len(problem))
    estimate.algorithm = algorithm
    return estimate


def _complement(
    engine: Engine,
    problem: Problem,
    request: Request,
    algorithm: Algorithm,
    automatic: Automatic | None,
) -> Estimate:
    """For an engine that does not give this problem's complement by itself."""
    run = partial(_run, algorithm=algorithm)
    if problem.dimension == 1:
        return by_first_exits(run, problem, request)
    if not engine.gives_full_precision:
        return roughly(run, problem, request)
    request = as_promised(request, algorithm)
    solve_rare: Solver = partial(over_radius, algorithm=algorithm)
    if engine.gives_complement:
        return precisely(run, solve_rare, problem, request)

    # Only the sweep takes every part and every face of a region; they may have lost a structure.
    general = isinstance(engine, SweepEngine)
    has_curves = general and problem.df is not None and problem.delta is None
    if problem.df is None:
        solve_boxes = partial(solve, algorithm=algorithm if general else AUTOMATIC)
        solve_rare = partial(by_first_exits, solve_boxes)
    elif has_curves:
        otherwise = partial(over_radius, algorithm=automatic or algorithm)
        solve_rare = partial(rare_central_t, engine, otherwise)
    if automatic is not None:
        sample = partial(_run_chosen, automatic=automatic, choice=Choice((), CHOOSER.sampler))
        solve_rare = partial(if_affordable, engine, solve_rare, run, sample)
    if has_curves:
        return by_curves_first(engine.curve, partial(precisely, run, solve_rare), problem, request)
    return precisely(run, solve_rare, problem, request)


def as_promised(request: Request, algorithm: Algorithm) -> Request:
    """An exact algorithm that has a tolerance of its own, like TVPACK, only promises to meet it."""
    engine = engine_of(algorithm)
    if engine is not None and engine.gives_full_precision and hasattr(algorithm, "abseps"):
        return replace(request, abseps=0.0, releps=0.0)
    return request
