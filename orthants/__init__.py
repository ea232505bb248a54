"""Multivariate normal and t probabilities to full double precision."""

from orthants._algorithms import TVPACK, Craig, GenzBretz, Kim, Miwa, Sweep, Tree
from orthants._errors import AccuracyWarning, LimitError
from orthants._gradient import Gradient, pmvnorm_grad
from orthants._memory import set_memory_limit
from orthants._moments import Moments, mtmvnorm
from orthants._probabilities import ar_orthant, ma_orthant, orthant, pmvnorm, pmvt
from orthants._quantiles import Quantile, qmvnorm, qmvt
from orthants._reconstruction import reconstruct
from orthants._results import Probability
from orthants.truncated import rtmvnorm, rtmvt

__version__ = "0.1.0"

__all__ = [
    "TVPACK",
    "AccuracyWarning",
    "Craig",
    "GenzBretz",
    "Gradient",
    "Kim",
    "LimitError",
    "Miwa",
    "Moments",
    "Probability",
    "Quantile",
    "Sweep",
    "Tree",
    "ar_orthant",
    "ma_orthant",
    "mtmvnorm",
    "orthant",
    "pmvnorm",
    "pmvnorm_grad",
    "pmvt",
    "qmvnorm",
    "qmvt",
    "reconstruct",
    "rtmvnorm",
    "rtmvt",
    "set_memory_limit",
]


def __getattr__(name: str) -> object:
    # These load on first use, since they need pandas.
    if name in ("datasets", "probit"):
        from importlib import import_module

        return import_module(f"orthants.{name}")
    raise AttributeError(f"module 'orthants' has no attribute {name!r}")
