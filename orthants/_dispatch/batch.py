"""Spread a batch over workers, in chunks."""

import sys
from collections.abc import Iterator

from orthants._core.engine import Solver
from orthants._core.problem import Estimate, Problem, Request, gather
from orthants._core.scalars import whole_number

# Below this dimension one problem is over before a second thread could start.
_THREADED_DIMENSION = 9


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
    try:
        if n <= 1:
            if n_jobs is not None or p >= _THREADED_DIMENSION:
                request.threads = worker_count(n_jobs)
            return solve(problem, request)
        workers = worker_count(n_jobs)
        # Some hundredths of a second, as far as dimension tells.
        size = 2**18 if p <= 2 and problem.df is None else max(2**16 >> p, 1)
        if workers > 1:
            size = min(size, -(-n // (2 * workers)))
        if size >= n:
            return solve(problem, request)
        chunks = [slice(start, start + size) for start in range(0, n, size)]
        return gather(n, _solve_chunks(solve, problem, request, chunks, workers))
    finally:
        request.monitor.close()


def _solve_chunks(
    solve: Solver, problem: Problem, request: Request, chunks: list[slice], workers: int
) -> Iterator[tuple[slice, Estimate]]:
    part = request.for_part()
    if workers == 1:
        estimates = (solve(problem.take(chunk), part) for chunk in chunks)
    else:
        from joblib import Parallel, delayed

        try:
            parallel = Parallel(workers, prefer="threads", return_as="generator")
        except ValueError:  # a backend that returns only when all is done
            parallel = Parallel(workers)
        estimates = parallel(delayed(solve)(problem.take(chunk), part) for chunk in chunks)
    for done, (chunk, estimate) in enumerate(zip(chunks, estimates, strict=True), 1):
        request.monitor.tick(done / len(chunks))
        yield chunk, estimate
