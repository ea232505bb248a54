"""Probabilities as smooth functions of their limits, for root finding, by the cheapest way."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from orthants._core.algorithm import Algorithm, Automatic
from orthants._core.engine import RADIUS_NODES, Curve, Engine
from orthants._core.problem import Estimate, Problem, Request
from orthants._dispatch.blocks import is_simple
from orthants._dispatch.choice import takes
from orthants._dispatch.complement.exits import by_first_exits
from orthants._dispatch.complement.subtraction import from_one
from orthants._dispatch.solve import CHOOSER, default_settings, engine_of, solve

Reader = Callable[[Problem], Estimate]

# What a root costs: exact solves, or passes over a sampler's points, the attempt included.
_SOLVES, _PASSES = 5, 4
_THIN = 1e-3  # a complement that subtraction leaves too few digits of


class Route(NamedTuple):
    """How the problems near a pilot are to be solved."""

    algorithm: Algorithm
    engine: Engine | None  # None: by blocks, each with its own
    curve_by: Engine | None = None  # if one curve is less work than several solves

    @property
    def samples(self) -> bool:
        return self.engine is not None and self.engine.samples


def choose_route(pilot: Problem, algorithm: Algorithm, request: Request, scales: bool) -> Route:
    """`scales` says that all the problems will be the one-row `pilot`, with its limits scaled."""
    if pilot.dimension == 1 or not is_simple(pilot, None):
        return Route(algorithm, None)
    whole = is_simple(pilot, pilot.matrices() if pilot.df is None else None)
    if engine := engine_of(algorithm):
        curve_by = engine if scales and engine.gives_curve else None
        return Route(algorithm, engine if whole else None, curve_by)

    choice = CHOOSER.choose(pilot, request)[0] if whole else None
    engine, curve_by = choice and choice.engine, None
    as_t = pilot if pilot.df is not None else replace(pilot, df=np.ones(1))  # as dear as a curve
    loose = bool(request.abseps or request.releps)
    if scales and (whole or not loose):
        curve_by = engine if as_t is pilot else CHOOSER.choose(as_t, request)[0].engine
        curve_by = curve_by if curve_by and curve_by.gives_curve else None
    if engine is None or engine.samples or not loose:
        return Route(algorithm, engine, curve_by)

    work = _SOLVES * _work(engine, pilot, request)
    if curve_by is not None:
        curve_work = _work(curve_by, as_t, request)
        work, curve_by = (curve_work, curve_by) if curve_work < work else (work, None)
    if _sampling_is_cheaper(pilot, algorithm, request, work / _PASSES):
        return Route(algorithm, CHOOSER.sampler)
    # Named, so that no later solve tries sampling again. Only the default can replace a sum of
    # exits that proves too dear.
    return Route(
        algorithm if request.complement else engine.settings(pilot, request), engine, curve_by
    )


def _work(engine: Engine, problem: Problem, request: Request) -> float:
    if takes(engine, problem):
        return float(engine.work(problem, request, np.inf)[0])
    normal = replace(problem, df=None, delta=None)
    # Scaled problems share their normal rows.
    return RADIUS_NODES / 2 * float(engine.work(normal, request, np.inf)[0])


def _sampling_is_cheaper(
    pilot: Problem, automatic: Algorithm, request: Request, rival_work: float
) -> bool:
    assert isinstance(automatic, Automatic)
    sampler = CHOOSER.sampler
    if not 3 * sampler.work(pilot, request, np.inf)[0] < rival_work:
        return False
    algorithm, request = default_settings(sampler, pilot, request, automatic)
    return bool(sampler.attempt(pilot, algorithm, request, np.array([rival_work]))[1][0])


def scaling_curve(route: Route, problem: Problem, request: Request) -> Curve | None:
    """One row's probability as a function of a factor on all limits: see `Engine.curve`."""
    assert route.curve_by is not None
    return route.curve_by.curve(problem, request) if is_simple(problem, None) else None


def smooth_solver(route: Route, pilot: Problem, request: Request) -> Reader:
    """A solver for one-row problems near `pilot`."""
    algorithm, engine = route.algorithm, route.engine
    plain = partial(solve, request=request, algorithm=algorithm)
    if engine is not None and engine.samples:
        return _on_fixed_points(engine, pilot, algorithm, request)
    named = engine or engine_of(algorithm)
    if request.complement and named and not (named.gives_full_precision or named.samples):
        return _complement_of_rough(pilot, algorithm, request)
    if engine is not None and pilot.delta is None and not takes(engine, pilot):
        from orthants._dispatch.radius.scaled import ScaledMeans

        if isinstance(algorithm, Automatic):
            algorithm = engine.settings(pilot, request)
        return ScaledMeans(pilot, partial(solve, algorithm=algorithm), request, plain)
    return plain


def _on_fixed_points(
    sampler: Engine, pilot: Problem, algorithm: Algorithm, request: Request
) -> Reader:
    if isinstance(algorithm, Automatic):
        algorithm, request = default_settings(sampler, pilot, request, algorithm)
    frozen = sampler.on_fixed_points(pilot, algorithm, request)

    def read(problem: Problem) -> Estimate:
        if not is_simple(problem, None):
            return solve(problem, request, algorithm)
        return replace(frozen(problem), algorithm=algorithm)

    return read


def _complement_of_rough(pilot: Problem, algorithm: Algorithm, request: Request) -> Reader:
    """A search cannot follow a complement that is mostly error, so a thin one is summed."""
    by_algorithm = partial(solve, algorithm=algorithm)
    inside = replace(request, complement=False, releps=0.0)

    def subtract(problem: Problem) -> Estimate:
        return from_one(by_algorithm(problem, inside), log=False)

    first = subtract(pilot)
    # An approximation's quantile is that of the approximation itself.
    if first.spread is not None or first.value[0] > _THIN:
        return subtract
    return lambda problem: replace(
        by_first_exits(by_algorithm, problem, request), algorithm=algorithm
    )
