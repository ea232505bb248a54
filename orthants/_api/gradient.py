"""Derivatives of normal probabilities."""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orthants._api._chain_rule import chain_rule, chain_rule_at_once
from orthants._api.docstrings import shares_sections
from orthants._api.evaluation import at_once, estimate_rows
from orthants._api.results import report
from orthants._core.algorithm import Algorithm
from orthants._core.memory import check_memory
from orthants._core.problem import Estimate, Floats, Problem, Request
from orthants._input.arguments import standardise
from orthants._input.controls import read_controls


class Gradient(NamedTuple):
    """A probability, or its logarithm, with its derivatives. Batch axes come first in each.

    Attributes
    ----------
    value : Probability or ndarray
    lower, upper, mean : ndarray, shape (..., p)
        Zero at an infinite limit.
    sigma : ndarray, shape (..., p, p)
        Symmetric, so that a change dSigma moves the value by ``(sigma * dSigma).sum()``. It is
        None if an explicit `Tree` cannot give it.
    """

    value: Any
    lower: Floats
    upper: Floats
    mean: Floats
    sigma: Any


@shares_sections
def pmvnorm_grad(
    lower: ArrayLike = -inf,
    upper: ArrayLike = inf,
    mean: ArrayLike = 0,
    corr: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    algorithm: Algorithm | str | None = None,
    *,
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
    """`pmvnorm` with its derivatives in the limits, the mean and the covariance matrix.

    Parameters
    ----------
    {limits}
    mean : array_like, shape (..., p)
    {matrices}
    {controls}

    Returns
    -------
    Gradient
        With the fields `value`, `lower`, `upper`, `mean` and `sigma`.

    Examples
    --------
    >>> gradient = pmvnorm_grad(upper=[0, 0], corr=[[1, 0.5], [0.5, 1]])
    >>> gradient.upper.round(6)
    array([0.199471, 0.199471])
    >>> gradient.sigma.round(6)
    array([[-0.045944,  0.091888],
           [ 0.091888, -0.045944]])
    """
    given = standardise(lower, upper, mean, corr, sigma)
    controls = algorithm, log, complement, abseps, releps, maxpts, seed, return_error
    if short := at_once(given, (*controls, n_jobs, progress), True):
        factor = 1 / short[2] if log else 1.0
        return Gradient(short[0], *chain_rule_at_once(given.problem, given.sd, short[1], factor))
    chosen, request = read_controls(
        algorithm, log, abseps, releps, maxpts, seed, progress, complement
    )
    estimate = differentiate(given.problem, chosen, request, n_jobs)
    if log:
        require_mass(estimate.value, given.shape, "its logarithm has no gradient")
    value, error = report(estimate, given.shape, request, log, True)
    gradient = Gradient(value, *chain_rule(given.problem, given.sd, estimate, given.shape, log))
    return (gradient, error) if return_error else gradient


def differentiate(
    problem: Problem, algorithm: Algorithm, request: Request, n_jobs: int | None
) -> Estimate:
    n, p = problem.lower.shape
    if n > 1:
        check_memory(16.0 * n * p * p, request.memory, f"the gradient of {n} problems", "split it")
    request.derivatives = True
    return estimate_rows(problem, algorithm, request, n_jobs)


def require_mass(mass: Floats, shape: tuple[int, ...], consequence: str) -> None:
    if not min(mass.tolist(), default=1) > 0:
        where = np.unravel_index(np.argmin(mass), shape)
        problem = f" in problem {[int(i) for i in where]}" if shape else ""
        raise ValueError(
            f"the region between lower and upper{problem} has probability zero, so {consequence}"
        )
