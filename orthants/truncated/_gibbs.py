"""Gibbs samplers: the plain one, and the one that stands in for hopeless rejection."""

from typing import Any

import numpy as np

from orthants._core.errors import AccuracyWarning, own_errstate, warn
from orthants._core.problem import Floats
from orthants._core.scalars import whole_number
from orthants._input.arrays import as_floats, check_labels, refuse_where
from orthants.truncated._exact import Rejection
from orthants.truncated._regions import Basis, Chance, Regions

BURN_IN = 100
MOST_SWEEPS = 10**15
RESCUE_BURN_IN, RESCUE_THINNING = 300, 5
# A chain of at least so many draws is stuck if it is worth fewer independent ones than this.
LEAST_JUDGED, LEAST_WORTH = 30, 10
_JUDGED_STEPS = 256
CRAMPED = 1e-3  # a conditional variance under which moves along coordinates get nowhere


@own_errstate
def gibbs(
    n: int,
    mean: Any,
    sigma: Any,
    lower: Any = -np.inf,
    upper: Any = np.inf,
    *,
    df: Any = None,
    D: Any = None,
    start: Any = None,
    burn_in: int = BURN_IN,
    thinning: int = 1,
    seed: Any = None,
    progress: bool | None = None,
) -> Floats:
    """A Gibbs chain on a truncated normal or t distribution (Geweke 1991, Robert 1995).

    A sweep draws each coordinate given the others. Successive draws are dependent, the more so
    the stronger the correlations. Under a nearly singular matrix, each sweep after the first also
    moves along the columns of the Cholesky factor.

    Parameters
    ----------
    n : int
        Draws to keep.
    mean, sigma, lower, upper : array_like
        As in `orthants.rtmvnorm`. Leading axes are a batch, with one chain for each region.
    df : float, optional
        Degrees of freedom, for the t that `mean` shifts.
    D : array_like, optional
        Linear constraints, as in `orthants.rtmvnorm`.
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

    Warns
    -----
    AccuracyWarning
        If a chain of 30 or more draws barely moves.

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
    regions = Regions(mean, sigma, lower, upper, df, D, pin=True)
    vectors = {"start": start, "mean": mean, "lower": lower, "upper": upper}
    check_labels(vectors, {"sigma": sigma}, D)
    starts = None if start is None else _standard_starts(start, regions)
    draws = regions.allocate(n, copies=1)
    chance, stuck = Chance(seed, progress), None
    with chance.monitor:
        for row in chance.each_row(len(regions)):
            basis = regions.basis(row, chance.monitor)
            if starts is None:
                point = Rejection(regions, row, chance).typical_point()[basis.order]
            else:
                point = starts[row, basis.order]
                _check_support(point, basis)
            walker = regions.walker(row, basis, chance.stream)
            cramped = bool(basis.precision.diagonal().max() * CRAMPED > 1)
            if cramped:
                walker.aim(basis.root[: basis.rank])
            walker.walk(point, draws[row], burn_in, thinning, along_directions=cramped)
            regions.restore(row, draws[row], basis)
            if stuck is None and n >= LEAST_JUDGED and _is_stuck(regions, row, draws[row]):
                stuck = row
    if stuck is not None:
        warn(
            f"the Gibbs chain barely moves in {regions.name(stuck)}: its {n} draws are worth fewer "
            f'than {LEAST_WORTH} independent ones. Raise thinning, or use algorithm="tilting"',
            AccuracyWarning,
        )
    return regions.shaped(draws)


def _is_stuck(regions: Regions, row: int, chain: Floats) -> bool:
    """By the steps of each coordinate against its spread, in ranks since a t may have no variance.

    With a lag-one correlation r near one, n draws are worth n (1 - r) / 2 independent ones.
    """
    n = len(chain)
    stride = max(n // _JUDGED_STEPS, 1)
    steps = np.array([chain[:-1:stride], chain[1::stride]])[..., regions.sd[row] > 0]
    for ends in steps.transpose(2, 0, 1):
        values = np.sort(ends[0, :: max(ends.shape[1] // 128, 1)])
        if np.count_nonzero(values[1:] != values[:-1]) > 1:  # far out, draws round to the limit
            before, after = np.searchsorted(values, ends)
            squared_step = (after - before) @ (after - before) / len(before)
            if n * squared_step / (4 * before.var()) < min(LEAST_WORTH, n / 10):
                return True
    return False


def rescue(regions: Regions, row: int, rejection: Rejection, chance: Chance, out: Floats) -> None:
    """Fill `out` with standard points by a chain that also moves along the Cholesky columns.

    Those moves are independent where the limits are loose, and the coordinates' where they bind.
    """
    basis = Basis.of(rejection.steps)
    walker = regions.walker(row, basis, chance.stream)
    walker.aim(basis.root[: basis.rank])
    point = rejection.typical_point()[basis.order]
    walker.walk(point, out, RESCUE_BURN_IN, RESCUE_THINNING, along_directions=True)
    out[:] = out.take(np.argsort(basis.order), axis=1)


def _standard_starts(start: Any, regions: Regions) -> Floats:
    D = regions.D
    given = as_floats("start", start)
    shape = (*regions.shape, regions.dimension if D is None else D.shape[-1])
    try:
        given = np.broadcast_to(given, shape)
    except ValueError:
        raise ValueError(f"start must have shape {shape}, got {given.shape}") from None
    refuse_where(~np.isfinite(given), "start", given, "be finite")
    name = "start"
    slack: Any = 0.0
    if D is not None:  # the last draw of a chain may miss a limit by the rounding of this product
        name, slack = "(D @ start)", 1e-10 * (abs(D) @ abs(given[..., None]))[..., 0]
        slack = np.concatenate([slack, np.zeros(shape)], axis=-1).reshape(regions.mean.shape)
        given = np.concatenate([(D @ given[..., None])[..., 0], given], axis=-1)
    points = given.reshape(regions.mean.shape)
    outside = (points < regions.lower - slack) | (points > regions.upper + slack)
    refuse_where(outside.reshape(given.shape), name, given, "lie between lower and upper")
    points = np.clip(points, regions.lower, regions.upper)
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
