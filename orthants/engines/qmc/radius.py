"""The t's radius S = sqrt(chi-square(df) / df) as a function of a normal score."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from orthants._core.problem import Floats

_END = 6.375  # the points' normal scores stay within 6.24
_SCORES = np.linspace(-_END, _END, 409)
_NEARLY_NORMAL = 1e5  # degrees of freedom


class Radius(NamedTuple):
    """Draw S = exp(log_scale) R^power, for R a radius of df * power, and weigh the point for it."""

    df: float
    log_scale: float
    power: float

    def table(self) -> tuple[Floats, float]:
        """log(R) at evenly spaced normal scores, and the largest of those."""
        return _log_radii(self.df * self.power), _END

    def log_constant(self) -> float:
        """The weight's logarithm is this plus df (power R^2 - S^2) / 2."""
        own, drawn = (
            shape * math.log(shape) - math.lgamma(shape)
            for shape in (self.df / 2, self.df * self.power / 2)
        )
        return own - drawn + math.log(self.power) + self.df * self.log_scale


def tail_power(df: float, mode: float, distance: float) -> float:
    """The `power` that keeps weights bounded, for an event that is likeliest at S = `mode`.

    Given the event, the log density of S falls with S^2 at least as fast as it would for one limit
    at `distance`. The rest of the fall may be only linear, which a scaled radius cannot follow.
    """
    if df > _NEARLY_NORMAL:
        return 1.0
    return 2 / (1 + min(math.hypot(mode, mode * distance / math.sqrt(df)), 1) ** 2)


@lru_cache(maxsize=64)
def _log_radii(df: float) -> Floats:
    shape = df / 2
    if df > _NEARLY_NORMAL:  # Wilson and Hilferty's cube root, whose error is of order df^-1.5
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
