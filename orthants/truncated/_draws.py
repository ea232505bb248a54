"""`rtmvnorm` and `rtmvt`."""

from typing import Any

import numpy as np

from orthants._core.errors import AccuracyWarning, own_errstate, warn
from orthants._core.problem import Floats
from orthants._core.scalars import one_of, whole_number
from orthants._input.matrices import square_roots
from orthants.truncated._exact import Rejection
from orthants.truncated._gibbs import gibbs, rescue
from orthants.truncated._plain import fill_plainly
from orthants.truncated._regions import Chance, Regions
from orthants.truncated._smc import smc_draws

# From this many regions, and up to this many draws in each, preparing tilts would cost the most.
MANY_REGIONS, FEW_DRAWS = 16, 500


def rtmvnorm(
    n: int,
    mean: Any,
    sigma: Any,
    lower: Any = -np.inf,
    upper: Any = np.inf,
    *,
    D: Any = None,
    algorithm: str | None = None,
    seed: Any = None,
    start: Any = None,
    burn_in: int | None = None,
    thinning: int | None = None,
    progress: bool | None = None,
) -> Floats:
    """Draw from N(mean, sigma) restricted to lower <= X <= upper.

    Parameters
    ----------
    n : int
        The number of draws.
    mean : array_like
        The mean before truncation. Leading axes, here and below, are a batch of regions.
    sigma : array_like
        The covariance matrix before truncation. It may be singular.
    lower, upper : array_like
        The limits. One number stands for all coordinates. Where they are equal, the draws are
        conditioned on that value.
    D : array_like, optional
        Linear constraints, r by p for any r: the limits then apply to ``D @ X``.
    algorithm : {"tilting", "gibbs", "smc"}, optional
        "tilting", the default, gives exact independent draws (Botev 2017). "gibbs" gives a Markov
        chain, and "smc" the resampled particles of `orthants.truncated.smc`.
    seed : int or numpy.random.Generator, optional
        By default each call gives new draws. NumPy's global state is never used.
    start, burn_in, thinning : optional
        For "gibbs" alone: see `orthants.truncated.gibbs`.
    progress : bool, optional
        Show a progress bar. By default on a terminal or in a notebook, after two seconds.

    Returns
    -------
    ndarray
        n by p, after the axes of the batch.

    Raises
    ------
    ValueError
        If the region is empty.

    Warns
    -----
    AccuracyWarning
        If "tilting" would accept too few proposals. The draws then come from a Markov chain.
        Also if the chain of "gibbs" barely moves.

    Examples
    --------
    >>> draws = rtmvnorm(10_000, [0, 0], [[1, 0.5], [0.5, 1]], lower=0, seed=1)
    >>> draws.shape
    (10000, 2)
    >>> draws.mean(axis=0).round(1)
    array([0.9, 0.9])
    """
    chain = {"start": start, "burn_in": burn_in, "thinning": thinning}
    return _draw(n, (mean, sigma, lower, upper), None, D, algorithm, seed, chain, progress)


def rtmvt(
    n: int,
    mean: Any,
    sigma: Any,
    df: Any,
    lower: Any = -np.inf,
    upper: Any = np.inf,
    *,
    D: Any = None,
    algorithm: str | None = None,
    seed: Any = None,
    start: Any = None,
    burn_in: int | None = None,
    thinning: int | None = None,
    progress: bool | None = None,
) -> Floats:
    """Draw from a multivariate t restricted to lower <= X <= upper.

    Before truncation X = mean + Z / sqrt(chi-square(df) / df), with Z ~ N(0, sigma).

    Parameters
    ----------
    n, mean, sigma
        As in `rtmvnorm`, but `sigma` is the scale matrix.
    df : float
        Degrees of freedom, at least 0.2. As in `pmvt`, zero and infinity give the normal.
    lower, upper, D, algorithm, seed, start, burn_in, thinning, progress
        As in `rtmvnorm`.

    Returns
    -------
    ndarray
        n by p, after the axes of the batch.

    Examples
    --------
    >>> draws = rtmvt(1000, 0, [[1, 0.5], [0.5, 1]], df=3, lower=[10, -1], upper=[np.inf, 1])
    >>> bool(draws[:, 0].min() >= 10 and abs(draws[:, 1]).max() <= 1)
    True
    """
    if df is None:
        raise ValueError("df must be a number, got None")
    chain = {"start": start, "burn_in": burn_in, "thinning": thinning}
    return _draw(n, (mean, sigma, lower, upper), df, D, algorithm, seed, chain, progress)


@own_errstate
def _draw(
    n: Any,
    normal: tuple[Any, Any, Any, Any],
    df: Any,
    D: Any,
    algorithm: Any,
    seed: Any,
    chain: dict[str, Any],
    progress: bool | None,
) -> Floats:
    name = algorithm.lower() if isinstance(algorithm, str) else algorithm
    name = "tilting" if name is None else one_of("algorithm", name, ("tilting", "gibbs", "smc"))
    chain = {key: value for key, value in chain.items() if value is not None}
    if name == "gibbs":
        return gibbs(n, *normal, df=df, D=D, seed=seed, progress=progress, **chain)
    if chain:
        raise ValueError(f'{next(iter(chain))} needs algorithm="gibbs", but algorithm is "{name}"')
    n = whole_number("n", n, 0)
    regions = Regions(*normal, df, D, pin=True)
    chance = Chance(seed, progress)
    with chance.monitor:
        draws = (smc_draws if name == "smc" else _tilted_draws)(n, regions, chance)
    return regions.shaped(draws)


def _tilted_draws(n: int, regions: Regions, chance: Chance) -> Floats:
    draws, filled = regions.allocate(n), np.zeros(len(regions), np.intp)
    unfinished = np.arange(len(regions))
    if len(regions) >= MANY_REGIONS and 0 < n <= FEW_DRAWS:
        problem, corr = regions.problem, regions.problem.matrices()
        box = problem.lower, problem.upper, problem.width
        filled = fill_plainly(chance.stream, corr, square_roots(corr), *box, regions.df, draws)
        unfinished = np.flatnonzero(filled < n)
    chains = []
    for k in chance.each_row(len(unfinished)):
        row = int(unfinished[k])
        rejection = Rejection(regions, row, chance)
        if rejection.fill(draws[row, filled[row] :]):
            continue
        rescue(regions, row, rejection, chance, draws[row])
        chains.append((rejection.acceptance, row))
    if chains:
        acceptance, row = min(chains)
        others = f" (and too few in {len(chains) - 1} more)" if chains[1:] else ""
        warn(
            f"tilting would accept only about {acceptance:.1g} of its proposals in "
            f"{regions.name(row)}{others}, so the draws come from a Gibbs sampler: they are no "
            "longer independent",
            AccuracyWarning,
        )
    regions.restore(slice(None), draws)
    return draws
