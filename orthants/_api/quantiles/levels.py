"""From validated arguments to quantiles: every level of every distribution in a batch."""

import math
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from orthants._api.quantiles.finder import Finder
from orthants._api.quantiles.region import Level, Region
from orthants._api.quantiles.result import Quantile
from orthants._api.quantiles.search import LARGEST, Root, reach
from orthants._api.results import report
from orthants._api.widening import log_change
from orthants._core.algorithm import Algorithm
from orthants._core.errors import own_errstate
from orthants._core.memory import check_memory
from orthants._core.monitor import Monitor
from orthants._core.problem import Estimate, Floats, Request
from orthants._core.scalars import one_of
from orthants._dispatch.batch import worker_count
from orthants._dispatch.workers import in_parallel
from orthants._input.arguments import RoundedProblem, Standardised
from orthants._input.arrays import as_floats, refuse_where
from orthants.engines.sweep import Sweep

_BYTES_PER_LEVEL = 128
_LARGEST_CHUNK = 1024
_LEVELS_PER_CURVE = 64  # fewer, of one distribution, share the threads inside each probability
_VAGUE = "the error of the probability exceeds the tail beyond the quantile: try another algorithm"


class _Answer(NamedTuple):
    quantile: float
    residual: float = 0.0
    error: float = 0.0
    probability_error: float = 0.0


class _Chunk(NamedTuple):
    answers: Floats  # a row of `_Answer`'s fields for each level
    trouble: str
    used: Algorithm | None


@own_errstate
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
    levels, rows = _read_levels(p, given.shape, request.memory)
    order = np.argsort(rows, axis=None, kind="stable")
    table, done = np.empty((len(order), 4)), 0
    trouble, used = "", None
    in_order = levels.flat[order], rows.flat[order]
    with closing(
        _solve(given, tail, algorithm, request, worker_count(n_jobs), *in_order)
    ) as chunks:
        for chunk in chunks:
            table[order[done : done + len(chunk.answers)]] = chunk.answers
            done += len(chunk.answers)
            trouble, used = trouble or chunk.trouble, chunk.used
            request.monitor.tick(done / len(order))

    values, residuals, errors, probability_errors = table.T
    zeros = np.zeros(len(order))
    estimate = Estimate(levels.ravel(), probability_errors, zeros, trouble=trouble, algorithm=used)
    probability = report(estimate, levels.shape, request, log=False, return_error=False)
    if levels.shape:
        values, errors = values.reshape(levels.shape).copy(), errors.reshape(levels.shape).copy()
        return (values, errors) if return_error else values
    result = Quantile(values.item(), residuals.item(), errors.item(), probability.msg, used)
    return (result, result.error) if return_error else result


def _solve(
    given: Standardised,
    tail: str,
    algorithm: Algorithm,
    request: Request,
    workers: int,
    levels: Floats,
    rows: np.ndarray,
) -> Generator[_Chunk, None, None]:
    """Levels that are sorted by their row of the batch, in order."""
    count, distributions = len(levels), len(given.problem)
    if workers == 1 or (distributions == 1 and count < _LEVELS_PER_CURVE):
        part = request.for_part(threads=workers)
        yield from _one_by_one(given, tail, algorithm, part, levels, rows)
        return
    shares = workers if distributions < workers else min(4 * workers, distributions)
    size = max(min(-(-count // shares), _LARGEST_CHUNK), 1)
    solve = partial(_solve_chunk, given, tail, algorithm, request)
    chunks = (slice(start, start + size) for start in range(0, count, size))
    tasks = (partial(solve, levels[chunk], rows[chunk]) for chunk in chunks)
    yield from in_parallel(tasks, request.monitor, workers)


def _solve_chunk(
    given: Standardised,
    tail: str,
    algorithm: Algorithm,
    request: Request,
    levels: Floats,
    rows: np.ndarray,
    monitor: Monitor,
) -> _Chunk:
    request = replace(request, monitor=monitor)
    each = list(_one_by_one(given, tail, algorithm, request, levels, rows))
    trouble = next((one.trouble for one in each if one.trouble), "")
    return _Chunk(np.concatenate([one.answers for one in each]), trouble, each[-1].used)


def _one_by_one(
    given: Standardised,
    tail: str,
    algorithm: Algorithm,
    request: Request,
    levels: Floats,
    rows: np.ndarray,
) -> Iterator[_Chunk]:
    previous = -1
    for level, row in zip(map(float, levels), map(int, rows), strict=True):
        if row != previous:
            distribution, previous = _Distribution(given, row, tail, algorithm, request), row
        answer = distribution.answer(level)
        request.monitor.tick()
        yield _Chunk(np.array([answer]), distribution.trouble, distribution.used)


def _check_interval(interval: Any) -> None:
    if interval is not None:
        ends = as_floats("interval", interval)
        if ends.shape != (2,) or np.isnan(ends).any():
            raise ValueError(f"interval must be two numbers, got {interval!r:.80}")


def _read_levels(p: Any, batch: tuple[int, ...], memory: int) -> tuple[Floats, np.ndarray]:
    """The levels, broadcast against the batch, and the row of the batch that each belongs to."""
    levels = as_floats("p", p)
    try:
        shape = np.broadcast_shapes(levels.shape, batch)
    except ValueError:
        raise ValueError(
            f"p has shape {levels.shape}, which does not broadcast against the batch {batch}"
        ) from None
    count = math.prod(shape)
    check_memory(_BYTES_PER_LEVEL * count, memory, f"a batch of {count} quantiles", "split it")
    refuse_where(~((levels >= 0) & (levels <= 1)), "p", levels, "lie between 0 and 1")
    rows = np.arange(math.prod(batch)).reshape(batch)
    return np.broadcast_to(levels, shape), np.broadcast_to(rows, shape)


class _Distribution:
    """One row of the batch. Every X > q is every -X < -q, so the upper tail is a lower one."""

    def __init__(
        self, given: Standardised, row: int, tail: str, algorithm: Algorithm, request: Request
    ) -> None:
        problem = given.problem.take(slice(row, row + 1))
        self._sign, self._two_sided = -1 if tail == "upper.tail" else 1, tail == "both.tails"
        self._complement = request.complement
        self._departure = None
        if isinstance(given.problem, RoundedProblem):
            self._departure = given.problem.departure[[row % len(given.problem.departure)]]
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
            if self._departure is not None:
                self._departure = self._departure[:, varies][:, :, varies]
            delta = None if delta is None else np.ascontiguousarray(delta[:, varies])
        self._region = Region(corr, mean, sd, df, delta, self._two_sided)
        self._finder = Finder(self._region, algorithm, request) if len(sd) else None

    def answer(self, p: float) -> _Answer:
        level = Level(1 - p, p) if self._complement else Level(p, 1 - p)
        if level.inside == 0:
            return _Answer(0.0 if self._two_sided else -self._sign * math.inf)
        if level.outside == 0:
            return _Answer(self._sign * math.inf)
        root = None if self._finder is None else self._finder.root(level)
        if self._finder is None or root is None or root.q + root.error < self._floor:
            raise ValueError(
                f"no quantile exists for p = {p!r}: a coordinate without variance makes the "
                f"probability jump past it at q = {self._sign * self._floor + 0.0:g}"
            )
        if math.isinf(root.q):
            raise ValueError(
                f"no quantile exists for p = {p!r} between -{LARGEST:g} and {LARGEST:g}: the "
                "tails are too heavy, so raise df or take a less extreme p"
            )
        self.trouble, self.used = self._finder.trouble, self._finder.used or Sweep()
        root = self._widened(root, level)
        error = root.error
        if not error < 1e-3 * abs(root.q):
            least, most = self._region.bonferroni(level)
            error = min(error, max(root.q - least, most - root.q))
        if root.error == math.inf and not self._finder.approximates:
            self.trouble = self.trouble or _VAGUE
        tail = math.exp(root.reading.log_tail)
        residual = tail - level.tail if level.rises != self._complement else level.tail - tail
        q = self._sign * max(root.q, self._floor) + 0.0
        return _Answer(q, residual, error, math.exp(root.reading.log_error))

    def _widened(self, root: Root, level: Level) -> Root:
        """With what a matrix that was repaired after rounding adds to both errors."""
        if self._departure is None:
            return root
        change = float(log_change(self._region.at(root.q), self._departure)[0])
        reading = root.reading._replace(log_error=np.logaddexp(root.reading.log_error, change))
        shift = reach(self._region.guess(level)[1], root, level.tail, change)
        return root._replace(error=root.error + shift, reading=reading)
