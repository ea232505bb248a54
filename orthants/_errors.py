"""The library's warning and its refusal."""


class AccuracyWarning(UserWarning):
    """The accuracy asked for was not reached, or the method became unstable."""

    __module__ = "orthants"


class LimitError(ValueError):
    """The problem needs more work or memory than a stated limit allows."""

    __module__ = "orthants"
