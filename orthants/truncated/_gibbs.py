"""Gibbs samplers: the plain one, and the one that stands in for hopeless rejection."""

from typing import Any

import numpy as np

from orthants._core.problem import Floats
from orthants._core.scalars import whole_number
from orthants._input.arrays import as_floats, check_labels, refuse_where
from orthants.truncated._exact import Rejection
from orthants.truncated._regions import Basis, Chance, Regions

BURN_IN = 100
MOST_SWEEPS = 10**15
RESCUE_BURN_IN, RESCUE_THINNING = 300, 5


def gibbs(
    n: int,
    mean: Any,
    sigma: Any,
    lower: Any = -np.inf,
    upper: Any = np.inf,
    *,
    df: Any = None,
    start: Any = None,
    burn_in: int = BURN_IN,
    thinning: int = 1,
    seed: Any = None,
    progress: bool | None = None,
) -> Floats:
    """A Gibbs chain on a truncated normal or t distribution (Geweke 1991, Robert 1995).

    A sweep draws each coordinate given the others. Successive draws are dependent, the more so
    the stronger the correlations.

    Parameters
    ----------
    n : int
        Draws to keep.
    mean, sigma, lower, upper : array_like
        As in `orthants.rtmvnorm`. Leading axes are a batch, with one chain for each region.
    df : float, optional
        Degrees of freedom, for the t that `mean` shifts.
    start : array_like, optional
        A point of the region, or one for each. By default a tilted proposal, which is close to a
        draw from the distribution.
    burn_in : int
        Sweeps to discard first.
    thinning : int
        Sweeps for each draw that is kept.
    seed : int or numpy.random.Generator, optional
        By default each call gives new draws.
    progress : bool, optional
        Show a progress bar. By default on a terminal or in a notebook, after two seconds.

    Returns
    -------
    ndarray
        n by p, after the axes of the batch.

    Examples
    --------
    >>> sigma = [[1, 0.5], [0.5, 1]]
    >>> chain = gibbs(1000, 0, sigma, lower=0, seed=1)
    >>> gibbs(500, 0, sigma, lower=0, start=chain[-1], burn_in=0, seed=2).shape
    (500, 2)
    """
    n = whole_number("n", n, 0)
    burn_in = whole_number("burn_in", burn_in, 0, MOST_SWEEPS)
    thinning = whole_number("thinning", thinning, 1, MOST_SWEEPS)
    regions = Regions(mean, sigma, lower, upper, df)
    check_labels({"start": start, "mean": mean, "lower": lower, "upper": upper}, {"sigma": sigma})
    starts = None if start is None else _standard_starts(start, regions)
    draws = regions.allocate(n, copies=1)
    chance = Chance(seed, progress)
    with chance.monitor:
        for row in chance.each_row(len(regions)):
            basis = regions.basis(row, chance.monitor)
            if starts is None:
                point = Rejection(regions, row, chance).typical_point()[basis.order]
            else:
                point = starts[row, basis.order]
                _check_support(point, basis)
            walker = regions.walker(row, basis, chance.stream)
            walker.walk(point, draws[row], burn_in, thinning, along_directions=False)
            regions.restore(row, draws[row], basis)
    return draws.reshape(*regions.shape, n, regions.dimension)


def rescue(regions: Regions, row: int, rejection: Rejection, chance: Chance, out: Floats) -> None:
    """Fill `out` by a chain that also moves along the columns of the ordered Cholesky factor.

    Those moves are independent where the limits are loose, and the coordinates' where they bind.
    """
    basis = Basis.of(rejection.steps)
    walker = regions.walker(row, basis, chance.stream)
    walker.aim(basis.root[: basis.rank])
    point = rejection.typical_point()[basis.order]
    walker.walk(point, out, RESCUE_BURN_IN, RESCUE_THINNING, along_directions=True)
    regions.restore(row, out, basis)


def _standard_starts(start: Any, regions: Regions) -> Floats:
    given, shape = as_floats("start", start), (*regions.shape, regions.dimension)
    try:
        given = np.broadcast_to(given, shape)
    except ValueError:
        raise ValueError(f"start must have shape {shape}, got {given.shape}") from None
    refuse_where(~np.isfinite(given), "start", given, "be finite")
    points = given.reshape(regions.mean.shape)
    outside = (points < regions.lower) | (points > regions.upper)
    refuse_where(outside.reshape(shape), "start", given, "lie between lower and upper")
    centred = points - regions.mean
    return np.divide(centred, regions.sd, out=np.zeros_like(centred), where=regions.sd > 0)


def _check_support(point: Floats, basis: Basis) -> None:
    if basis.rank < len(point):
        miss = abs(point[: basis.rank] @ basis.loadings - point).max()
        if miss > 1e-6 * (1 + abs(point).max()):
            raise ValueError(
                "start must be a point that the singular sigma allows, but it is "
                f"{miss:.3g} standard deviations away"
            )
