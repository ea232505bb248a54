"""What the engines that look for a structure share."""

import weakref
from collections.abc import Callable
from functools import wraps
from typing import TypeVar

from orthants._core.problem import Floats

Found = TypeVar("Found")

# The least bid for a problem that departs from the structure by more than rounding, so that an
# engine that is exact for it, and quick, comes first.
INEXACT_WORK = 1e7


def once_per_matrix(search: Callable[[Floats], Found | None]) -> Callable[[Floats], Found | None]:
    """Let bidding and solving share one search, by keeping its finding while the array lives.

    A finding must not refer to the array. None, for nothing found, is not kept.
    """
    findings: dict[int, tuple[Found, object]] = {}

    @wraps(search)
    def remembering(corr: Floats) -> Found | None:
        key = id(corr)
        if key in findings:
            return findings[key][0]
        found = search(corr)
        if found is not None:
            findings[key] = found, weakref.ref(corr, lambda _: findings.pop(key, None))
        return found

    return remembering
