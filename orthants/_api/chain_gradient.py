"""Derivatives of a Markov chain's probability, without its matrix."""

from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orthants._api.docstrings import shares_sections
from orthants._api.evaluation import estimate_rows
from orthants._api.gradient import require_mass
from orthants._api.results import report
from orthants._core.algorithm import Algorithm
from orthants._core.errors import own_errstate
from orthants._core.problem import Band, Estimate, Floats, Problem, Request, blank_estimate
from orthants._input.arguments import standardise_band
from orthants._input.arrays import as_floats, refuse_where
from orthants._input.controls import read_controls

# An interval of no width has probability zero but a derivative, which is this interval's.
_SLIVER = 1e-30


class ChainGradient(NamedTuple):
    """A chain's probability, or its logarithm, with its derivatives. Batch axes come first in each.

    Attributes
    ----------
    value : Probability or ndarray
    lower, upper, mu : ndarray, shape (..., p)
        Zero at an infinite limit.
    rho : ndarray, shape (..., p - 1)
        In each link, with the correlations that are its products moving too.
    """

    value: Any
    lower: Floats
    upper: Floats
    mu: Floats
    rho: Floats


@shares_sections
def ar_orthant_grad(
    mu: ArrayLike,
    rho: ArrayLike,
    algorithm: Algorithm | str | None = None,
    *,
    lower: ArrayLike = 0,
    upper: ArrayLike = inf,
    log: bool = False,
    complement: bool = False,
    abseps: float | None = None,
    releps: float | None = None,
    maxpts: int | None = None,
    seed: Any = None,
    return_error: bool = False,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """`ar_orthant` with its derivatives in the limits, the means and the links, in linear time.

    Parameters
    ----------
    mu : array_like, shape (..., p)
        The means.
    rho : array_like, shape (..., p - 1)
        The correlation of each variable with the next, strictly between -1 and 1. A scalar is
        recycled, and its derivative is the sum of those in the links.
    lower, upper : array_like, shape (..., p)
        The limits; by default the positive orthant.
    {controls}

    Returns
    -------
    ChainGradient
        With the fields `value`, `lower`, `upper`, `mu` and `rho`.

    Examples
    --------
    >>> gradient = ar_orthant_grad([0, 0, 0], [0.6, 0])
    >>> gradient.rho.round(6)
    array([0.099472, 0.127324])
    """
    given = standardise_band("ar", lower, upper, mu, rho)
    links = as_floats("rho", rho)
    refuse_where(abs(links) == 1, "rho", links, "lie strictly between -1 and 1 for a derivative")
    chosen, request = read_controls(
        algorithm, log, abseps, releps, maxpts, seed, progress, complement
    )
    request.derivatives = True
    estimate = _differentiate(given.problem, chosen, request, n_jobs)
    if log:
        require_mass(estimate.value, given.shape, "its logarithm has no gradient")
    value, error = report(estimate, given.shape, request, log, True)
    slopes = (d.reshape(*given.shape, d.shape[1]) for d in _unscaled(given.problem, estimate, log))
    gradient = ChainGradient(value, *slopes)
    return (gradient, error) if return_error else gradient


def _differentiate(
    problem: Problem, algorithm: Algorithm, request: Request, n_jobs: int | None
) -> Estimate:
    """The dispatcher takes an empty row of a band for a constant."""
    n, p = problem.lower.shape
    if problem.width.all():
        return estimate_rows(problem, algorithm, request, n_jobs)
    sliver = (problem.width == 0) & np.isfinite(problem.lower)
    widened = replace(problem, width=np.where(sliver, _SLIVER, problem.width))
    filled = widened.width.min(axis=1) > 0
    estimate = blank_estimate(n, p, False)
    estimate.place(filled, estimate_rows(widened.take(filled), algorithm, request, n_jobs))
    empty = ~problem.width.all(axis=1)
    estimate.value[empty], estimate.error[empty] = request.complement, 0
    return estimate


@own_errstate
def _unscaled(problem: Problem, estimate: Estimate, log: bool) -> tuple[Floats, ...]:
    assert isinstance(problem.corr, Band)
    assert estimate.d_lower is not None
    assert estimate.d_upper is not None
    assert estimate.d_corr is not None
    unit = (1 / estimate.value if log else np.exp(estimate.scale))[:, None]
    lower, upper, links = estimate.d_lower * unit, estimate.d_upper * unit, estimate.d_corr
    if links.ndim == 3:
        links = _in_links(links, problem.corr.rho)
    return lower, upper, 0 - lower - upper, links * unit


def _in_links(d_corr: Floats, rho: Floats) -> Floats:
    """From an engine that took the whole matrix. Entry ij is the product of links i to j - 1."""
    corr, (n, p, _) = Band("ar", rho).matrices(), d_corr.shape
    links = np.empty((n, p - 1))
    for k in range(p - 1):
        before, after = corr[:, k, None, : k + 1], corr[:, k + 1 :, k + 1, None]
        links[:, k] = (before @ d_corr[:, : k + 1, k + 1 :] @ after)[:, 0, 0]
    return links
