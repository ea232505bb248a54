"""One row's probability under any factor on its limits: see `Engine.curve`."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from orthants._core.engine import AFFORDABLE_WORK, Curve, Solver
from orthants._core.problem import Floats, Problem, Request
from orthants.engines.sweep._box import BoxCurve
from orthants.engines.sweep._methods import general_curve, general_work
from orthants.engines.sweep._workers import Workers

_SUBTRACTED = 2e-11  # the series gives a complement by subtraction, up to this relative error


def scaling_curve(problem: Problem, request: Request, solve: Solver) -> Curve | None:
    series = BoxCurve(problem, Workers(request, 0))
    if series.suits:
        return _SeriesCurve(series, problem, request, solve)
    if request.complement and not _has_general_curve(problem, request):
        return None
    return general_curve(problem, request)


def _has_general_curve(problem: Problem, request: Request) -> bool:
    return bool(general_work(problem, request, True, 4 * AFFORDABLE_WORK)[0] <= 4 * AFFORDABLE_WORK)


class _SeriesCurve:
    def __init__(self, series: BoxCurve, problem: Problem, request: Request, solve: Solver) -> None:
        self._series, self._problem, self._request, self._solve = series, problem, request, solve

    def __call__(self, factors: Floats) -> tuple[Floats, ...]:
        return tuple(np.array([self._read(factor) for factor in factors.tolist()]).T)

    def _read(self, factor: float) -> tuple[float, ...]:
        tolerance = max(self._request.abseps, self._request.releps)
        if reading := self._series.read(factor, tolerance):
            inside, slope, error = reading
            enough = max(tolerance, _SUBTRACTED * (1 - inside))
            if not self._request.complement or error <= enough or self._general is None:
                return inside, 1 - inside, slope, error
        if self._general is not None:
            return tuple(column.item() for column in self._general(np.array([factor])))
        if self._request.complement:
            return 1.0, 0.0, np.nan, np.inf
        problem, factor = self._problem, max(factor, 1e-300)
        limits = (factor * side for side in (problem.lower, problem.upper, problem.width))
        scaled = replace(problem, **dict(zip(("lower", "upper", "width"), limits, strict=True)))
        estimate = self._solve(scaled, self._request)
        inside, error = np.exp(estimate.scale[0]) * np.array([estimate.value[0], estimate.error[0]])
        return inside, 1 - inside, np.nan, error

    @cached_property
    def _general(self) -> Curve | None:
        """For the factors that the series does not reach."""
        affordable = _has_general_curve(self._problem, self._request)
        return general_curve(self._problem, self._request) if affordable else None
