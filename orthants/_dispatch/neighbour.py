"""Sample only a problem's difference from a neighbour that an exact engine solves.

Both are integrated on the same points, so most of the error cancels. Independent repeats give the
difference its own 99% bound.
"""

import math
from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from orthants._core.engine import Engine
from orthants._core.problem import Estimate, Floats, Problem, Request, Rows, gather

_REPEATS, _STUDENT = 8, 3.5  # and the 99.5% point of t, with one degree of freedom less
_TRIAL = 1 / 32  # of the budget, that each way is tried with
_LEAST_POINTS = 2**13
_MOST_GAIN = 20  # a difference that few points have seen is not believed beyond this


def sample_beside_neighbours(
    sampler: Engine, engines: Iterable[Engine], problem: Problem, algorithm: Any, request: Request
) -> Estimate:
    """What the sampler gives, but more closely for the rows that have a neighbour."""
    if not request.derivatives and algorithm.maxpts >= _LEAST_POINTS:
        for engine in engines:
            if found := engine.neighbours(problem):
                near, neighbours = found
                parts: list[tuple[Rows, Estimate]] = []
                if not near.all():
                    parts.append((~near, sampler.solve(problem.take(~near), algorithm, request)))
                for row in np.flatnonzero(near):
                    rows, part = np.array([row]), request.for_part()
                    neighbour = neighbours.take(rows)
                    exact = engine.solve(neighbour, engine.settings(neighbour, part), part)
                    trial = _Trial(sampler, problem.take(rows), neighbour, exact, algorithm, part)
                    parts.append((rows, trial.best()))
                    request.monitor.tick((row + 1) / len(problem))
                return gather(len(problem), parts)
    return sampler.solve(problem, algorithm, request)


class _Trial:
    """One row. Budgets are shares of `maxpts`, and amounts are in the exact value's units."""

    def __init__(
        self,
        sampler: Engine,
        row: Problem,
        neighbour: Problem,
        exact: Estimate,
        algorithm: Any,
        request: Request,
    ) -> None:
        self._sampler, self._row, self._neighbour, self._exact = sampler, row, neighbour, exact
        self._algorithm, self._request = algorithm, request

    def best(self) -> Estimate:
        plain = self._plain(_TRIAL)
        if self._shortfall(plain) <= 1:
            return plain
        share, left = _TRIAL, 1 - 2 * _TRIAL
        estimate = self._controlled(share)
        if not 1.5 * self._shortfall(estimate) < self._shortfall(plain):
            return self._plain(left)
        while (shortfall := self._shortfall(estimate)) > 1 and left > share:
            share *= 2 * min(shortfall, 1e3) ** 2
            share = left if share > left / 3 else share
            estimate, left = self._controlled(share), left - share
        return estimate

    def _plain(self, share: float) -> Estimate:
        return self._sampler.solve(self._row, self._with_budget(share), self._request)

    def _controlled(self, share: float) -> Estimate:
        algorithm, repeats = self._with_budget(share / (2 * _REPEATS)), []
        seeds = np.random.default_rng(self._request.seed).integers(2**63, size=_REPEATS)
        for seed in seeds.tolist():
            request = replace(self._request, abseps=0.0, releps=0.0, seed=seed)
            solve = self._sampler.on_fixed_points(self._row, algorithm, request)
            value, error = self._amounts(solve(self._row))
            repeats.append((value - self._amounts(solve(self._neighbour))[0], error))
        differences, errors = np.transpose(repeats)
        spread = max(_STUDENT * differences.std(ddof=1), errors.mean() / _MOST_GAIN)
        exact = self._exact
        error = exact.error + spread / math.sqrt(_REPEATS)
        return Estimate(exact.value + differences.mean(), error, exact.scale)

    def _with_budget(self, share: float) -> Any:
        algorithm = copy(self._algorithm)
        algorithm._settle(maxpts=int(share * algorithm.maxpts))
        return algorithm

    def _amounts(self, estimate: Estimate) -> Floats:
        unit = math.exp(min(estimate.scale.item() - self._exact.scale.item(), 300))
        return np.array([estimate.value.item(), estimate.error.item()]) * unit

    def _shortfall(self, estimate: Estimate) -> float:
        """The error over what is allowed. A value below `abseps` still gets two digits."""
        value, error = estimate.value.item(), estimate.error.item()
        absolute = self._request.abseps * math.exp(min(-estimate.scale.item(), 600))
        allowed = max(min(absolute, 0.01 * value), self._request.releps * value)
        return error / allowed if allowed > 0 else math.inf
