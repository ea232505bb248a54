"""The public quantile functions."""

from math import inf
from typing import Any

from numpy.typing import ArrayLike

from orthants._api.docstrings import shares_sections
from orthants._api.quantiles.levels import quantiles
from orthants._api.quantiles.result import Quantile
from orthants._core.algorithm import Algorithm
from orthants._input.arguments import standardise
from orthants._input.controls import read_controls

__all__ = ["Quantile", "qmvnorm", "qmvt"]


@shares_sections
def qmvnorm(
    p: ArrayLike,
    interval: ArrayLike | None = None,
    tail: str = "lower.tail",
    mean: ArrayLike = 0,
    corr: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    algorithm: Algorithm | str | None = None,
    *,
    complement: bool = False,
    abseps: float | None = None,
    releps: float | None = None,
    maxpts: int | None = None,
    seed: Any = None,
    return_error: bool = False,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """The one limit q, shared by all coordinates, that gives X ~ N(mean, sigma) probability p.

    This is `qmvt` with infinite `df`, and its other parameters and its errors are described there.

    Parameters
    ----------
    p : array_like
        Levels from 0 to 1.
    tail : {"lower.tail", "upper.tail", "both.tails"}
        The event: every X <= q, every X > q, or every ``abs(X) <= q``.
    mean : array_like, shape (..., d)
    {matrices}

    Returns
    -------
    Quantile or ndarray
        A float with `f_quantile`, `error` and `msg` for one level, a plain array for several.

    Examples
    --------
    >>> corr = [[1, 0.5, 0.5], [0.5, 1, 0.5], [0.5, 0.5, 1]]
    >>> round(qmvnorm(0.95, corr=corr), 10)
    2.0620839329
    >>> qmvnorm([0.9, 0.95], tail="both.tails", corr=corr).round(4)
    array([2.062, 2.349])
    >>> round(qmvnorm(1e-20, corr=corr, complement=True), 4)
    9.3789
    """
    given = standardise(-inf, inf, mean, corr, sigma)
    chosen, request = read_controls(
        algorithm,
        abseps=abseps,
        releps=releps,
        maxpts=maxpts,
        seed=seed,
        progress=progress,
        complement=complement,
    )
    with request.monitor:
        return quantiles(p, interval, tail, given, chosen, request, n_jobs, return_error)


@shares_sections
def qmvt(
    p: ArrayLike,
    interval: ArrayLike | None = None,
    tail: str = "lower.tail",
    df: ArrayLike = 1,
    delta: ArrayLike = 0,
    corr: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    algorithm: Algorithm | str | None = None,
    type: str = "Kshirsagar",
    *,
    complement: bool = False,
    abseps: float | None = None,
    releps: float | None = None,
    maxpts: int | None = None,
    seed: Any = None,
    return_error: bool = False,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """The one limit q, shared by all coordinates, that gives a multivariate t probability p.

    Parameters
    ----------
    p : array_like
        Levels from 0 to 1, which broadcast against the leading axes of the other arguments. 0 and
        1 give the ends of the range of q.
    interval : two numbers, optional
        Accepted as in mvtnorm. The search finds its own bracket.
    tail : {"lower.tail", "upper.tail", "both.tails"}
        The event: every T <= q, every T > q, or every ``abs(T) <= q``.
    df : array_like, shape (...)
        Degrees of freedom, any positive number. 0 and infinity mean the normal.
    delta : array_like, shape (..., d)
        The non-centrality, or the shift.
    {matrices}
    algorithm : algorithm object or its name in lower case, optional
        What gives the probabilities, as in `pmvt`.
    type : {"Kshirsagar", "shifted"}
        As in `pmvt`.
    complement : bool
        `p` is the chance of the opposite event, so that a level such as 1e-20 can be asked for.
    abseps, releps, maxpts, seed, n_jobs, progress
        As in `pmvt`: the tolerances are those of `p` at the quantile.
    return_error : bool
        Return ``(quantiles, errors)``.

    Returns
    -------
    Quantile or ndarray
        A float with `f_quantile`, `error` and `msg` for one level, a plain array for several.

    Raises
    ------
    ValueError
        If no quantile exists: a coordinate without variance makes the probability jump past p, or
        q would exceed 1e300 in size.

    Examples
    --------
    Dunnett's one-sided 5% point for three treatments and five degrees of freedom:

    >>> corr = [[1, 0.5, 0.5], [0.5, 1, 0.5], [0.5, 0.5, 1]]
    >>> round(qmvt(0.95, df=5, corr=corr), 10)
    2.6814235083
    """
    if df is None:
        raise ValueError("df must be a number, got None")
    given = standardise(-inf, inf, delta, corr, sigma, df=df, type=type, names=("delta", "sigma"))
    chosen, request = read_controls(
        algorithm,
        abseps=abseps,
        releps=releps,
        maxpts=maxpts,
        seed=seed,
        progress=progress,
        complement=complement,
    )
    with request.monitor:
        return quantiles(p, interval, tail, given, chosen, request, n_jobs, return_error)
