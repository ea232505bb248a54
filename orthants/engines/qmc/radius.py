"""The t's radius S = sqrt(chi-square(df) / df) as a function of a normal score."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from orthants._problem import Floats

_END = 6.375  # the points' normal scores stay within 6.24
_SCORES = np.linspace(-_END, _END, 409)


class Radius(NamedTuple):
    """Draw exp(log_scale) times a radius, and weigh the point to make up for the scale."""

    df: float
    log_scale: float

    def table(self) -> tuple[Floats, float]:
        """log(S) at evenly spaced normal scores, and the largest of those."""
        return _log_radii(self.df), _END


@lru_cache(maxsize=64)
def _log_radii(df: float) -> Floats:
    shape = df / 2
    if df > 1e5:  # Wilson and Hilferty's cube root, whose error is of order df^-1.5
        return 1.5 * np.log1p(_SCORES / math.sqrt(9 * shape) - 1 / (9 * shape))
    tails = special.ndtr(-abs(_SCORES))
    lower = _SCORES < 0
    gamma = np.concatenate(
        [special.gammaincinv(shape, tails[lower]), special.gammainccinv(shape, tails[~lower])]
    )
    # Where the quantile would underflow, the first term of the distribution function is exact.
    first_term = (special.log_ndtr(_SCORES) + math.lgamma(shape + 1)) / shape
    log_gamma = np.log(gamma, out=first_term, where=gamma > 1e-100)
    return (log_gamma - math.log(shape)) / 2
