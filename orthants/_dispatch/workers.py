"""Run tasks on joblib's workers, and stop them when the caller stops."""

import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from contextlib import closing
from typing import Any
from uuid import uuid4

from orthants._core.errors import own_errstate
from orthants._core.monitor import Monitor

_POLL_SECONDS = 0.25

Task = Callable[[Monitor], Any]


def in_parallel(
    tasks: Iterable[Task], monitor: Monitor, workers: int
) -> Generator[Any, None, None]:
    """Each task's result, in order. Tasks are drawn as workers come free. Close this generator."""
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    client = getattr(get_active_backend()[0], "client", None)
    # joblib forgets the tasks of a Dask cluster without cancelling them.
    cluster = _OnCluster(f"orthants-{uuid4().hex}") if hasattr(client, "scheduler") else None
    try:
        parallel = Parallel(workers, prefer="threads", return_as="generator")
    except ValueError:  # a backend that returns only when all is done
        parallel = Parallel(workers)
    part = cluster or monitor.part()
    try:
        results = parallel(delayed(_perform)(task, part) for task in tasks)
        if isinstance(results, list):
            yield from results
        else:
            with closing(results):
                yield from results
    except BaseException:
        if cluster:
            cluster.cancel(client)
        raise


@own_errstate
def _perform(task: Task, monitor: Monitor) -> Any:
    monitor.tick()
    return task(monitor)


class _OnCluster(Monitor):
    """Stops a Dask worker once the caller has set the event of this name."""

    __slots__ = ("_asked", "_name")

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name, self._asked = name, -_POLL_SECONDS

    def __reduce__(self) -> tuple[Any, ...]:
        return _OnCluster, (self._name,)

    def tick(self, done: float | None = None) -> None:
        if time.monotonic() - self._asked >= _POLL_SECONDS:
            from distributed import Event

            if Event(self._name).is_set():
                raise CancelledError  # a KeyboardInterrupt would shut the worker down
            self._asked = time.monotonic()

    def cancel(self, client: Any) -> None:
        from distributed import Event

        if client.status == "running":
            Event(self._name, client).set()
