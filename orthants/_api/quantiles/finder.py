"""Choose how the search for a quantile gets its probabilities."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from orthants._api.quantiles.region import Level, Region
from orthants._api.quantiles.search import Reading, Root, Search
from orthants._core.algorithm import Algorithm
from orthants._core.engine import Curve
from orthants._core.problem import Estimate, Request
from orthants._dispatch.smooth import Reader, Route, choose_route, scaling_curve, smooth_solver
from orthants._dispatch.solve import as_promised, engine_of

_THIN_TAIL = 1e-3  # below this, an absolute error in the probability may cost q too many digits
_ENOUGH = 1e-10  # a relative error of the tail that is not worth a slower method
_SAMPLED_LEVEL, _SAMPLED_TAIL = 1e-4, 1e-3  # the shares that sampling aims at, unless told
_LOOSEST = 0.02  # of the tail: beyond that, an error in the probability says little about q
_ROUGH = 8  # a first search at `_LOOSEST` pays if the tolerance is this many times tighter


class _CurveKind(NamedTuple):
    abseps: float
    complement: bool  # whether that is to have relative accuracy


class Finder:
    """The quantiles of one region. Each level is found on its own, but they share the curves."""

    def __init__(self, region: Region, algorithm: Algorithm, request: Request) -> None:
        self._region, self._algorithm = region, algorithm
        self._request = as_promised(request, algorithm)
        self._centre = region.scaling_centre()
        self._curves: dict[tuple[bool, _CurveKind], Curve | None] = {}
        self.used: Algorithm | None = None
        self.trouble = ""
        self.approximates = False  # whether the probabilities are only an approximation's

    def root(self, level: Level) -> Root:
        """Its reading is of the level's `tail`."""
        self.used, self.trouble = None, ""
        start, axis = self._region.guess(level)
        given = level.outside if self._request.complement else level.inside
        asked = max(self._request.abseps / level.tail, self._request.releps * (given / level.tail))
        asked = min(asked, _LOOSEST)
        request = self._within(asked, level)
        pilot = self._region.at(start)
        route = choose_route(pilot, self._algorithm, request, self._centre is not None)

        # Few tolerances, so that levels share a curve. A thin tail needs all that a curve has.
        loose = asked and level.tail >= _THIN_TAIL
        tolerance = 16.0 ** math.floor(math.log(asked * level.tail / 4, 16)) if loose else 0.0
        kind = _CurveKind(tolerance, request.complement and level.tail < _THIN_TAIL)
        if route.curve_by and self._curve(route, kind, start) is not None:
            self.used = (
                self._algorithm if engine_of(self._algorithm) else route.curve_by.algorithm()
            )
            read = partial(self._read_curve, route, kind, level.rises)
            root = Search(read, level.tail, level.rises, axis).run(start)
            enough = math.log(level.tail) + math.log(max(asked, _ENOUGH))
            if level.tail >= _THIN_TAIL or root.reading.log_error <= enough:
                return root

        slope = math.nan
        if route.samples:
            asked = asked or min(_SAMPLED_LEVEL * level.inside / level.tail, _SAMPLED_TAIL)
            request = self._within(asked, level)
            if _ROUGH * asked < _LOOSEST:  # few points bring the many close to the root
                rough = self._search(route, self._within(_LOOSEST, level), level, start)
                if rough.error < math.inf:
                    start, slope = rough.q, rough.slope
        return self._search(route, request, level, start, slope)

    def _within(self, share: float, level: Level) -> Request:
        """The request for an error of this share of the tail."""
        complement = not level.rises and level.tail < _LOOSEST
        releps = share if level.rises or complement else 0.0
        return replace(
            self._request, abseps=share * level.tail, releps=releps, complement=complement
        )

    def _search(
        self, route: Route, request: Request, level: Level, start: float, slope: float = math.nan
    ) -> Root:
        solver = smooth_solver(route, self._region.at(start), request)
        read = partial(self._read_region, solver, level.rises, request.complement)
        axis = self._region.guess(level)[1]
        loose = bool(request.abseps or request.releps)
        search = Search(read, level.tail, level.rises, axis, loose)
        return search.run(start, slope, self._region.guess_slope(level))

    def _curve(self, route: Route, kind: _CurveKind, q: float) -> Curve | None:
        assert self._centre is not None
        key = outward, _ = q >= self._centre, kind
        if key not in self._curves:
            unit = self._region.at_offset(self._unit() if outward else -self._unit())
            request = replace(
                self._request, abseps=kind.abseps, releps=0.0, complement=kind.complement
            )
            self._curves[key] = scaling_curve(route, unit, request)
        return self._curves[key]

    def _unit(self) -> float:
        return max(self._region.sd.tolist())

    def _read_curve(self, route: Route, kind: _CurveKind, rising: bool, q: float) -> Reading:
        assert self._centre is not None
        if self._region.two_sided and q <= 0:
            return _of_nothing(rising)
        curve, unit = self._curve(route, kind, q), self._unit()
        if curve is None:
            request = replace(self._request, abseps=kind.abseps, releps=0.0, complement=False)
            solver = smooth_solver(route, self._region.at(q), request)
            return self._read_region(solver, rising, False, q)
        inside, outside, slope, error = curve(np.array([min(abs(q - self._centre) / unit, 1e300)]))
        tail = inside if rising else outside
        return Reading(_log(tail.item()), _log(error.item()), _log(abs(slope.item()) / unit))

    def _read_region(self, solver: Reader, rising: bool, complement: bool, q: float) -> Reading:
        if self._region.two_sided and q <= 0:
            return _of_nothing(rising)
        estimate = self._noted(solver(self._region.at(q)))
        scale = estimate.scale.item()
        log_value = min(_log(estimate.value.item()) + scale, 0.0)
        log_tail = log_value if rising or complement else _log(-math.expm1(log_value))
        return Reading(log_tail, _log(estimate.error.item()) + scale)

    def _noted(self, estimate: Estimate) -> Estimate:
        self._request.monitor.tick()
        self.used, self.trouble = estimate.algorithm, estimate.trouble
        self.approximates = estimate.spread is not None
        return estimate


def _of_nothing(rising: bool) -> Reading:
    return Reading(-math.inf if rising else 0.0, -math.inf)


def _log(x: float) -> float:
    return math.log(x) if x > 0 else -math.inf
