"""Mean and covariance of a truncated normal."""

from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orthants._api.docstrings import shares_sections
from orthants._api.gradient import differentiate, require_mass
from orthants._api.moments.methods import summarise
from orthants._api.results import shortfall_message
from orthants._core.algorithm import Algorithm
from orthants._core.errors import AccuracyWarning, own_errstate, warn
from orthants._core.monitor import Monitor
from orthants._core.problem import Estimate, Floats, Problem
from orthants._input.arguments import standardise
from orthants._input.constraints import constrain
from orthants._input.controls import read_controls

_ROUGH = 1e-2  # of a variance: a doubt that is worth a warning


class Moments(NamedTuple):
    """The mean `tmean`, (..., p), and the covariance `tvar`, (..., p, p)."""

    tmean: Floats
    tvar: Floats


@own_errstate
@shares_sections
def mtmvnorm(
    mean: ArrayLike,
    sigma: ArrayLike,
    lower: ArrayLike = -inf,
    upper: ArrayLike = inf,
    *,
    D: ArrayLike | None = None,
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
    {constraints}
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
    rows = 0
    if D is None:
        given = standardise(lower, upper, mean, None, sigma)
    else:
        joint = constrain(D, lower, upper, mean, None, sigma, joint=True)
        given, rows = joint.standardise(), joint.rows
    chosen, request = read_controls(algorithm, False, None, None, maxpts, seed, progress)

    def solve(problem: Problem) -> Estimate:
        estimate = differentiate(
            problem, chosen, replace(request, monitor=Monitor(progress)), n_jobs
        )
        if estimate.d_corr is None:
            raise ValueError(f"algorithm {chosen} gives no second derivatives for this matrix")
        shortfall_message(estimate, request)
        return estimate

    log_mass, tmean, tvar, doubt = summarise(given, solve)
    require_mass(np.isfinite(log_mass) * 1.0, given.shape, "it is empty and has no moments")
    if (doubt > _ROUGH).any():
        message = "the region is so remote or thin that rounding may spoil tvar: use rtmvnorm"
        warn(message, AccuracyWarning)
    shape = (*given.shape, given.problem.dimension - rows)
    tmean, tvar = np.ascontiguousarray(tmean[:, rows:]), np.ascontiguousarray(tvar[:, rows:, rows:])
    return Moments(tmean.reshape(shape), tvar.reshape(*shape, shape[-1]))
