"""Spread a batch over workers, in chunks."""

import sys
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

from orthants._core.engine import Solver
from orthants._core.monitor import Monitor
from orthants._core.problem import Estimate, Problem, Request, gather
from orthants._core.scalars import whole_number
from orthants._dispatch.workers import in_parallel

# Below this dimension one problem is over before a second thread could start.
_THREADED_DIMENSION = 9
_CHUNK_SECONDS = 0.1
_GROWTH = 16  # of a chunk over the one whose time is known
_CHUNK_ENTRIES = 2**21  # rows times p squared, which their derivatives and matrices fill

Solved = tuple[slice, Estimate, float]  # with the seconds that it took


def worker_count(n_jobs: int | None) -> int:
    """joblib's convention, which `joblib.parallel_config` can set from outside."""
    if n_jobs is None and "joblib" not in sys.modules:
        return 1
    if n_jobs is not None:
        n_jobs = whole_number("n_jobs", n_jobs, -(2**16), 2**16)
        if n_jobs == 0:
            raise ValueError("n_jobs must be positive, or negative to count back from all cores")
    import joblib

    return max(joblib.effective_n_jobs(n_jobs), 1)


def run(solve: Solver, problem: Problem, request: Request, n_jobs: int | None) -> Estimate:
    """Solve every row, and close the request's monitor."""
    n, p = problem.lower.shape
    with request.monitor:
        if n <= 1:
            if n_jobs is not None or p >= _THREADED_DIMENSION:
                request.threads = worker_count(n_jobs)
            return solve(problem, request)
        workers = worker_count(n_jobs)
        chunks = _Chunks(problem, request, workers)
        if chunks.size >= n:
            return solve(problem, request)
        with closing(_solve_chunks(solve, problem, request, chunks, workers)) as solved:
            return gather(n, chunks.follow(solved, request.monitor))


class _Chunks:
    """Consecutive rows, in chunks that grow until each takes about a tenth of a second.

    A tolerance or a structure can make rows a million times cheaper than their dimension says. The
    clock may size chunks, since no row's answer depends on its chunk.
    """

    def __init__(self, problem: Problem, request: Request, workers: int) -> None:
        n, p = problem.lower.shape
        self._count, self._workers = n, workers
        # Some hundredths of a second at full precision.
        self._least = 2**18 if p <= 2 and problem.df is None else max(2**16 >> p, 1)
        if workers > 1:
            self._least = min(self._least, -(-n // (2 * workers)))
        self._most = min(_CHUNK_ENTRIES, request.memory // 256) // (p * p)
        self.size = self._least

    def __iter__(self) -> Iterator[slice]:
        start = 0
        while start < self._count:
            size = self.size
            if self._workers > 1:  # so that they all end together
                size = min(size, max((self._count - start) // (2 * self._workers), self._least))
            stop = min(start + size, self._count)
            yield slice(start, stop)
            start = stop

    def follow(
        self, solved: Iterator[Solved], monitor: Monitor
    ) -> Iterator[tuple[slice, Estimate]]:
        for rows, estimate, seconds in solved:
            monitor.tick(rows.stop / self._count)
            growth = _CHUNK_SECONDS / max(seconds, _CHUNK_SECONDS / _GROWTH)
            self.size = max(min(int((rows.stop - rows.start) * growth), self._most), self._least)
            yield rows, estimate


def _solve_chunks(
    solve: Solver, problem: Problem, request: Request, chunks: _Chunks, workers: int
) -> Generator[Solved, None, None]:
    n, monitor = len(problem), request.monitor
    if workers > 1:
        tasks = (partial(_solve_chunk, solve, problem.take(rows), request, rows) for rows in chunks)
        yield from in_parallel(tasks, monitor, workers)
        return
    for rows in chunks:
        part = monitor.part(rows.start / n, (rows.stop - rows.start) / n)
        yield _solve_chunk(solve, problem.take(rows), request, rows, part)


def _solve_chunk(
    solve: Solver, chunk: Problem, request: Request, rows: slice, monitor: Monitor
) -> Solved:
    started = time.perf_counter()
    estimate = solve(chunk, replace(request, monitor=monitor))
    return rows, estimate, time.perf_counter() - started
