"""The density of x = log S, where S = sqrt(chi-square(df) / df), and that of Student's t."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]

_STIRLING = [1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12]
_STIRLING_FROM = 10
_EXPONENTIAL = [1 / math.factorial(k) for k in range(16, 1, -1)]


def peak_density(df: Floats) -> Floats:
    """The density at x = 0: 2 a^a exp(-a) / Gamma(a), with a = df / 2."""
    small, large = np.minimum(df / 2, _STIRLING_FROM), np.maximum(df / 2, _STIRLING_FROM)
    direct = 2 * small**small * np.exp(-small) / special.gamma(small)
    series = np.sqrt(large * (2 / np.pi)) * np.exp(-np.polyval(_STIRLING, large**-2.0) / large)
    return np.where(df / 2 < _STIRLING_FROM, direct, series)


def fall(x: Floats, df: Floats | float) -> Floats:
    """How far the logarithm of the density at x lies below that at zero."""
    y = 2 * x
    excess = np.expm1(y) - y
    cancels = (abs(y) < 0.5) & (df > 16)
    if cancels.any():
        close = y[cancels]
        excess[cancels] = close * close * np.polyval(_EXPONENTIAL, close)
    return df / 2 * excess


def span(df: float, depth: float) -> tuple[float, float]:
    """The x on either side of zero at which `fall` reaches `depth`, or a little beyond."""
    excess = 2 * depth / df
    root = math.sqrt(2 * excess)
    left, right = -root - excess, math.log1p(root + excess)
    if excess > 1e-6:  # Newton's steps on a convex function stay outside the roots
        for _ in range(2):
            left, right = (y - (math.expm1(y) - y - excess) / math.expm1(y) for y in (left, right))
    return left / 2, right / 2


def beta_reciprocal(df: Floats) -> Floats:
    """1 / B(df / 2, 1 / 2), without the cancellation of log-gammas at large df."""
    growth = np.exp((df * np.log1p(1 / df) - 1) / 2) * np.sqrt((df + 1) / (2 * np.pi))
    return peak_density(df) / peak_density(df + 1) * growth


def log_kernel(t: Floats, df: Floats) -> Floats:
    """log(1 + t^2 / df)."""
    ratio = abs(t) / np.sqrt(df)
    return np.where(ratio < 1e100, np.log1p(ratio * ratio), 2 * np.log(abs(t)) - np.log(df))
