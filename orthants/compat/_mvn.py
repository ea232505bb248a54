"""The functions of `scipy.stats.mvn`, which SciPy removed."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from orthants import AccuracyWarning, pmvnorm
from orthants._core.errors import own_errstate
from orthants._core.problem import Floats
from orthants._input.arrays import as_floats, refuse_where
from orthants._input.matrices import read_covariances
from orthants.compat._boxes import accuracy, from_lower_triangle


def mvnun(
    lower: ArrayLike,
    upper: ArrayLike,
    means: ArrayLike,
    covar: ArrayLike,
    maxpts: int | None = None,
    abseps: float = 1e-6,
    releps: float = 1e-6,
) -> tuple[float, int]:
    """The probability of a box, averaged over normals that share a covariance.

    Parameters
    ----------
    lower, upper : array_like, shape (d,)
        They may be infinite. A reversed pair gives zero.
    means : array_like, shape (d,) or (d, n)
        One mean in each column.
    covar : array_like, shape (d, d)
        Only the diagonal and the lower triangle are read.
    maxpts : int, optional
        The budget where sampling is needed; by default 1000 d.
    abseps, releps : float
        The error wanted of each probability.

    Returns
    -------
    value : float
    inform : int
        0 if the tolerance was met, and otherwise 1.

    Examples
    --------
    >>> value, inform = mvnun([0, 0], [np.inf, np.inf], [0, 0], [[1, 0.5], [0.5, 1]])
    >>> round(value, 14), inform
    (0.33333333333333, 0)
    """
    values, inform = _mixture(lower, upper, means, covar, maxpts, abseps, releps)
    return sum(values.tolist()) / len(values), inform


@own_errstate
def mvnun_weighted(
    lower: ArrayLike,
    upper: ArrayLike,
    means: ArrayLike,
    weights: ArrayLike,
    covar: ArrayLike,
    maxpts: int | None = None,
    abseps: float = 1e-6,
    releps: float = 1e-6,
) -> tuple[float, int]:
    """As `mvnun`, but the sum by `weights`, one for each mean. They are not normalised."""
    weights = np.atleast_1d(as_floats("weights", weights))
    refuse_where(~np.isfinite(weights), "weights", weights, "be finite")
    values, inform = _mixture(lower, upper, means, covar, maxpts, abseps, releps)
    return float(values @ _vector("weights", weights, len(values), "each mean")), inform


def mvndst(
    lower: ArrayLike,
    upper: ArrayLike,
    infin: ArrayLike,
    correl: ArrayLike,
    maxpts: int = 2000,
    abseps: float = 1e-6,
    releps: float = 1e-6,
) -> tuple[float, float, int]:
    """The probability of a box under a standardised normal.

    Parameters
    ----------
    lower, upper : array_like, shape (d,)
        A reversed pair gives zero.
    infin : array_like, shape (d,)
        Which limits count: none if negative, the upper if 0, the lower if 1, and both if 2.
    correl : array_like, shape (d (d - 1) / 2,)
        The correlations below the diagonal, row by row, as in ``np.tril_indices(d, -1)``.
    maxpts : int
        The budget where sampling is needed.
    abseps, releps : float
        The error wanted.

    Returns
    -------
    error, value : float
    inform : int
        0 if the tolerance was met, 1 if not, and 2 if there are no variables.

    Examples
    --------
    >>> round(mvndst([0, 0, 0], [0, 0, 0], [0, 0, 0], [0.5, 0.5, 0.5])[1], 14)
    0.25
    """
    if not (d := as_floats("lower", lower).size):
        return 1.0, 0.0, 2
    kinds = _vector("infin", infin, d)
    refuse_where(~((kinds < 0) | np.isin(kinds, (0, 1, 2))), "infin", kinds, "be 0, 1, 2 or below")
    lower = np.where(kinds >= 1, _vector("lower", lower, d), -np.inf)
    upper = np.where((kinds == 0) | (kinds == 2), _vector("upper", upper, d), np.inf)
    corr = np.eye(d)
    if d > 1:  # one variable came with a dummy
        corr[np.tril_indices(d, -1)] = _vector("correl", correl, d * (d - 1) // 2, "each pair")
    controls = maxpts, abseps, releps
    value, error, inform = _integrate(lower, upper, np.zeros(d), "correl", corr, *controls)
    return float(error), float(value), inform


def _vector(name: str, value: Any, length: int, each: str = "each variable") -> Floats:
    vector = as_floats(name, value)
    if vector.size != length or np.squeeze(vector).ndim > 1:
        raise ValueError(f"{name} must have {length} entries, one for {each}, got {vector.shape}")
    return vector.ravel()


def _mixture(
    lower: Any, upper: Any, means: Any, covar: Any, maxpts: Any, abseps: float, releps: float
) -> tuple[Floats, int]:
    """The probability under each mean."""
    covar = np.atleast_2d(as_floats("covar", covar))
    if covar.shape != (d := len(covar),) * 2:
        raise ValueError(f"covar must be a square matrix, got shape {covar.shape}")
    lower, upper = _vector("lower", lower, d), _vector("upper", upper, d)
    means = np.atleast_1d(as_floats("means", means))
    if d == 1 and means.ndim == 1:
        means = means[None]
    if means.ndim > 2 or len(means) != d or not means.size:
        raise ValueError(f"means must have {d} rows, and a mean in each column, got {means.shape}")
    refuse_where(~np.isfinite(means), "means", means, "be finite")
    controls = maxpts or 1000 * d, abseps, releps
    values, _, inform = _integrate(lower, upper, means.T, "covar", covar, *controls)
    return np.atleast_1d(values), inform


@own_errstate
def _integrate(
    lower: Floats, upper: Floats, mean: Floats, name: str, matrix: Floats, *tolerances: Any
) -> tuple[Any, Any, int]:
    """The values, their errors and `inform`."""
    matrix, controls = from_lower_triangle(matrix), accuracy(len(matrix), *tolerances)
    empty = lower > upper
    lower, upper = np.where(empty, np.inf, lower), np.where(empty, np.inf, upper)
    try:
        with warnings.catch_warnings():  # `inform` is how these functions tell of a shortfall
            warnings.filterwarnings("ignore", "Completion with error", AccuracyWarning)
            values, errors = pmvnorm(
                lower, upper, mean, None, matrix, **controls, return_error=True
            )
    except ValueError as error:
        fault = error
    else:
        _, abseps, releps = tolerances
        return values, errors, int(np.any(errors > np.maximum(abseps, releps * values)))
    read_covariances(name, matrix, unit=False)  # a fault in the matrix goes by the caller's name
    raise fault
