"""The sequential Monte Carlo sampler of Moffa and Kuipers (2014), sections 3.1 and 3.2."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orthants._core.errors import LimitError, own_errstate
from orthants._core.problem import Floats
from orthants._core.scalars import whole_number
from orthants.truncated._cloud import Cloud
from orthants.truncated._exact import Rejection
from orthants.truncated._regions import Basis, Chance, Regions

FIRST_DF = 4.0  # of the t that carries the particles into the region
LEAST_PARTICLES = 10
RESOLUTION = 1e-12
# Unweighted draws come from at least this many particles, moved this often at the end.
PARTICLES_FOR_DRAWS, SETTLING_MOVES = 1000, 5


@dataclass(frozen=True, eq=False, repr=False)
class Particles:
    """Weighted points that approximate a truncated distribution, or one for each of a batch.

    `smc` makes them. The arrays are read-only.

    Attributes
    ----------
    points : ndarray
        n by p, after the axes of the batch. All lie in the region.
    weights : ndarray
        n weights that sum to one, after the axes of the batch.
    log_probability : float or ndarray
        The logarithm of the estimate of the region's probability.
    steps : int or ndarray
        How many targets the particles passed in the call that returned them.
    """

    points: Floats
    weights: Floats
    log_probability: Any
    steps: Any
    _regions: Regions = field(kw_only=True)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_regions": self._regions.stored()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        regions = state["_regions"]  # older pickles hold the object itself
        if isinstance(regions, dict):
            regions = Regions.from_stored(regions)
        vars(self).update(state, _regions=regions)

    def __repr__(self) -> str:
        *batch, n, p = self.points.shape
        return f"Particles(n={n}, p={p}" + (f", batch={tuple(batch)})" if batch else ")")

    @property
    @own_errstate
    def probability(self) -> Any:
        """The estimate of the region's probability, too large by a share near 0.6 `steps` / n."""
        return np.exp(self.log_probability)

    @property
    def ess(self) -> Any:
        """The effective sample size of the weights. It does not see dependence between points."""
        return 1 / np.einsum("...k,...k->...", self.weights, self.weights)

    @own_errstate
    def moments(self) -> tuple[Floats, Floats]:
        """The weighted mean and covariance matrix of each region's points."""
        p = self.points.shape[-1]
        means = (self.weights[..., None, :] @ self.points)[..., 0, :]
        covariances = np.empty((*means.shape, p))
        for index in np.ndindex(means.shape[:-1]):
            centred = (self.points[index] - means[index]) * np.sqrt(self.weights[index])[:, None]
            covariances[index] = centred.T @ centred
        return means, covariances

    @own_errstate
    def move(
        self,
        mean: Any,
        sigma: Any,
        *,
        n: int | None = None,
        metropolis: int = 1,
        sweeps: int = 1,
        seed: Any = None,
        progress: bool | None = None,
    ) -> "Particles":
        """Carry the particles to another mean and matrix, within the same limits.

        Each coordinate is rescaled about its limit, and the rest of the change is made by
        reweighting, in one step if it is small. Under a singular matrix the particles start afresh.

        Parameters
        ----------
        mean, sigma : array_like
            The new parameters, which broadcast to the batch.
        n : int, optional
            The new number of particles.
        metropolis, sweeps, seed, progress
            As in `smc`.

        Returns
        -------
        Particles
            A new set, with the probability of the region under the new parameters.

        Examples
        --------
        >>> particles = smc(4000, 0, np.eye(2), lower=0, seed=1)
        >>> moved = particles.move(0, [[1, 0.5], [0.5, 1]], seed=2)
        >>> print(f"{moved.probability:.1f}")
        0.3
        """
        old = self._regions
        regions = old.with_parameters(mean, sigma)
        run = _Run(regions, self.points.shape[-2] if n is None else n, metropolis, sweeps)
        points = self.points.reshape(len(old), *self.points.shape[-2:])
        weights = self.weights.reshape(points.shape[:2])
        log_probabilities = np.reshape(self.log_probability, -1)
        scales, shifts = _rescaling(old, regions)
        chance = Chance(seed, progress)
        with chance.monitor:
            for row in chance.each_row(len(regions)):
                before, after = old.basis(row, chance.monitor), regions.basis(row, chance.monitor)
                if min(before.rank, after.rank) < old.dimension or not scales[row].all():
                    run.start(row, chance)
                    continue
                order, scale, shift = after.order, scales[row], shifts[row]
                carried = points[row].take(order, axis=1)
                carried -= old.mean[row, order]
                carried *= (scale / old.sd[row])[order]
                carried += shift[order]
                places = np.argsort(before.order)[order]
                precision = before.precision[places[:, None], places]
                precision /= np.multiply.outer(scale[order], scale[order])
                cloud = run.cloud(row, after, chance)
                cloud.take_over(carried, weights[row])
                cloud.blend_from(precision, shift[order])
                log_mass = before.log_constant(old.df[row]) + np.log(scale).sum()
                run.finish(row, after, cloud, log_probabilities[row] + log_mass)
        return run.particles()


@own_errstate
def smc(
    n: int,
    mean: Any,
    sigma: Any,
    lower: Any = -np.inf,
    upper: Any = np.inf,
    *,
    df: Any = None,
    metropolis: int = 1,
    sweeps: int = 1,
    seed: Any = None,
    progress: bool | None = None,
) -> Particles:
    """Weighted particles of a truncated normal or t distribution, and the region's probability.

    The particles start as draws of a Student t. The limits close in on them, and then the degrees
    of freedom rise, each step as far as the effective sample size allows (Moffa and Kuipers 2014).

    Parameters
    ----------
    n : int
        Particles for each region, at least 10.
    mean, sigma, lower, upper : array_like
        As in `orthants.rtmvnorm`. Leading axes are a batch of regions.
    df : float, optional
        Degrees of freedom, for the t that `mean` shifts.
    metropolis : int
        Random-walk Metropolis steps for each particle at each target.
    sweeps : int
        Gibbs sweeps that follow them, along the coordinates and along the particles' own axes.
        Zero gives the paper's kernel, which mixes slowly in many dimensions.
    seed : int or numpy.random.Generator, optional
        By default each call gives new particles.
    progress : bool, optional
        Show a progress bar. By default on a terminal or in a notebook, after two seconds.

    Returns
    -------
    Particles

    Examples
    --------
    >>> particles = smc(10_000, 0, [[1, 0.5], [0.5, 1]], lower=0, seed=1)
    >>> print(f"{particles.probability:.1f}")
    0.3
    >>> particles.moments()[0].round(1)
    array([0.9, 0.9])
    """
    run = _Run(Regions(mean, sigma, lower, upper, df), n, metropolis, sweeps)
    chance = Chance(seed, progress)
    with chance.monitor:
        for row in chance.each_row(len(run.regions)):
            run.start(row, chance)
    return run.particles()


def smc_draws(n: int, regions: Regions, chance: Chance) -> Floats:
    """Unweighted draws for each region, in random order."""
    run = _Run(regions, max(n, PARTICLES_FOR_DRAWS), metropolis=1, sweeps=2)
    for row in chance.each_row(len(regions)):
        run.start(row, chance, SETTLING_MOVES)
        run.points[row] = chance.generator.permutation(run.points[row])
    return np.ascontiguousarray(run.points[:, :n])


class _Run:
    """The particles of a batch while they are being made."""

    def __init__(self, regions: Regions, n: Any, metropolis: Any, sweeps: Any) -> None:
        n = whole_number("n", n, LEAST_PARTICLES)
        self.moves = (
            whole_number("metropolis", metropolis, 0, 10**6),
            whole_number("sweeps", sweeps, 0, 10**6),
        )
        if not any(self.moves):
            raise ValueError("metropolis and sweeps must not both be 0: nothing would move")
        _refuse_unresolved(regions)
        self.regions = regions
        self.points = regions.allocate(n, copies=3)
        self.weights = np.full((len(regions), n), 1 / n)
        self.log_probability = np.empty(len(regions))
        self.steps: NDArray[np.int64] = np.empty(len(regions), np.int64)

    def cloud(self, row: int, basis: Basis, chance: Chance) -> Cloud:
        walker = self.regions.walker(row, basis, chance.stream)
        return Cloud(walker, self.points[row], self.weights[row], *self.moves)

    def start(self, row: int, chance: Chance, settling_moves: int = 0) -> None:
        basis = self.regions.basis(row, chance.monitor)
        if basis.rank < self.regions.dimension:
            Rejection(self.regions, row, chance).typical_point()  # refuses an empty region
        df = min(self.regions.df[row], FIRST_DF)
        cloud = self.cloud(row, basis, chance)
        cloud.enter(basis.root, df)
        if settling_moves:
            cloud.settle(settling_moves)
        self.finish(row, basis, cloud, basis.log_constant(df))

    def finish(self, row: int, basis: Basis, cloud: Cloud, log_first_mass: float) -> None:
        log_mass = log_first_mass + cloud.log_ratio
        self.log_probability[row] = log_mass - basis.log_constant(self.regions.df[row])
        self.steps[row] = cloud.steps
        self.regions.restore(row, self.points[row], basis)

    def particles(self) -> Particles:
        fields = []
        for array in (self.points, self.weights, self.log_probability, self.steps):
            array.flags.writeable = False
            shaped = array.reshape(self.regions.shape + array.shape[1:])
            fields.append(shaped if shaped.ndim else shaped.item())
        return Particles(*fields, _regions=self.regions)


def _refuse_unresolved(regions: Regions) -> None:
    """Limits that close in by small steps need digits to spare at the region's edge."""
    problem = regions.problem
    distance = np.maximum(problem.lower, -problem.upper)
    for row, j in np.argwhere(distance * RESOLUTION > np.minimum(problem.width, 1))[:1]:
        raise LimitError(
            f"coordinate {j} of {regions.name(row)} is {distance[row, j]:.3g} standard deviations "
            f"from the mean and {problem.width[row, j]:.3g} wide. Particles reach at most "
            f'{1 / RESOLUTION:g} standard deviations, and as many widths: use algorithm="tilting"'
        )


def _rescaling(old: Regions, new: Regions) -> tuple[Floats, Floats]:
    """The map x -> scale * x + shift from old standard units to new ones that keeps the region.

    The paper scales an orthant by the ratio of the means, which fails where one is near zero or
    changes sign. The ratio of the expected distances from the limit is the same well inside the
    region, and is always positive. The scale is zero for a constant, which cannot be carried.
    """
    was, now = old.problem, new.problem
    has_lower, has_upper = np.isfinite(was.lower), np.isfinite(was.upper)
    kept = (has_lower == np.isfinite(now.lower)) & (has_upper == np.isfinite(now.upper))
    kept &= (old.sd > 0) & (new.sd > 0)
    has_lower, has_upper = has_lower & kept, has_upper & kept
    first, second = (
        np.where(has_lower, problem.lower, np.where(has_upper, problem.upper, 0.0))
        for problem in (was, now)
    )
    side = np.where(has_lower, 1, -1)
    # exp(-asinh(a / 2)) is close to E(Z - a | Z > a), with the same asymptotes.
    scale = np.exp(np.arcsinh(side * first / 2) - np.arcsinh(side * second / 2))
    np.divide(old.sd, new.sd, out=scale, where=has_lower & has_upper)
    return scale * kept, second - scale * first
