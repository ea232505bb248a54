"""One row's integral. With M_i(z) the integral of exp(z w_i x) phi(x) between the limits,

    P = integral over t of  prod M_i(tilt + i t) / sqrt(2 pi),                                  (1)

for any tilt. The one that gives the sum a mean of zero leaves nothing to cancel, however small P
is. The trapezoid rule with step h adds the sum's density at the multiples of 2 pi / h.

For a small complement, write M_i = g_i - o_i, with g_i the transform without limits. The terms of
the product that have one o are the margins' tails, and (1) is needed only for the others. Those
are no larger than the first, since w_i^2 + w_j^2 <= 1.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from orthants._core.problem import Estimate, Floats, Request
from orthants.engines.grand_mean._transforms import HEIGHT, REMOTE, Complexes, Intervals, tail
from orthants.engines.grand_mean._weights import Weights

_EPSILON = float(np.finfo(float).eps)
_MOST_NODES = 30_000
_CHUNK = 2**14  # values of transforms that are held at once
_WORK_PER_VALUE = 400.0
_CUTOFFS = 2.0 ** (np.arange(-8, 80) / 4)  # candidates, over the sum's standard deviation
_FARTHEST = 1e7  # standard deviations, past which phases have no digits left


class Slopes(NamedTuple):
    lower: Floats
    upper: Floats
    corr: Floats | None


class Integral:
    """Planned on construction, so that its `work` is known before it is done."""

    def __init__(
        self, weights: Weights, lower: Floats, upper: Floats, width: Floats, request: Request
    ) -> None:
        self.weights, self._request = weights, request
        self._limits = np.clip([-lower, upper], -REMOTE, REMOTE)
        self._log_tails = special.log_ndtr(-self._limits)
        self._outside = np.exp(self._log_tails).sum() < 0.5
        # One more variable, without limits.
        self._weight = np.append(weights.weight, weights.rest)
        self._lower = np.append(-self._limits[0] * weights.sd, -REMOTE)
        self._upper = np.append(self._limits[1] * weights.sd, REMOTE)
        self._width = np.append(width * weights.sd, np.inf)
        self._count, self._step, self._cut, self.converges = 0, 0.0, 0.0, True
        ends = self._weight * [self._lower, self._upper]
        self._room = float(-ends.min(axis=0).sum()), float(ends.max(axis=0).sum())
        if self._outside:
            self._plan_outside()
        elif min(self._room) > 0:
            self._plan_inside()
        self.work = _WORK_PER_VALUE * len(lower) * (self._count + 20) * (1 + request.derivatives)

    def fill(self, estimate: Estimate, row: int) -> None:
        if not self._outside and min(self._room) <= 0:  # the limits contradict the sum
            estimate.value[row] = self._request.complement
            return
        p = len(self.weights.sd)
        slopes = None
        if self._request.derivatives:
            corr = None if estimate.d_corr is None else estimate.d_corr[row]
            slopes = Slopes(np.zeros(p), np.zeros(p), corr)
        value, error = self._sum_outside(slopes) if self._outside else self._sum_inside(slopes)
        error += _EPSILON * (4 + 2 * abs(self._scale)) * abs(value)
        scale, unit = self._scale, -1.0 if self._request.complement else 1.0
        if self._outside != self._request.complement:  # the scale keeps the digits near one
            value, scale = 1.0, math.log1p(-min(max(value, 0) * math.exp(scale), 1 - _EPSILON))
            unit *= math.exp(self._scale - scale)
            error = error * abs(unit) + _EPSILON * (not self._request.log)
        estimate.value[row], estimate.error[row], estimate.scale[row] = value, error, scale
        if slopes and estimate.d_lower is not None and estimate.d_upper is not None:
            sd = self.weights.sd
            estimate.d_lower[row], estimate.d_upper[row] = (unit * sd * d for d in slopes[:2])
            if slopes.corr is not None:
                slopes.corr[:] = (slopes.corr + slopes.corr.T) * (unit / 2 * np.outer(sd, sd))
                np.fill_diagonal(slopes.corr, 0)

    # Inside.

    def _plan_inside(self) -> None:
        self._find_tilt()
        weight, intervals = self._weight, self._intervals
        shifts = self._tilt * weight - intervals.anchor / 2
        self._scale = math.fsum(intervals.anchor * shifts) + math.fsum(np.log(self._mass))
        self._sizes = abs(intervals.anchor * shifts).sum() + abs(np.log(self._mass)).sum()
        t = _CUTOFFS / self._sd
        s = np.maximum(t[:, None] * abs(weight), 1e-300)
        bounds = np.minimum(intervals.envelope(s) / self._mass, 1)
        if self._request.derivatives:  # which lose the decay of one factor, or of two
            kept = np.sort(bounds[:, :-1])[:, 1 + self._request.in_matrix :]
            bounds = np.column_stack([kept, bounds[:, -1]])
        # The sum is log-concave, has Gaussian tails, and may be bounded.
        period = min(42 * self._sd, 9.5, max(self._room))
        self._choose_nodes(period, t, bounds.prod(axis=1), 1 / self._sd)

    def _find_tilt(self) -> None:
        """Newton's method, with the sum's mean and variance read off its transform near zero."""
        weight, tilt, low, high = self._weight, 0.0, -math.inf, math.inf
        for _ in range(200):
            intervals = Intervals(self._lower, self._upper, self._width, tilt * weight)
            s = 0.01 / intervals.spread
            mass, turned = intervals.transform(np.array([0 * s, s]))
            logs = np.log(turned / mass.real)
            self._tilt, self._intervals, self._mass = tilt, intervals, mass.real
            self._shares = np.sqrt(-2 * logs.real) / s * abs(weight)
            self._sd = math.hypot(*self._shares)
            self._offset = math.fsum(weight * intervals.anchor)
            mean = self._offset + weight @ (logs.imag / s)
            if abs(mean) < 0.2 * self._sd:
                return
            low, high = (low, tilt) if mean > 0 else (tilt, high)
            tilt -= mean / self._sd / self._sd
            if not low < tilt < high:
                tilt = (low + high) / 2
            if not low < tilt < high or abs(tilt) > REMOTE:
                break
        self._cut, self.converges = 1 / self._sd, False

    def _sum_inside(self, slopes: Slopes | None) -> tuple[float, float]:
        weight, intervals, mass = self._weight, self._intervals, self._mass
        value = size = turn = 0.0
        for t, rule in self._nodes():
            s = t[:, None] * weight
            factors = _nonzero(intervals.transform(s) / mass)
            terms = rule * np.exp(1j * t * self._offset) * factors.prod(axis=1)
            value, size, turn = (
                value + terms.real.sum(),
                size + abs(terms).sum(),
                turn + abs(terms) @ t,
            )
            if slopes:
                lower, upper, net = ((d / (factors * mass))[:, :-1] for d in intervals.slopes(s))
                slopes.lower[:] += (terms @ lower).real
                slopes.upper[:] += (terms @ upper).real
                _add_corners(slopes, terms, net)
        phases = abs(weight * intervals.anchor).sum() * turn
        error = self._cut + _EPSILON * ((6 * len(weight) + self._sizes) * size + 2 * phases)
        if self.weights.departure:
            error += abs(value) * math.expm1(min(self.weights.departure * self._corner_bound(), 30))
        return value, error

    def _corner_bound(self) -> float:
        """Plackett's derivatives, summed and over P, from the sum's spread without two terms."""
        rest = max(math.hypot(*np.sort(self._shares[:-1])[:-2], self._shares[-1]), 1e-8 * self._sd)
        near, far = self._intervals.heights / self._mass
        moved = np.minimum(self._width, 1e100) * abs(self._weight) / rest
        rates = np.minimum(near + far, abs(near - far) + (near + far) * moved)[:-1]
        return 2 * self._sd / rest * min(rates.sum(), REMOTE) ** 2

    # Outside.

    def _plan_outside(self) -> None:
        top = self._log_tails.max()
        self._scale = float(top + np.log(np.exp(self._log_tails - top).sum()))
        self._ends = np.array([-self._lower, self._upper])
        # Each o is taken over the root of the margins' sum, so a pair of them has the sum's units.
        logs = -(self._ends**2) / 2 - self._scale / 2
        self._heights = np.exp(np.minimum(logs, 300))
        pair = np.sort(logs.max(axis=0))[-2:].sum()
        self._corners = 0.0
        if pair < -60 - 2 * math.log(len(self._weight)) or self._limits.min() > _FARTHEST:
            return
        if logs.max() > 300:  # two variables that are nearly one: it lies between their tails
            self._cut, self.converges = 0.5, False
            return
        self._corners = _pair_sum(HEIGHT * self._heights.sum(axis=0))
        t, root = _CUTOFFS, math.exp(self._scale / 2)
        s = np.maximum(t[:, None] * abs(self._weight), 1e-300)
        free = np.exp(-0.5 * s * s)
        beyond = self._heights.sum(axis=0) * np.minimum(2 * HEIGHT / s, 0.5)
        if self._request.derivatives:  # two of the factors then have no decay
            fastest = np.argsort(abs(self._weight[:-1]))[-1 - self._request.in_matrix :]
            beyond[:, fastest] = HEIGHT * self._heights.sum(axis=0)[fastest]
        _, missed = _one_by_one(free, beyond, free + root * beyond)
        bound = (beyond * missed * _after(free)).sum(axis=1)
        period = math.sqrt(2 * (42 + 2 * math.log(len(self._weight)) - self._scale))
        self._choose_nodes(period, t, bound, 1.0)

    def _sum_outside(self, slopes: Slopes | None) -> tuple[float, float]:
        below, above = self._ends
        root, value, size = math.exp(self._scale / 2), 1.0, 0.0
        if slopes:
            rates = HEIGHT * np.exp(-(self._limits**2) / 2 - self._scale) / self.weights.sd
            slopes.lower[:], slopes.upper[:] = -rates[0], rates[1]
        for t, rule in self._nodes():
            s = t[:, None] * self._weight
            at_lower = self._heights[0] * np.exp(-1j * s * below)
            at_upper = self._heights[1] * np.exp(1j * s * above)
            free, beyond = (
                np.exp(-0.5 * s * s),
                at_lower * tail(below, -s) + at_upper * tail(above, s),
            )
            within = _nonzero(free - root * beyond)
            within_before, missed = _one_by_one(free, beyond, within)
            terms = rule[:, None] * beyond * missed * _after(free)
            value, size = value - terms.real.sum(), size + abs(terms).sum()
            if slopes:
                missed_after = _one_by_one(*(x[:, ::-1] for x in (free, beyond, within)))[1][
                    :, ::-1
                ]
                others = HEIGHT * (missed * _after(free) + within_before * missed_after)
                slopes.lower[:] += (rule @ (at_lower * others)).real[:-1]
                slopes.upper[:] -= (rule @ (at_upper * others)).real[:-1]
                net = HEIGHT * (at_upper - at_lower) / within
                _add_corners(slopes, rule * within.prod(axis=1), net[:, :-1])
        error = self._cut + _EPSILON * size * (20 + len(below) - 4 * self._scale)
        rest = math.hypot(*np.sort(abs(self._weight[:-1]))[:-2], self._weight[-1])
        return value, error + self.weights.departure * self._corners / rest

    # The rule.

    def _choose_nodes(self, period: float, t: Floats, bound: Floats, expected: float) -> None:
        """Stop where the integral of a decreasing bound, given at t, is negligible."""
        self._step = 2 * math.pi / period
        pieces = bound * t * (_CUTOFFS[1] / _CUTOFFS[0] - 1)
        pieces[-1] *= 10  # all the rest
        remainder = 2 * HEIGHT * np.cumsum(pieces[::-1])[::-1] / expected
        wanted = max(self._request.abseps, self._request.releps, 1e-15) / 10
        stop = int(((remainder > wanted) & (t < _MOST_NODES * self._step))[:-1].sum())
        self._count = min(int(t[stop] / self._step), 2 * _MOST_NODES) + 2
        self._cut += remainder[stop] * expected
        self.converges &= remainder[stop] <= max(wanted, 1e-12)

    def _nodes(self) -> Iterator[tuple[Floats, Floats]]:
        """Nodes with their weights. Those below zero give the complex conjugates."""
        size = max(_CHUNK // len(self._weight), 16)
        for start in range(0, self._count, size):
            self._request.monitor.tick()
            t = np.arange(start, min(start + size, self._count), dtype=float) * self._step
            yield t, np.where(t > 0, 2.0, 1.0) * (HEIGHT * self._step)


def _nonzero(factors: Complexes) -> Complexes:
    """So that a product can be divided by two of its factors."""
    return np.where(abs(factors) < 1e-100, 1e-100, factors)


def _add_corners(slopes: Slopes, terms: Complexes, net: Complexes) -> None:
    """Plackett's identity: the derivative in a correlation is the mixed one in the two means."""
    if slopes.corr is not None:
        slopes.corr[:] += ((net.T * terms) @ net).real


def _pair_sum(x: Floats) -> float:
    return float(x[1:] @ np.cumsum(x[:-1]))


def _before(factors: np.ndarray) -> np.ndarray:
    return np.cumprod(np.column_stack([np.ones(len(factors)), factors[:, :-1]]), axis=1)


def _after(factors: np.ndarray) -> np.ndarray:
    return _before(factors[:, ::-1])[:, ::-1]


def _one_by_one(free: np.ndarray, beyond: np.ndarray, within: np.ndarray) -> tuple[np.ndarray, ...]:
    """Over the variables before each: prod M, and prod g less that in the units of o."""
    within_before = _before(within)
    added, missed = (within_before * beyond).T, np.zeros_like(within_before.T)
    for i in range(1, len(missed)):
        missed[i] = missed[i - 1] * free[:, i - 1] + added[i - 1]
    return within_before, missed.T
