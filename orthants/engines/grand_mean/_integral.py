"""One row's integral. With M_i(z) the integral of exp(z w_i x) phi(x) between the limits,

    P = integral over t of  prod M_i(tilt + i t) / sqrt(2 pi),                                  (1)

for any tilt. The trapezoid rule with step h adds the sum's density at the multiples of 2 pi / h.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orthants._core.problem import Estimate, Floats, Request
from orthants.engines.grand_mean._transforms import HEIGHT, REMOTE, Complexes
from orthants.engines.grand_mean._weights import EPSILON, Weights

CUTOFFS = 2.0 ** (np.arange(-8, 80) / 4)  # candidates for the last t, times the sum's deviation
_MOST_NODES = 30_000
_CHUNK = 2**14  # values of transforms that are held at once
_WORK_PER_VALUE = 400.0


class Slopes(NamedTuple):
    lower: Floats
    upper: Floats
    corr: Floats | None


class Integral:
    """Planned on construction, so that its `work` is known before it is done."""

    _outside: bool  # whether its own value is the complement
    _scale: float  # the logarithm of that value's unit

    def __init__(
        self, weights: Weights, lower: Floats, upper: Floats, width: Floats, request: Request
    ) -> None:
        self.weights, self._request = weights, request
        self._limits = np.clip([-lower, upper], -REMOTE, REMOTE)
        # One more variable, without limits.
        self._weight = np.append(weights.weight, weights.rest)
        self._lower = np.append(-self._limits[0] * weights.sd, -REMOTE)
        self._upper = np.append(self._limits[1] * weights.sd, REMOTE)
        self._width = np.append(width * weights.sd, np.inf)
        self._count, self._step, self._cut, self.converges = 0, 0.0, 0.0, True
        self._plan()
        self.work = _WORK_PER_VALUE * len(lower) * (self._count + 20) * (1 + request.derivatives)

    def _plan(self) -> None:
        raise NotImplementedError

    def _sum(self, slopes: Slopes | None) -> tuple[float, float]:
        """The value and its error. `slopes` gain the derivatives of P in the limits of each Z."""
        raise NotImplementedError

    def fill(self, estimate: Estimate, row: int) -> None:
        p = len(self.weights.sd)
        slopes = None
        if self._request.derivatives:
            corr = None if estimate.d_corr is None else estimate.d_corr[row]
            slopes = Slopes(np.zeros(p), np.zeros(p), corr)
        value, error = self._sum(slopes)
        error += EPSILON * (4 + 2 * abs(self._scale)) * abs(value)
        scale, unit = self._scale, -1.0 if self._request.complement else 1.0
        if self._outside != self._request.complement:  # the scale keeps the digits near one
            value, scale = 1.0, math.log1p(-min(max(value, 0) * math.exp(scale), 1 - EPSILON))
            unit *= math.exp(self._scale - scale)
            error = error * abs(unit) + EPSILON * (not self._request.log)
        estimate.value[row], estimate.error[row], estimate.scale[row] = value, error, scale
        if slopes and estimate.d_lower is not None and estimate.d_upper is not None:
            sd = self.weights.sd
            estimate.d_lower[row], estimate.d_upper[row] = (unit * sd * d for d in slopes[:2])
            if slopes.corr is not None:
                slopes.corr[:] = (slopes.corr + slopes.corr.T) * (unit / 2 * np.outer(sd, sd))
                np.fill_diagonal(slopes.corr, 0)

    def _choose_nodes(self, period: float, t: Floats, bound: Floats, expected: float) -> None:
        """Stop where the integral of a decreasing bound, given at t, is negligible."""
        self._step = 2 * math.pi / period
        pieces = bound * t * (CUTOFFS[1] / CUTOFFS[0] - 1)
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


def nonzero(factors: Complexes) -> Complexes:
    """So that a product can be divided by two of its factors."""
    return np.where(abs(factors) < 1e-100, 1e-100, factors)


def add_corners(slopes: Slopes, terms: Complexes, net: Complexes) -> None:
    """Plackett's identity: the derivative in a correlation is the mixed one in the two means."""
    if slopes.corr is not None:
        slopes.corr[:] += ((net.T * terms) @ net).real
