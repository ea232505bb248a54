"""Choose how the search for a quantile gets its probabilities."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from orthants._api.quantiles.region import Region
from orthants._api.quantiles.search import Reading, Root, Search
from orthants._core.algorithm import Algorithm
from orthants._core.engine import Curve
from orthants._core.problem import Estimate, Problem, Request
from orthants._dispatch.solve import scaling_curve, smooth_solver, solve
from orthants.engines.kim import Kim
from orthants.engines.qmc import GenzBretz
from orthants.engines.sweep import TVPACK

_THIN_TAIL = 1e-3  # below this, an absolute error in the probability may cost q too many digits
_ENOUGH = 1e-10  # a relative error of the tail that is not worth a slower method
_ENOUGH_IF_LARGE = 1e-6
_LARGE, _TOO_LARGE = 16, 100  # dimensions: the complement takes a probability for each
_SAMPLED = 1e-3  # of the tail: what sampling aims at, unless told
_LOOSEST = 0.02  # of the tail: beyond that, an error in the probability says little about q


class Finder:
    """The quantiles of one region. Each level is found on its own, but they share the curves."""

    def __init__(self, region: Region, algorithm: Algorithm, request: Request) -> None:
        if isinstance(algorithm, TVPACK):  # it promises full precision
            request = replace(request, abseps=0.0, releps=0.0)
        self._region, self._algorithm, self._request = region, algorithm, request
        self._centre = region.scaling_centre()
        self._curves: dict[bool, Curve | None] = {}
        self.used: Algorithm | None = None
        self.trouble = ""

    def root(self, level: float) -> Root:
        """Its reading is of the probability up to a level of 1/2, and of the complement above."""
        rising, tail = level <= 0.5, min(level, 1 - level)
        start, axis = self._region.guess(level)
        asked = max(self._request.abseps, self._request.releps * level) / tail
        enough = min(max(asked, _ENOUGH), _LOOSEST)

        if self._centre is not None and self._curve(start >= self._centre) is not None:
            root = Search(partial(self._read_curve, rising), tail, rising, axis).run(start)
            if tail >= _THIN_TAIL or root.reading.log_error <= math.log(tail) + math.log(enough):
                return root

        request = replace(
            self._request,
            abseps=min(self._request.abseps, _LOOSEST * tail),
            releps=min(self._request.releps, _LOOSEST * tail / level),
        )
        read = self._reader(start, rising, self._algorithm, request)
        if not rising and tail < _LOOSEST and not isinstance(self._algorithm, Kim):
            relative_error = math.exp(min(read(start).log_error - math.log(tail), 0))
            if isinstance(self.used, GenzBretz):  # it samples a thin complement by itself
                if not asked and relative_error > _SAMPLED:
                    read = self._reader(
                        start, rising, self.used, replace(request, abseps=_SAMPLED * tail)
                    )
            elif tail < _THIN_TAIL and self._gains_by_complement(relative_error, enough):
                relative = replace(request, abseps=0.0, releps=min(asked, _LOOSEST))
                read = partial(self._read_complement, relative)
        return Search(read, tail, rising, axis).run(start)

    def _reader(
        self, start: float, rising: bool, algorithm: Algorithm, request: Request
    ) -> Callable[[float], Reading]:
        solver = smooth_solver(self._region.at(start), algorithm, request)
        return lru_cache(maxsize=1)(partial(self._read_region, solver, rising))

    def _gains_by_complement(self, relative_error: float, enough: float) -> bool:
        p = len(self._region.sd)
        return p <= _TOO_LARGE and relative_error > max(enough, _ENOUGH_IF_LARGE * (p > _LARGE))

    def _curve(self, outward: bool) -> Curve | None:
        if outward not in self._curves:
            unit = self._region.at_offset(self._unit() if outward else -self._unit())
            exact = replace(self._request, abseps=0.0, releps=0.0)
            self._curves[outward] = scaling_curve(unit, self._algorithm, exact)
        return self._curves[outward]

    def _unit(self) -> float:
        return max(self._region.sd.tolist())

    def _read_curve(self, rising: bool, q: float) -> Reading:
        assert self._centre is not None
        if self._region.two_sided and q <= 0:
            return _of_nothing(rising)
        curve, unit = self._curve(q >= self._centre), self._unit()
        if curve is None:
            solver = partial(solve, request=self._request, algorithm=self._algorithm)
            return self._read_region(solver, rising, q)
        inside, outside, slope, error = curve(np.array([min(abs(q - self._centre) / unit, 1e300)]))
        tail = inside if rising else outside
        return Reading(_log(tail.item()), _log(error.item()), _log(abs(slope.item()) / unit))

    def _read_region(
        self, solver: Callable[[Problem], Estimate], rising: bool, q: float
    ) -> Reading:
        if self._region.two_sided and q <= 0:
            return _of_nothing(rising)
        estimate = self._noted(solver(self._region.at(q)))
        scale = estimate.scale.item()
        log_inside = min(_log(estimate.value.item()) + scale, 0.0)
        log_tail = log_inside if rising else _log(-math.expm1(log_inside))
        return Reading(log_tail, _log(estimate.error.item()) + scale)

    def _read_complement(self, request: Request, q: float) -> Reading:
        if self._region.two_sided and q <= 0:
            return _of_nothing(False)
        boxes, times = self._region.complement(q)
        estimate = self._noted(solve(boxes, request, self._algorithm))
        factors = times * np.exp(estimate.scale)
        return Reading(_log(estimate.value @ factors), _log(estimate.error @ factors))

    def _noted(self, estimate: Estimate) -> Estimate:
        self._request.monitor.tick()
        self.used, self.trouble = estimate.algorithm, estimate.trouble
        return estimate


def _of_nothing(rising: bool) -> Reading:
    return Reading(-math.inf if rising else 0.0, -math.inf)


def _log(x: float) -> float:
    return math.log(x) if x > 0 else -math.inf
