"""Find where a monotone tail probability meets its target, in few evaluations and with an error.

The search sees the probability as a normal score, and moves along an axis that is logarithmic far
from the centre. Their relation is then close to a line for normal and heavy tails alike.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from scipy.special import ndtri_exp

_EPSILON = sys.float_info.epsilon
LARGEST = 1e300
_MOST_STEPS = 200
_ROUGH = 10  # a jump within so many of the engine's errors may be its roughness
_SAFETY = 1.5  # the slope that turns an error of probability into one of q is itself estimated


class Reading(NamedTuple):
    """The tail probability at some q."""

    log_tail: float
    log_error: float  # the logarithm of its absolute error
    log_slope: float = math.nan  # of |d tail / dq|, where the engine knows it


class Root(NamedTuple):
    q: float
    error: float
    reading: Reading
    slope: float = math.nan  # of the score along the axis, where it was needed


@dataclass(frozen=True, slots=True)
class Axis:
    """q = centre + unit * sinh(v)."""

    centre: float
    unit: float

    def position(self, q: float) -> float:
        ratio = (q - self.centre) / self.unit
        if math.isinf(ratio):
            return math.copysign(math.log(2 * abs(q - self.centre)) - math.log(self.unit), ratio)
        return math.asinh(ratio)

    def speed(self, q: float) -> float:
        return math.hypot(self.unit, q - self.centre)

    def distance(self, start: float, end: float) -> float:
        if abs(end - start) < 1e-5 * self.speed(start):
            return (end - start) / self.speed((start + end) / 2)
        return self.position(end) - self.position(start)

    def move(self, q: float, step: float) -> float:
        if abs(step) < 1:  # as an increment, so that q keeps its last digits
            rise = (q - self.centre) * 2 * math.sinh(step / 2) ** 2
            moved = q + (rise + self.speed(q) * math.sinh(step))
        else:
            v = self.position(q) + step
            size = math.exp(min(abs(v) + math.log(self.unit), 700)) * -math.expm1(-2 * abs(v)) / 2
            moved = self.centre + math.copysign(size, v)
        return min(max(moved, -LARGEST), LARGEST)


class _Point(NamedTuple):
    miss: float  # |gap|, first so that points sort by it
    gap: float  # score minus the target's score, signed so as to rise with q
    q: float
    slope: float  # d gap / dv, or NaN
    reading: Reading


def reach(axis: Axis, root: Root, target: float, log_error: float) -> float:
    """How far a further error in the probability can move a root."""
    return _along(axis, root.q, _doubt(math.log(target), log_error), root.slope)


def _doubt(log_target: float, log_error: float) -> float:
    relative = math.exp(min(log_error - log_target, 0))
    if relative > 0.9:  # the probability could as well be zero
        return math.inf
    return float(ndtri_exp(log_target) - ndtri_exp(log_target + math.log1p(-relative)))


def _along(axis: Axis, q: float, doubt: float, slope: float) -> float:
    distance = _SAFETY * doubt / slope if slope > 0 else math.inf
    return axis.speed(q) * math.expm1(distance) if distance < 700 else math.inf


class Search:
    """Solves tail(q) = target, where the tail rises with q or falls with it.

    A `loose` search stops once its residual is a small part of the probability's own error.
    """

    def __init__(
        self,
        read: Callable[[float], Reading],
        target: float,
        rising: bool,
        axis: Axis,
        loose: bool = False,
    ) -> None:
        self._read, self._axis, self._sign = read, axis, 1 if rising else -1
        self._log_target = math.log(target)
        self._score = float(ndtri_exp(self._log_target))
        self._residual_share = 0.1 if loose else 1e-6
        self._slope = self._first_slope = math.nan
        self._points: list[_Point] = []
        self._below, self._above = -math.inf, math.inf

    def run(self, q: float, slope: float = math.nan, hint: float = math.nan) -> Root:
        """Start from q, with the `slope` of an earlier root there, if any.

        A `hint` is a slope that serves the first step only. The root is infinite if it lies beyond
        LARGEST.
        """
        self._slope = slope
        self._first_slope = next(s for s in (slope, hint, max(1, abs(self._score))) if s > 0)
        steps = [math.inf, math.inf]
        for _ in range(_MOST_STEPS):
            latest = self._visit(q)
            if latest.gap < 0:
                self._below = q
            else:
                self._above = q
            best = self._points[0]
            if self._settled(best, latest):
                error = self._error(best)
                return Root(best.q, error, best.reading, self._slope)
            if self._below == LARGEST or self._above == -LARGEST:
                above = max(latest.reading.log_error, self._log_target) + 1
                certain = latest.miss > self._doubt(latest) or latest.reading.log_tail > above
                return Root(q * math.inf if certain else best.q, math.inf, latest.reading)
            q = self._next(best, steps[-2] / 2)
            if not self._below < q < self._above:
                break
            steps.append(abs(self._axis.distance(best.q, q)))
        # The bracket has closed on a jump. It holds the root unless the jump is the engine's error.
        ends = [point for point in self._points if point.q in (self._below, self._above)]
        errors = [self._error(end) for end in ends if end.miss <= _ROUGH * self._doubt(end)]
        errors += [self._above - self._below, self._resolution(best.q)]
        return Root(best.q, max(errors), best.reading, self._slope)

    def _visit(self, q: float) -> _Point:
        reading = self._read(q)
        score = float(ndtri_exp(min(reading.log_tail, 0.0)))
        gap = self._sign * (score - self._score)
        log_slope = reading.log_slope + score * score / 2 + math.log(self._axis.speed(q))
        slope = math.sqrt(2 * math.pi) * math.exp(log_slope) if abs(log_slope) < 700 else math.nan
        point = _Point(abs(gap), gap, q, slope, reading)
        self._points.append(point)
        self._points.sort()
        return point

    def _doubt(self, point: _Point) -> float:
        """How far the probability's own error can move the score."""
        return _doubt(self._log_target, point.reading.log_error)

    def _settled(self, best: _Point, latest: _Point) -> bool:
        rounding = 4 * _EPSILON * (1 + abs(self._score))
        rounding += 2 * math.ulp(best.q) / self._axis.speed(best.q)
        doubt = min(self._doubt(best), 1)
        if best.miss <= max(rounding, doubt * (self._residual_share if doubt < 0.1 else 1e-6)):
            return True
        # Within its error an engine may be rough, and then the steps stop gaining.
        stalled = len(self._points) > 3 and (
            latest is not best or 2 * best.miss > self._points[1].miss
        )
        return best.miss <= doubt and (doubt < 1e-13 or (stalled and best.miss < 1e-3))

    def _next(self, best: _Point, longest: float) -> float:
        """Interpolate, unless that leaves the bracket or gains too slowly."""
        axis, below, above = self._axis, self._below, self._above
        step = self._interpolated_step(best)
        if above - below < math.inf:
            q = axis.move(best.q, step) if abs(step) < longest else math.nan
            if q == best.q:
                q = math.nextafter(q, -best.gap * math.inf)
            return q if below < q < above else axis.move(below, axis.distance(below, above) / 2)
        edge, direction = (below, 1) if above == math.inf else (above, -1)
        stride = 1 + 4 * max(abs(axis.distance(edge, point.q)) for point in self._points)
        q = axis.move(best.q, step) if abs(step) < stride else math.nan
        if below < q < above:
            return q
        q = axis.move(edge, direction * stride)
        return q if q != edge else math.nextafter(q, direction * math.inf)

    def _interpolated_step(self, best: _Point) -> float:
        """From `best` to the zero of v as a polynomial in the gap, or NaN."""
        if best.miss == math.inf:
            return math.nan
        gaps, differences = [], []
        for point in self._points[:4]:
            if point.miss < math.inf and point.gap not in gaps:
                gaps.append(point.gap)
                differences.append(self._axis.distance(best.q, point.q))
        if best.slope > 0:
            step = -best.gap / best.slope
            if len(gaps) > 1:
                bend = (differences[1] / (gaps[1] - best.gap) - 1 / best.slope) / (
                    gaps[1] - best.gap
                )
                step += bend * best.gap**2 if abs(bend * best.gap * best.slope) < 0.5 else 0
            return step
        if len(gaps) == 1:
            return -best.gap / self._first_slope if len(self._points) == 1 else math.nan
        step, product = 0.0, 1.0
        for order in range(1, len(gaps)):  # Newton's divided differences, while the terms shrink
            differences = [
                (differences[i + 1] - differences[i]) / (gaps[i + order] - gaps[i])
                for i in range(len(differences) - 1)
            ]
            product *= -gaps[order - 1]
            if order > 1 and not abs(differences[0] * product) < abs(step) / 2:
                break
            step += differences[0] * product
        return step

    def _error(self, best: _Point) -> float:
        doubt = self._doubt(best) + best.miss + 2 * _EPSILON * (1 + abs(self._score))
        if doubt == math.inf:
            return math.inf
        if best.slope > 0:
            self._slope = best.slope
        elif not (self._slope > 0 and max(point.miss for point in self._points) < 0.1):
            self._slope = self._measured_slope(best, doubt)
        return _along(self._axis, best.q, doubt, self._slope) + self._resolution(best.q)

    def _resolution(self, q: float) -> float:
        """The engine sees q only as its rounded distance from the centre."""
        return math.ulp(q) + 2 * math.ulp(self._axis.centre)

    def _measured_slope(self, best: _Point, doubt: float) -> float:
        """A secant long enough to rise above the engine's roughness, and no longer than need be."""
        least = min(max(4 * doubt, 1e-10), 0.03)
        step = max(3 * least, 1e-5, 4 * math.ulp(best.q) / self._axis.speed(best.q))
        for _ in range(8):
            for point in self._points:
                if least <= abs(point.gap - best.gap) <= 0.3:
                    return (point.gap - best.gap) / self._axis.distance(best.q, point.q)
            q = self._axis.move(best.q, step if best.q < LARGEST else -step)
            rise = abs(self._visit(q).gap - best.gap)
            if rise > 0.3 and abs(q - best.q) <= 8 * math.ulp(best.q):
                return math.inf  # the whole distribution lies within a few roundings of q
            step *= min(max(3 * least / (rise + 1e-300), 1e-3), 1e3)
        return math.nan
