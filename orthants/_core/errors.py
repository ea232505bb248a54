"""The library's warning and its refusal."""

import sys
import warnings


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
