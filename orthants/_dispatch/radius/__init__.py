"""A t probability as the mean of normal ones, over the radius S = sqrt(chi-square(df) / df).

Given S = s, the limits are s * lower - delta and s * upper - delta. `trapezoid` needs a few dozen
such normal rows and serves nearly every problem; `panels` takes whatever it declines.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orthants._core.algorithm import Algorithm
from orthants._core.engine import Solver
from orthants._core.problem import Estimate, Floats, Problem, Request
from orthants._dispatch.radius.integrand import (
    EPSILON,
    Integral,
    Integrand,
    at_radius,
    integrands,
    log_ceiling,
)
from orthants._dispatch.radius.lockstep import Search, run_in_lockstep
from orthants._dispatch.radius.panels import integrate_on_panels
from orthants._dispatch.radius.trapezoid import MOST_NODES, integrate_by_trapezoids
from orthants._numerics.radius_density import fall

_MOST_ROWS_AT_ONCE = 256


def integrate(problem: Problem, solve_normal: Solver, request: Request) -> Estimate:
    """Solve a t problem, central or not. `solve_normal` gets rows that are not yet simplified."""
    p = problem.dimension
    bytes_per_row = 32 * MOST_NODES * p * (4 + (p if len(problem.corr) > 1 else 0))
    group = int(np.clip(request.memory // bytes_per_row, 1, _MOST_ROWS_AT_ONCE))
    integrals: list[Integral] = []
    trouble, used = "", None
    for start in range(0, len(problem), group):
        normal = NormalRows(problem.take(slice(start, start + group)), solve_normal, request)
        with np.errstate(all="ignore"):  # logarithms of zero are ordinary values here
            rows = integrands(normal.problem, request.complement)
            searches = [search_integral(row, request) for row in rows]
            integrals += run_in_lockstep(searches, normal.logs)
        trouble, used = trouble or normal.trouble, normal.used
        request.monitor.tick(len(integrals) / len(problem))
    return as_estimate(integrals, trouble, used)


def as_estimate(integrals: list[Integral], trouble: str, used: Algorithm | None) -> Estimate:
    value, error, scale = np.reshape(integrals, (-1, 3)).T
    ordinary = scale > -300
    factor = np.exp(np.where(ordinary, scale, 0))
    value = np.clip(value * factor, 0, np.where(ordinary, 1, np.inf))
    return Estimate(
        value, error * factor, np.where(ordinary, 0, scale), trouble=trouble, algorithm=used
    )


def search_integral(row: Integrand, request: Request) -> Search[Integral]:
    integral = yield from integrate_by_trapezoids(row, request.abseps, request.releps)
    if integral is None:
        integral = yield from integrate_on_panels(row, request.abseps, request.releps)
    return integral


@dataclass(slots=True)
class NormalRows:
    problem: Problem
    solve: Solver
    request: Request
    trouble: str = ""
    used: Algorithm | None = None

    def __post_init__(self) -> None:
        whole = self.request
        self.request = whole.for_part(
            abseps=whole.abseps / 4, releps=whole.releps / 4, derivatives=False, log=False
        )

    def logs(self, rows: NDArray[np.intp], x: Floats) -> Floats:
        """Logarithms of the normal probability at each radius exp(x), and of its error."""
        self.request.monitor.tick()
        t = self.problem.take(rows)
        assert t.df is not None
        lower, upper = at_radius(t.lower, x), at_radius(t.upper, x)
        if t.delta is not None:
            lower, upper = lower - t.delta, upper - t.delta
        width = np.where((lower == np.inf) | (upper == -np.inf), 0, at_radius(t.width, x))
        estimate = self.solve(Problem(lower, upper, width, t.corr), self.request)
        self.trouble, self.used = self.trouble or estimate.trouble, estimate.algorithm

        log_value = np.log(np.maximum(estimate.value, 0)) + estimate.scale
        log_error = np.log(estimate.error) + estimate.scale
        # An engine that gives up on a hopeless row must not spoil the others.
        ceiling = log_ceiling(lower, upper, self.request.complement)
        log_value = np.where(log_error < ceiling, log_value, np.fmin(log_value, ceiling))
        log_error = np.fmin(log_error, ceiling)
        roundings = 2 + 2 * abs(log_value) + fall(x, t.df)
        if t.delta is not None:  # a limit that binds has lost digits to the subtraction
            depth = np.sqrt(2 * abs(log_value))
            binds = np.minimum(abs(lower), abs(upper)) < 8 + depth[:, None]
            roundings += depth * (binds * abs(t.delta)).max(axis=1)
        log_rounding = np.where(
            roundings < np.inf, log_value + np.log(EPSILON * roundings), -np.inf
        )
        return np.array([log_value, np.logaddexp(log_error, log_rounding)])
