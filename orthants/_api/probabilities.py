"""The public probability functions."""

from math import inf
from typing import Any

from numpy.typing import ArrayLike

from orthants._api.docstrings import shares_sections
from orthants._api.evaluation import evaluate
from orthants._core.algorithm import Algorithm
from orthants._input.arguments import standardise, standardise_band
from orthants._input.constraints import constrain


@shares_sections
def pmvnorm(
    lower: ArrayLike = -inf,
    upper: ArrayLike = inf,
    mean: ArrayLike = 0,
    corr: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    algorithm: Algorithm | str | None = None,
    *,
    D: ArrayLike | None = None,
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
    """P(lower <= X <= upper) for X ~ N(mean, sigma).

    Parameters
    ----------
    {limits}
    mean : array_like, shape (..., p)
    {matrices}
    {constraints}
    {controls}

    Returns
    -------
    {probability}

    Examples
    --------
    >>> corr = [[1, 0.5, 0.5], [0.5, 1, 0.5], [0.5, 0.5, 1]]
    >>> result = pmvnorm(upper=0, corr=corr)
    >>> round(result, 14), result.error < 1e-13
    (0.25, True)
    >>> pmvnorm(upper=[[0, 0, 0], [1, 1, 1]], corr=corr).round(6)
    array([0.25   , 0.67778])

    The chance that three exchangeable variables are in order:

    >>> round(1 / pmvnorm(lower=0, corr=corr, D=[[-1, 1, 0], [0, -1, 1]]), 12)
    6.0
    """
    if D is None:
        given = standardise(lower, upper, mean, corr, sigma)
    else:
        given = constrain(D, lower, upper, mean, corr, sigma).standardise()
    return evaluate(
        given,
        (algorithm, log, complement, abseps, releps, maxpts, seed, return_error, n_jobs, progress),
    )


@shares_sections
def pmvt(
    lower: ArrayLike = -inf,
    upper: ArrayLike = inf,
    delta: ArrayLike = 0,
    df: ArrayLike = 1,
    corr: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    algorithm: Algorithm | str | None = None,
    type: str = "Kshirsagar",
    *,
    D: ArrayLike | None = None,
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
    """P(lower <= T <= upper) for a multivariate t.

    With Z ~ N(0, sigma) and S = sqrt(chi-square(df) / df), T is (Z + delta) / S for
    ``type="Kshirsagar"`` and Z / S + delta for ``type="shifted"``.

    Parameters
    ----------
    {limits}
    delta : array_like, shape (..., p)
        The non-centrality, or the shift.
    df : array_like, shape (...)
        Degrees of freedom, any positive number. 0 and infinity mean the normal.
    {matrices}
    type : {"Kshirsagar", "shifted"}
    {constraints}
    {controls}

    Returns
    -------
    {probability}

    Examples
    --------
    >>> round(pmvt([-1, -1], [1, 2], df=3.2, corr=[[1, 0.5], [0.5, 1]]), 12)
    0.503874725415
    """
    if df is None:
        raise ValueError("df must be a number, got None")
    if D is None:
        names = "delta", "sigma"
        given = standardise(lower, upper, delta, corr, sigma, df=df, type=type, names=names)
    else:
        given = constrain(D, lower, upper, delta, corr, sigma, "delta").standardise(df, type)
    return evaluate(
        given,
        (algorithm, log, complement, abseps, releps, maxpts, seed, return_error, n_jobs, progress),
    )


@shares_sections
def orthant(
    mu: ArrayLike,
    Sigma: ArrayLike,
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
    """P(X >= 0) for X ~ N(mu, Sigma).

    Parameters
    ----------
    mu : array_like, shape (..., p)
    Sigma : array_like, shape (..., p, p)
    {controls}

    Returns
    -------
    {probability}

    Examples
    --------
    >>> round(orthant([1, 1], [[1, 0.5], [0.5, 1]]), 12)
    0.745203586847
    """
    given = standardise(0.0, inf, mu, None, Sigma, names=("mu", "Sigma"))
    return evaluate(
        given,
        (algorithm, log, complement, abseps, releps, maxpts, seed, return_error, n_jobs, progress),
    )


@shares_sections
def ar_orthant(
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
    """P(lower <= X <= upper) for a Markov chain of unit variances, without forming a matrix.

    Parameters
    ----------
    mu : array_like, shape (..., p)
        The means.
    rho : array_like, shape (..., p - 1)
        The correlation of each variable with the next. A scalar is recycled.
    lower, upper : array_like, shape (..., p)
        The limits; by default the positive orthant.
    {controls}

    Returns
    -------
    {probability}

    Examples
    --------
    A random walk stays positive for three steps with probability 5/16:

    >>> round(ar_orthant(0, [(1 / 2) ** 0.5, (2 / 3) ** 0.5]), 12)
    0.3125
    """
    given = standardise_band("ar", lower, upper, mu, rho)
    return evaluate(
        given,
        (algorithm, log, complement, abseps, releps, maxpts, seed, return_error, n_jobs, progress),
    )


@shares_sections
def ma_orthant(
    mu: ArrayLike,
    rho: ArrayLike,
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
    """P(X >= 0) for unit variances and a tridiagonal correlation, without forming a matrix.

    Parameters
    ----------
    mu : array_like, shape (..., p)
        The means.
    rho : array_like, shape (..., p - 1)
        The correlation of each variable with the next; all others are zero. A scalar is recycled.
    {controls}

    Returns
    -------
    {probability}

    Examples
    --------
    >>> round(1 / ma_orthant([0, 0, 0, 0], -0.5), 8)
    120.0
    """
    given = standardise_band("ma", 0.0, inf, mu, rho)
    return evaluate(
        given,
        (algorithm, log, complement, abseps, releps, maxpts, seed, return_error, n_jobs, progress),
    )
