"""A cap on the default's exact engines, for a caller that must keep pace with another library."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class WorkCap(NamedTuple):
    work: float  # for one probability, in the units of `Engine.work`
    sample_beyond: bool


class BeyondCap(Exception):
    """No exact engine is within the cap, and sampling was not allowed."""


WORK_CAP: ContextVar[WorkCap | None] = ContextVar("work cap", default=None)


@contextmanager
def capped_work(work: float, *, sample_beyond: bool) -> Iterator[None]:
    """Let `work` replace what the default deems affordable, in this thread."""
    token = WORK_CAP.set(WorkCap(work, sample_beyond))
    try:
        yield
    finally:
        WORK_CAP.reset(token)
