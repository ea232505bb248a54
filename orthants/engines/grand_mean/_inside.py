"""The probability itself, at the tilt that gives the sum a mean of zero: nothing then cancels."""

import math

import numpy as np

from orthants._core.problem import Estimate
from orthants.engines.grand_mean._integral import CUTOFFS, Integral, Slopes, add_corners, nonzero
from orthants.engines.grand_mean._transforms import REMOTE, Intervals
from orthants.engines.grand_mean._weights import EPSILON


class Inside(Integral):
    _outside = False

    def fill(self, estimate: Estimate, row: int) -> None:
        if min(self._room) > 0:
            super().fill(estimate, row)
        else:  # the limits contradict the sum
            estimate.value[row] = self._request.complement

    def _plan(self) -> None:
        ends = self._weight * [self._lower, self._upper]
        self._room = float(-ends.min(axis=0).sum()), float(ends.max(axis=0).sum())
        if min(self._room) <= 0:
            return
        self._find_tilt()
        weight, intervals = self._weight, self._intervals
        shifts = self._tilt * weight - intervals.anchor / 2
        self._scale = math.fsum(intervals.anchor * shifts) + math.fsum(np.log(self._mass))
        self._sizes = abs(intervals.anchor * shifts).sum() + abs(np.log(self._mass)).sum()
        t = CUTOFFS / self._sd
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

    def _sum(self, slopes: Slopes | None) -> tuple[float, float]:
        weight, intervals, mass = self._weight, self._intervals, self._mass
        value = size = turn = 0.0
        for t, rule in self._nodes():
            s = t[:, None] * weight
            factors = nonzero(intervals.transform(s) / mass)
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
                add_corners(slopes, terms, net)
        phases = abs(weight * intervals.anchor).sum() * turn
        error = self._cut + EPSILON * ((6 * len(weight) + self._sizes) * size + 2 * phases)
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
