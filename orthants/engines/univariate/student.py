"""Student's t in one dimension, to relative accuracy in tails and narrow intervals."""

import math

import numpy as np
from numpy.polynomial.laguerre import laggauss
from numpy.polynomial.legendre import leggauss
from scipy import special

from orthants._core.problem import Estimate, Floats, Problem
from orthants._numerics.radius_density import beta_reciprocal, log_kernel

EPSILON = 2.0**-52
_LEGENDRE = leggauss(16)
_LAGUERRE = laggauss(10)
_NORMAL_DF = 1e30  # beyond this, df changes no probability that a double can hold


def solve(problem: Problem) -> Estimate:
    """Central t problems with p = 1."""
    assert problem.df is not None
    lower, upper, width = problem.lower[:, 0], problem.upper[:, 0], problem.width[:, 0]
    mirror = lower < -upper
    near, far = np.where(mirror, -upper, lower), np.where(mirror, -lower, upper)
    df = problem.df
    answers = np.empty((3, len(problem)))
    with np.errstate(all="ignore"):
        # Narrow: the density changes little across the interval, and its poles are far from it.
        reach = np.hypot(np.sqrt(df), np.maximum(near, 0))
        narrow = (width <= reach) & ((df + 1) / reach * width * (far / reach) <= 2)
        for rows, method in (
            (narrow, _narrow),
            (~narrow & (near < 0), _around_zero),
            (~narrow & (near >= 0), _beside_zero),
        ):
            if rows.any():
                answers[:, rows] = method(near[rows], far[rows], width[rows], df[rows])
    return Estimate(answers[0], answers[1], answers[2])


def solve_at_once(problem: Problem) -> tuple[float, float] | None:
    """`solve`'s answer to one row, if it is neither narrow nor deep in a tail."""
    assert problem.df is not None
    near, far, width = problem.lower.item(), problem.upper.item(), problem.width.item()
    if near < -far:
        near, far = -far, -near
    df = problem.df.item()
    reach = math.hypot(math.sqrt(df), max(near, 0))
    # Each test has a margin, so that rounding cannot make it differ from `solve`'s.
    if width <= 1.01 * reach and (df + 1) / reach * width * (far / reach) <= 2.01:
        return None
    inner, outer = _one_tail(abs(near), df), _one_tail(far, df)
    if inner is None or outer is None:
        return None
    error = inner[1] + outer[1]
    if near < 0:
        return 1 - (inner[0] + outer[0]), error + EPSILON / 2
    return max(inner[0] - outer[0], 0.0), error


def _one_tail(t: float, df: float) -> tuple[float, float] | None:
    if t == math.inf:
        return 0.0, 0.0
    square = t * t
    if not 1e-100 < df < _NORMAL_DF or max(df / 2, 1) * math.log1p(square / df) > 39:
        return None
    share = 1 / (1 + df / square) if square else 0.0
    if square >= df:
        value = special.betainc(df / 2, 0.5, 1 / (1 + square / df)) / 2
    elif t >= 1:
        value = special.betaincc(0.5, df / 2, share) / 2
    else:
        value = (1 - special.betainc(0.5, df / 2, share)) / 2
    return float(value), float(EPSILON * value * (16 + 4 * abs(np.log(value))))


def _tail(t: Floats, df: Floats) -> tuple[Floats, Floats]:
    """P(T > t) for t >= 0, as a value and the logarithm of its scale."""
    kernel = log_kernel(t, df)
    value, scale = np.zeros_like(t), np.zeros_like(t)
    deep = (df / 2 * kernel > 40) | (kernel > 40)
    # Each incomplete beta function gets whichever of x and 1 - x is known to relative accuracy.
    n = np.minimum(df, _NORMAL_DF)
    outer = ~deep & (t * t >= n)
    value[outer] = special.betainc(n[outer] / 2, 0.5, 1 / (1 + t[outer] ** 2 / n[outer])) / 2
    share = 1 / (1 + n / (t * t))
    middle, inner = ~deep & ~outer & (t >= 1), ~deep & ~outer & (t < 1)
    value[middle] = special.betaincc(0.5, n[middle] / 2, share[middle]) / 2
    value[inner] = (1 - special.betainc(0.5, n[inner] / 2, share[inner])) / 2
    deep &= t < np.inf
    if deep.any():
        # With x = df / (df + t^2), I_x(a, 1/2) = x^a / (a B) * E (1 - x exp(-V / a))^(-1/2) for
        # an exponential V, and here that is smooth in V.
        n, (nodes, weights) = df[deep], _LAGUERRE
        smooth = (-np.expm1(-kernel[deep, None] - 2 * nodes / n[:, None])) ** -0.5
        value[deep] = (smooth * weights).sum(axis=1) * beta_reciprocal(n) / n
        scale[deep] = -n / 2 * kernel[deep]
    return value, scale


def _rounding(value: Floats, scale: Floats) -> Floats:
    """The error of a value whose logarithm is good to a few roundings."""
    error = EPSILON * value * (16 + 4 * abs(np.log(value) + scale))
    return np.where(error < np.inf, error, 0)


def _narrow(near: Floats, _: Floats, width: Floats, df: Floats) -> tuple[Floats, ...]:
    nodes, weights = _LEGENDRE
    t = near[:, None] + width[:, None] / 2 * (nodes + 1)
    log_density = -(df[:, None] + 1) / 2 * log_kernel(t, df[:, None])
    top = log_density.max(axis=1)
    mean = (np.exp(log_density - top[:, None]) * weights).sum(axis=1) / 2
    value = mean * beta_reciprocal(df) / np.sqrt(df)
    extreme = (width > 0) & (abs(np.log(width)) > 200)
    value, scale = (
        np.where(extreme, value, value * width),
        top + np.where(extreme, np.log(width), 0),
    )
    return value, _rounding(value, scale) + 4 * EPSILON * value * abs(top), scale


def _around_zero(near: Floats, far: Floats, _: Floats, df: Floats) -> tuple[Floats, ...]:
    values, scales = _tail(np.concatenate([-near, far]), np.tile(df, 2))
    outside = (values * np.exp(scales)).reshape(2, -1).sum(axis=0)
    error = (_rounding(values, scales) * np.exp(scales)).reshape(2, -1).sum(axis=0)
    return 1 - outside, error + EPSILON / 2, np.zeros_like(outside)


def _beside_zero(near: Floats, far: Floats, _: Floats, df: Floats) -> tuple[Floats, ...]:
    values, scales = _tail(np.concatenate([near, far]), np.tile(df, 2))
    errors = _rounding(values, scales).reshape(2, -1)
    values, scales = values.reshape(2, -1), scales.reshape(2, -1)
    shrink = np.exp(np.fmin(scales[1] - scales[0], 0))
    value = np.maximum(values[0] - values[1] * shrink, 0)
    return value, errors[0] + errors[1] * shrink, scales[0]
