"""From validated arguments to quantiles: every level of every distribution in a batch."""

import math
from typing import Any, NamedTuple

import numpy as np

from orthants._api.quantiles.finder import Finder
from orthants._api.quantiles.region import Region
from orthants._api.quantiles.result import Quantile
from orthants._api.quantiles.search import LARGEST
from orthants._api.results import report
from orthants._core.algorithm import Algorithm
from orthants._core.problem import Estimate, Floats, Request
from orthants._core.scalars import one_of
from orthants._dispatch.batch import worker_count
from orthants._input.arguments import Standardised
from orthants._input.arrays import as_floats, refuse_where
from orthants.engines.kim import Kim
from orthants.engines.sweep import Sweep

_VAGUE = "the error of the probability exceeds the tail beyond the quantile: try another algorithm"


class _Answer(NamedTuple):
    quantile: float
    residual: float = 0.0
    error: float = 0.0
    probability_error: float = 0.0


def quantiles(
    p: Any,
    interval: Any,
    tail: str,
    given: Standardised,
    algorithm: Algorithm,
    request: Request,
    n_jobs: int | None,
    return_error: bool,
) -> Any:
    one_of("tail", tail, ("lower.tail", "upper.tail", "both.tails"))
    _check_interval(interval)
    levels, rows = _read_levels(p, given.shape)
    answers = []
    trouble, used, previous = "", None, -1
    order = np.argsort(rows, axis=None, kind="stable")
    part = request.for_part(threads=worker_count(n_jobs))
    for level, row in zip(levels.flat[order].tolist(), rows.flat[order].tolist(), strict=True):
        if row != previous:
            distribution, previous = _Distribution(given, row, tail, algorithm, part), row
        answers.append(distribution.answer(level))
        trouble, used = trouble or distribution.trouble, distribution.used
        request.monitor.tick(len(answers) / len(order))

    table = np.empty((len(order), 4))
    table[order] = np.reshape(answers, (-1, 4))
    values, residuals, errors, probability_errors = table.T
    zeros = np.zeros(len(order))
    estimate = Estimate(levels.ravel(), probability_errors, zeros, trouble=trouble, algorithm=used)
    probability = report(estimate, levels.shape, request, log=False, return_error=False)
    if levels.shape:
        values, errors = values.reshape(levels.shape).copy(), errors.reshape(levels.shape).copy()
        return (values, errors) if return_error else values
    result = Quantile(values.item(), residuals.item(), errors.item(), probability.msg, used)
    return (result, result.error) if return_error else result


def _check_interval(interval: Any) -> None:
    if interval is not None:
        ends = as_floats("interval", interval)
        if ends.shape != (2,) or np.isnan(ends).any():
            raise ValueError(f"interval must be two numbers, got {interval!r:.80}")


def _read_levels(p: Any, batch: tuple[int, ...]) -> tuple[Floats, np.ndarray]:
    """The levels, broadcast against the batch, and the row of the batch that each belongs to."""
    levels = as_floats("p", p)
    refuse_where(~((levels >= 0) & (levels <= 1)), "p", levels, "lie between 0 and 1")
    if not batch:
        return levels, np.zeros(levels.shape, np.intp)
    try:
        levels, rows = np.broadcast_arrays(levels, np.arange(math.prod(batch)).reshape(batch))
    except ValueError:
        raise ValueError(
            f"p has shape {levels.shape}, which does not broadcast against the batch {batch}"
        ) from None
    return levels, rows


class _Distribution:
    """One row of the batch. Every X > q is every -X < -q, so the upper tail is a lower one."""

    def __init__(
        self, given: Standardised, row: int, tail: str, algorithm: Algorithm, request: Request
    ) -> None:
        problem = given.problem.take(slice(row, row + 1))
        self._sign, self._two_sided = -1 if tail == "upper.tail" else 1, tail == "both.tails"
        self._is_approximation = isinstance(algorithm, Kim)
        self.trouble = ""
        self.used: Algorithm | None = None
        sd, corr = given.sd[row % len(given.sd)], problem.matrices()
        mean = given.mean[row % len(given.mean)] if given.mean.ndim == 2 else given.mean
        mean = self._sign * mean + np.zeros(len(sd))
        df = None if problem.df is None or problem.df[0] == math.inf else problem.df
        delta = None
        if problem.delta is not None and problem.delta.any():
            delta = self._sign * problem.delta

        # Below the largest constant coordinate the probability is zero; above, it plays no part.
        self._floor = -math.inf
        if not sd.all():
            varies = sd > 0
            self._floor = float((abs(mean) if self._two_sided else mean)[~varies].max())
            corr = np.ascontiguousarray(corr[:, varies][:, :, varies])
            mean, sd = mean[varies], sd[varies]
            delta = None if delta is None else np.ascontiguousarray(delta[:, varies])
        self._region = Region(corr, mean, sd, df, delta, self._two_sided)
        self._finder = Finder(self._region, algorithm, request) if len(sd) else None

    def answer(self, level: float) -> _Answer:
        if level == 0:
            return _Answer(0.0 if self._two_sided else -self._sign * math.inf)
        if level == 1:
            return _Answer(self._sign * math.inf)
        root = None if self._finder is None else self._finder.root(level)
        if self._finder is None or root is None or root.q + root.error < self._floor:
            raise ValueError(
                f"no quantile exists for p = {level!r}: a coordinate without variance makes the "
                f"probability jump past it at q = {self._sign * self._floor + 0.0:g}"
            )
        if math.isinf(root.q):
            raise ValueError(
                f"no quantile exists for p = {level!r} between -{LARGEST:g} and {LARGEST:g}: the "
                "tails are too heavy, so raise df or take a less extreme p"
            )
        self.trouble, self.used = self._finder.trouble, self._finder.used or Sweep()
        error = root.error
        if not error < 1e-3 * abs(root.q):
            least, most = self._region.bonferroni(level)
            error = min(error, max(root.q - least, most - root.q))
        if root.error == math.inf and not self._is_approximation:
            self.trouble = self.trouble or _VAGUE
        tail = math.exp(root.reading.log_tail)
        residual = tail - level if level <= 0.5 else (1 - level) - tail
        q = self._sign * max(root.q, self._floor) + 0.0
        return _Answer(q, residual, error, math.exp(root.reading.log_error))
