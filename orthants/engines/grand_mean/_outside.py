"""A small complement, without a tilt.

Write M_i = g_i - o_i, with g_i the transform without limits. The terms of the product that have one
o are the margins' tails, and the integral is needed only for the others. Those are no larger than
the first, since w_i^2 + w_j^2 <= 1.
"""

import math

import numpy as np
from scipy import special

from orthants._core.problem import Floats
from orthants.engines.grand_mean._integral import CUTOFFS, Integral, Slopes, add_corners, nonzero
from orthants.engines.grand_mean._transforms import HEIGHT, tail
from orthants.engines.grand_mean._weights import EPSILON

_FARTHEST = 1e7  # standard deviations, past which phases have no digits left


class Outside(Integral):
    _outside = True

    def _plan(self) -> None:
        log_tails = special.log_ndtr(-self._limits)
        top = log_tails.max()
        self._scale = float(top + np.log(np.exp(log_tails - top).sum()))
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
        t, root = CUTOFFS, math.exp(self._scale / 2)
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

    def _sum(self, slopes: Slopes | None) -> tuple[float, float]:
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
            within = nonzero(free - root * beyond)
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
                add_corners(slopes, rule * within.prod(axis=1), net[:, :-1])
        error = self._cut + EPSILON * size * (20 + len(below) - 4 * self._scale)
        rest = math.hypot(*np.sort(abs(self._weight[:-1]))[:-2], self._weight[-1])
        return value, error + self.weights.departure * self._corners / rest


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
