"""A central t under many factors on its limits, from one set of normal rows.

A factor only shifts the density of the logarithm of the radius, so the nodes can stay in place.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from orthants._core.engine import Solver
from orthants._core.problem import Estimate, Floats, Problem, Request
from orthants._dispatch.radius import NormalRows, as_estimate, search_integral
from orthants._dispatch.radius.integrand import EPSILON, integrands
from orthants._dispatch.radius.lockstep import run_in_lockstep

_LARGEST_FACTOR = 8.0  # a longer shift would round the nodes by more than the limits are


class ScaledMeans:
    """Solves multiples of the one-row `pilot`, and passes any other problem to `otherwise`."""

    def __init__(
        self,
        pilot: Problem,
        solve_normal: Solver,
        request: Request,
        otherwise: Callable[[Problem], Estimate],
    ) -> None:
        self._normal = NormalRows(pilot, solve_normal, request)
        self._request, self._otherwise = request, otherwise
        self._limits = np.concatenate([pilot.lower[0], pilot.upper[0]])
        (self._row,) = integrands(pilot, request.complement)
        self._known: dict[float, Floats] = {}

    def __call__(self, problem: Problem) -> Estimate:
        with np.errstate(all="ignore"):
            limits = np.concatenate([problem.lower[0], problem.upper[0]])
            factors = (limits / self._limits)[np.isfinite(self._limits)]
            factor = float(factors[0])
            if 1 / _LARGEST_FACTOR < factor < _LARGEST_FACTOR and (
                np.ptp(factors) <= 2 * EPSILON * factor
            ):
                row = replace(self._row, shift=math.log(factor))
                integrals = run_in_lockstep([search_integral(row, self._request)], self._logs)
                return as_estimate(integrals, self._normal.trouble, self._normal.used)
        return self._otherwise(problem)

    def _logs(self, rows: NDArray[np.intp], x: Floats) -> Floats:
        nodes = x.tolist()
        if new := [node for node in nodes if node not in self._known]:
            logs = self._normal.logs(rows[: len(new)], np.array(new))
            self._known.update(zip(new, logs.T, strict=True))
        return np.array([self._known[node] for node in nodes]).T
