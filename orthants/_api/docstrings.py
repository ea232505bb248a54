"""Docstring entries that several public functions share."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_SECTIONS = {
    "limits": """lower, upper : array_like, shape (..., p)
        The limits, which may be infinite. A scalar is recycled. Leading axes, here and in the
        other arguments, broadcast to a batch of problems.""",
    "matrices": """corr, sigma : array_like, shape (..., p, p), optional
        The correlation or covariance matrix, which may be singular. By default the identity.""",
    "constraints": """D : array_like, shape (..., r, p), optional
        Linear constraints: the limits, then of length r, apply to ``D @ X``. It may have any
        number of rows, and any rank.""",
    "controls": """algorithm : algorithm object or its name in lower case, optional
        By default the one with the least work: an exact engine, or else `GenzBretz`.
    log : bool
        Return the logarithm, without underflow. Errors and `abseps` then refer to the logarithm.
    complement : bool
        Return 1 - P, the chance of leaving the region, to relative accuracy. Errors and tolerances
        then refer to it.
    abseps, releps : float, optional
        The error wanted, absolute or relative to the probability. By default full precision where
        it is affordable; less can take far less time. An `AccuracyWarning` tells when it is not
        reached.
    maxpts, seed : int, optional
        Budget and seed of `GenzBretz`. The default seed is fixed.
    return_error : bool
        Return ``(values, errors)``.
    n_jobs : int, optional
        Workers, by joblib's convention. The result has the same bits for any number.
    progress : bool, optional
        Show a progress bar. By default on a terminal or in a notebook, after two seconds.""",
    "probability": """Probability or ndarray
        A float with `error`, `msg` and `algorithm` for one problem, a plain array for a batch.""",
}


def shares_sections(function: Function) -> Function:
    """Replace each {name} in the docstring by the shared entry."""
    doc = function.__doc__ or ""
    indented = "\n    Parameters" in doc  # Python 3.13 strips the indentation
    for name, text in _SECTIONS.items():
        doc = doc.replace(f"{{{name}}}", text if indented else text.replace("\n    ", "\n"))
    function.__doc__ = doc
    return function
