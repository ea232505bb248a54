"""The limit on the memory that one computation may allocate."""

from orthants._core.errors import LimitError
from orthants._core.scalars import whole_number

_limit = 2 * 2**30


def memory_limit() -> int:
    return _limit


def set_memory_limit(limit: int) -> int:
    """Set the working memory that one worker may allocate, for the whole process.

    A problem that needs more is refused with a `LimitError` before anything is allocated.

    Parameters
    ----------
    limit : int
        Bytes. The initial limit is 2 GiB.

    Returns
    -------
    int
        The previous limit.

    Examples
    --------
    >>> previous = set_memory_limit(8 * 2**30)
    >>> set_memory_limit(previous)
    8589934592
    """
    global _limit
    previous, _limit = _limit, whole_number("limit", limit, 1)
    return previous


def check_memory(needed: float, limit: int, what: str, instead: str) -> None:
    """Refuse `what` if it needs more than `limit` bytes; `instead` is advice, as a clause."""
    if needed > limit:
        raise LimitError(
            f"{what} needs {needed / 2**30:.3g} GiB, and the memory limit is {limit / 2**30:.3g} "
            f"GiB: {instead}, or raise the limit with orthants.set_memory_limit"
        )
