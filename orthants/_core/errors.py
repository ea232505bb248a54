"""The library's warning and its refusal, and its own handling of floating-point events."""

import sys
import warnings
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class AccuracyWarning(UserWarning):
    """The accuracy asked for was not reached, or the method became unstable."""


class LimitError(ValueError):
    """The problem needs more work or memory than a stated limit allows."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the user's own line, however deep in the library this is called."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("orthants."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def own_errstate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run under NumPy's default `errstate`, whatever the caller's: underflow is routine here.

    It costs a microsecond, so the short route of small calls stays outside.
    """

    @wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with np.errstate(all="warn", under="ignore"):
            return function(*args, **kwargs)

    return wrapped
