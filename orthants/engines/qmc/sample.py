"""The growing sample of one plan: its value, and a 99% bound on its error."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import special

from orthants._core.problem import Floats, Request
from orthants.engines.qmc import plans, points
from orthants.engines.qmc._integrands import NO_SCALE, POINTS_IN_BLOCK

_TASK_WORK = 2e7
_LEAST_EFFECTIVE_POINTS = 100
_UNSEEN_POINTS = 3  # a region that should hold so many may well hold none
_CHEAP_POINTS = 2**14
_POWERS = np.array([1.0, 2.0])
_RESOLUTION = 1e-8  # of 31-bit points, the radius table and the inverse normal


class Sample:
    """`length` points from each of `scramblings` independent scramblings.

    `mean` and `error` are those of the integrand, in units of exp(scale).
    """

    def __init__(self, plan: plans.Plan, request: Request) -> None:
        self.plan, self._request = plan, request
        self.scramblings = self.length = 0
        self.scale, self.mean, self.error = 0.0, 0.0, math.inf
        self._reliable = False
        self.exhausted = False  # more points would not lower the error
        self._sums = np.zeros((points.MOST_SCRAMBLINGS, 2))  # of the weights and their squares
        self._sums_scale = NO_SCALE
        self._spread = 0.0  # the bound from the scramblings alone, relative to the mean

    def __len__(self) -> int:
        return self.scramblings * self.length

    def grow(self, scramblings: int, length: int, goal: float = math.inf) -> None:
        """Add points. Progress is shown as a share of `goal` points."""
        before = done = len(self)
        tasks = [
            *self._tasks(0, self.scramblings, self.length, length),
            *self._tasks(self.scramblings, scramblings, 0, length),
        ]
        for (rows, start, stop), sums in zip(tasks, self._evaluated(tasks, length), strict=True):
            scale = max(self._sums_scale, float(sums[:, 0].max()))
            self._sums *= np.exp((self._sums_scale - scale) * _POWERS)
            self._sums[rows] += sums[:, 1:] * np.exp((sums[:, :1] - scale) * _POWERS)
            self._sums_scale = scale
            done += len(sums) * (stop - start)
            self._request.monitor.tick(done / goal if goal < math.inf else None)
        self.scramblings, self.length = scramblings, length
        self._assess(before)

    def _tasks(
        self, first: int, last: int, start: int, stop: int
    ) -> Iterator[tuple[slice, int, int]]:
        """Pieces of bounded work. They do not depend on the number of threads."""
        if first == last or start == stop:
            return
        size = max(int(_TASK_WORK / self.plan.work) // POINTS_IN_BLOCK, 1) * POINTS_IN_BLOCK
        group = max(size // (stop - start), 1)
        for row in range(first, last, group):
            for at in range(start, stop, size):
                yield slice(row, min(row + group, last)), at, min(at + size, stop)

    def _evaluated(self, tasks: list[tuple[slice, int, int]], length: int) -> Iterator[Floats]:
        integrand = self.plan.integrand
        directions = points.directions(integrand.dimensions, length)
        keys = points.keys(integrand.dimensions, self._request.seed)

        def evaluate(task: tuple[slice, int, int]) -> Floats:
            return integrand.sums(directions, keys[task[0]], *task[1:])

        threads = 1 if self._request.derivatives else min(self._request.threads, len(tasks))
        if threads <= 1:
            yield from map(evaluate, tasks)
            return
        batch = 4 * threads  # so that little is left running after Ctrl-C
        with ThreadPoolExecutor(threads) as pool:
            for first in range(0, len(tasks), batch):
                yield from pool.map(evaluate, tasks[first : first + batch])

    def _assess(self, before: int) -> None:
        count, sums = len(self), self._sums[: self.scramblings]
        total, squares = sums.sum(axis=0).tolist()
        self.scale, self.mean = self._sums_scale, total / count
        effective = total * total / squares if squares else 0.0
        self._reliable = effective >= _LEAST_EFFECTIVE_POINTS
        if not self._reliable:
            self._bound_without_spread()
            return
        deviations = sums[:, 0] * (self.scramblings / total) - 1
        variance = deviations @ deviations / (self.scramblings * (self.scramblings - 1))
        spread = special.stdtrit(self.scramblings - 1, 0.995) * math.sqrt(variance)
        # Stopping favours a spread that is small by luck, so it may not fall faster than 1 / count.
        relative = max(spread, self._spread * before / count)
        self._spread = spread
        if relative < _UNSEEN_POINTS / count:
            relative = max(relative, min(self.plan.hidden_share(count), _UNSEEN_POINTS / count))
        floor = _RESOLUTION + 1e-14 * abs(self.scale)
        self.exhausted = relative <= floor
        self.error = max(relative, floor) * self.mean

    def _bound_without_spread(self) -> None:
        """A few points carry the sum, so rely only on the bound of the weights."""
        bound = self.plan.log_bound
        if bound == -math.inf:
            self.scale = self.mean = self.error = 0.0
            self.exhausted = True
            return
        if not self.mean or self.scale < bound - 600:  # the error could not be told in such units
            self.mean, self.scale = self.mean * math.exp(min(self.scale - bound, 0)), bound
        # Chernoff's bound, at 99.5%, for a mean of weights between zero and one.
        mean, slack = self.mean * math.exp(min(self.scale - bound, 300)), 5.3 / len(self)
        highest = min(mean + slack + math.sqrt(slack * (slack + 2 * mean)), 1.0)
        self.error = max(self.mean, highest * math.exp(bound - self.scale) - self.mean)

    def probability(self) -> tuple[float, float, float]:
        """Value, error and scale, as in `Estimate`."""
        if not self.plan.complement:
            return self.mean, self.error, self.scale
        unit = math.exp(self.scale)
        outside = min(self.mean * unit, 1 - 1e-15)
        return 1.0, (self.error * unit + plans.LEAST_EXIT) / (1 - outside), math.log1p(-outside)

    def cost(self) -> float:
        """Work times squared relative error, by which plans are compared."""
        value, error, _ = self.probability()
        if not (value and self._reliable):
            return math.inf
        spread = self._spread * self.mean * error / self.error  # without the floors on the error
        return len(self) * self.plan.work * (spread / value) ** 2

    def shortfall(self) -> float:
        """The error over that which the request allows."""
        value, error, scale = self.probability()
        absolute = self._request.abseps * math.exp(min(-scale, 600))
        if len(self) < _CHEAP_POINTS:  # a value below abseps still deserves two digits
            absolute = min(absolute, 0.01 * value)
        allowed = max(absolute, self._request.releps * value)
        return error / allowed if allowed else math.inf
