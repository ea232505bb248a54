"""Multivariate normal and t probabilities to full double precision."""

from orthants._algorithms import TVPACK, Craig, GenzBretz, Kim, Miwa, Sweep, Tree
from orthants._errors import AccuracyWarning, LimitError
from orthants._memory import set_memory_limit

__all__ = [
    "TVPACK",
    "AccuracyWarning",
    "Craig",
    "GenzBretz",
    "Kim",
    "LimitError",
    "Miwa",
    "Sweep",
    "Tree",
    "set_memory_limit",
]
