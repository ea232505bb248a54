"""Mean and covariance of a truncated normal, from derivatives of its log probability."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from orthants._algorithms import Algorithm
from orthants._arguments import Standardised, standardise
from orthants._controls import read_controls
from orthants._docstrings import shares_sections
from orthants._errors import AccuracyWarning, LimitError, warn
from orthants._gradient import derivatives, differentiate, require_mass
from orthants._monitor import Monitor
from orthants._problem import Estimate, Floats, Problem
from orthants._results import shortfall_message, unscale

# The derivatives cancel like the inverse square of a width. A coordinate narrower than this, on
# the scale over which the density changes, is integrated by Gauss's rule instead.
_NARROW = 0.05
_ALWAYS_NARROW = 1e-5  # even across a kink, the rule then errs less than the derivatives would
_MOST_NARROW = 10
_DUST = 1e-15  # a variance that is rounding
_NODES, _WEIGHTS = leggauss(4)

Differentiate = Callable[[Problem], Estimate]
Summary = tuple[Floats, Floats, Floats]  # log probability (n,), mean (n, p), covariance (n, p, p)


class Moments(NamedTuple):
    """The mean `tmean`, (..., p), and the covariance `tvar`, (..., p, p)."""

    tmean: Floats
    tvar: Floats


Moments.__module__ = "orthants"


@shares_sections
def mtmvnorm(
    mean: ArrayLike,
    sigma: ArrayLike,
    lower: ArrayLike = -inf,
    upper: ArrayLike = inf,
    *,
    algorithm: Algorithm | str | None = None,
    maxpts: int | None = None,
    seed: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Moments:
    """Mean and covariance of X ~ N(mean, sigma), given that lower <= X <= upper.

    A coordinate with ``lower == upper`` is conditioned on. Past the sweep's reach the moments come
    from `GenzBretz`, and have about three digits.

    Parameters
    ----------
    mean : array_like, shape (..., p)
    sigma : array_like, shape (..., p, p)
    {limits}
    algorithm, maxpts, seed, n_jobs, progress : optional
        As for `pmvnorm`.

    Returns
    -------
    Moments
        With the fields `tmean` and `tvar`.

    Examples
    --------
    >>> moments = mtmvnorm([0, 0], [[1, 0.5], [0.5, 1]], lower=[0, -inf])
    >>> moments.tmean.round(6)
    array([0.797885, 0.398942])
    >>> moments.tvar.round(6)
    array([[0.36338 , 0.18169 ],
           [0.18169 , 0.840845]])
    """
    given = standardise(lower, upper, mean, None, sigma)
    chosen, request = read_controls(algorithm, False, None, None, maxpts, seed, progress)

    def solve(problem: Problem) -> Estimate:
        estimate = differentiate(
            problem, chosen, replace(request, monitor=Monitor(progress)), n_jobs
        )
        if estimate.d_corr is None:
            raise ValueError(f"algorithm {chosen} gives no second derivatives for this matrix")
        shortfall_message(estimate, request)
        return estimate

    log_mass, tmean, tvar = _in_own_units(given, solve)
    require_mass(np.isfinite(log_mass) * 1.0, given.shape, "it has no moments")
    shape = (*given.shape, given.problem.dimension)
    return Moments(tmean.reshape(shape), tvar.reshape(*shape, shape[-1]))


def _in_own_units(given: Standardised, solve: Differentiate) -> Summary:
    log_mass, mean, cov = _standard_moments(given.problem, solve)
    sd = given.sd
    return log_mass, given.mean + sd * mean, cov * (sd[:, :, None] * sd[:, None, :])


def _standard_moments(problem: Problem, solve: Differentiate) -> Summary:
    n, p = problem.lower.shape
    narrowest = _narrow_coordinates(problem)
    whole = np.empty(n), np.empty((n, p)), np.empty((n, p, p))
    for j in np.unique(narrowest):
        rows = narrowest == j
        part = problem.take(rows)
        summary = _by_derivatives(part, solve) if j < 0 else _by_conditioning(part, j, solve)
        for target, source in zip(whole, summary, strict=True):
            target[rows] = source
    return whole


def _narrow_coordinates(problem: Problem) -> np.ndarray:
    """Each row's narrowest coordinate, or -1 if none is narrow."""
    if not (problem.width < _NARROW).any():
        return np.full(len(problem), -1)
    precision = abs(np.linalg.inv(problem.matrices() + 1e-12 * np.eye(problem.dimension)))
    offset = np.minimum(abs(np.clip(0, problem.lower, problem.upper)), 1e100)
    # Four nodes follow an exponential ten times farther than they follow the curvature.
    rate = np.sqrt(np.diagonal(precision, 0, 1, 2)) + (precision @ offset[..., None])[..., 0] / 10
    rate = np.minimum(rate, _NARROW / _ALWAYS_NARROW + offset)
    width = np.where(np.isfinite(problem.lower), np.minimum(problem.width, 1) * rate, inf)
    count = (width < _NARROW).sum(axis=1).max()
    if count > _MOST_NARROW:
        raise LimitError(
            f"lower and upper nearly meet in {count} coordinates, and the limit is {_MOST_NARROW}: "
            "condition on some of them, or use rtmvnorm"
        )
    return np.where(width.min(axis=1) < _NARROW, width.argmin(axis=1), -1)


def _by_derivatives(problem: Problem, solve: Differentiate) -> Summary:
    """The mean is corr grad(log P), and the covariance corr + corr hessian(log P) corr."""
    estimate = solve(problem)
    log_mass, _ = unscale(estimate, log=True)
    estimate.value[estimate.value <= 0] = inf  # an empty region's moments get no weight
    ones = np.ones((1, problem.dimension))
    _, _, slope, by_sigma = derivatives(problem, ones, estimate, (len(problem),), log=True)
    corr = problem.matrices()
    mean = (corr @ slope[..., None])[..., 0]
    cov = corr + 2 * corr @ by_sigma @ corr - mean[:, :, None] * mean[:, None, :]
    _warn_of_cancellation(cov, (abs(corr) @ abs(slope)[..., None])[..., 0])
    mean = np.where((log_mass > -inf)[:, None], np.clip(mean, problem.lower, problem.upper), mean)
    return log_mass, mean, (cov + cov.swapaxes(1, 2)) / 2


def _warn_of_cancellation(cov: Floats, distance: Floats) -> None:
    """A variance is a difference of terms as large as the squared distance of the region."""
    blur = 2e-15 * np.minimum(distance, 1e100) ** 2
    if (blur > np.maximum(1e-2 * np.diagonal(cov, 0, 1, 2), 1e-10)).any():
        warn(
            f"the region is about {distance.max():.2g} standard deviations from the mean, so "
            f"rounding moves tvar by up to {blur.max():.1g} of sigma: use rtmvnorm",
            AccuracyWarning,
        )


def _covariance_given(corr: Floats, j: int) -> Floats:
    """Through a square root, since a Schur complement near zero can round to an indefinite one."""
    variances, axes = np.linalg.eigh(corr)
    root = axes * np.sqrt(np.where(variances > _DUST * len(corr[0]), variances, 0))[:, None]
    known = root[:, j, None] / np.linalg.norm(root[:, j, None], axis=2, keepdims=True)
    root -= (root * known).sum(axis=2, keepdims=True) * known
    root *= (root**2).sum(axis=2, keepdims=True) > _DUST
    return root @ root.swapaxes(1, 2)


def _by_conditioning(problem: Problem, j: int, solve: Differentiate) -> Summary:
    """Mix the moments given coordinate j at each node. Its width is left out of the mass."""
    n, p = problem.lower.shape
    step = problem.width[:, j, None] * (_NODES + 1) / 2
    x = problem.lower[:, j, None] + step
    with np.errstate(over="ignore"):
        log_weight = np.log(_WEIGHTS / 2) - x * x / 2
    mean, cov = np.zeros((n, len(_NODES), p)), np.zeros((n, len(_NODES), p, p))
    mean[..., j] = step
    if p > 1:
        rest = np.delete(np.arange(p), j)
        corr = problem.matrices()
        slope = corr[:, None, rest, j]
        residual = _covariance_given(corr, j)[:, None, rest[:, None], rest]
        lower, upper = problem.lower[:, None, rest], problem.upper[:, None, rest]
        given = standardise(lower, upper, slope * x[..., None], None, residual)
        log_mass, rest_mean, rest_cov = _in_own_units(given, solve)
        log_weight += log_mass.reshape(x.shape)
        mean[..., rest] = rest_mean.reshape(*x.shape, p - 1)
        cov[..., rest[:, None], rest] = rest_cov.reshape(*x.shape, p - 1, p - 1)

    total = np.logaddexp.reduce(log_weight, axis=1)
    weight = np.exp(log_weight - np.where(total > -inf, total, 0)[:, None])
    weight /= np.maximum(weight.sum(axis=1, keepdims=True), 1e-300)
    centre = np.einsum("nk,nki->ni", weight, mean)
    mean -= centre[:, None]
    centre[:, j] += problem.lower[:, j]
    spread = cov + mean[..., None] * mean[..., None, :]
    return total, centre, np.einsum("nk,nkij->nij", weight, spread)
