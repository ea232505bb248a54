"""Three ways to the moments of the latent variables, given the responses."""

from typing import Any

import numpy as np

import orthants
from orthants.probit._calculus import Array
from orthants.probit._table import limits

_FIRST_BURN_IN = 100
_LATER_BURN_IN = 10


class ExactMoments:
    def __init__(self, signs: Array, n_jobs: int | None) -> None:
        self._limits, self._n_jobs = limits(signs), n_jobs

    def __call__(self, means: Array, sigma: Array, size: int) -> tuple[Array, Array]:
        moments = orthants.mtmvnorm(
            means, sigma, *self._limits, n_jobs=self._n_jobs, progress=False
        )
        return moments.tmean, moments.tvar


class SampledMoments:
    """Keeps its last sample, for the next iteration and for Louis's formula."""

    points: Array  # rows by particles by p
    weights: Array

    def __init__(self, signs: Array, recycle: bool, rng: np.random.Generator) -> None:
        self._limits, self._recycle, self._rng = limits(signs), recycle, rng
        self._last: Any = None


class ParticleMoments(SampledMoments):
    def __call__(self, means: Array, sigma: Array, size: int) -> tuple[Array, Array]:
        if self._recycle and self._last is not None:
            self._last = self._last.move(means, sigma, n=size, seed=self._rng, progress=False)
        else:
            self._last = orthants.truncated.smc(
                size, means, sigma, *self._limits, seed=self._rng, progress=False
            )
        self.points, self.weights = self._last.points, self._last.weights
        return self._last.moments()


class GibbsMoments(SampledMoments):
    def __call__(self, means: Array, sigma: Array, size: int) -> tuple[Array, Array]:
        self.points = orthants.truncated.gibbs(
            size,
            means,
            sigma,
            *self._limits,
            start=self._last,
            burn_in=_FIRST_BURN_IN if self._last is None else _LATER_BURN_IN,
            seed=self._rng,
            progress=False,
        )
        self.weights = np.broadcast_to(1 / size, self.points.shape[:2])
        if self._recycle:
            self._last = self.points[:, -1].copy()
        mean = self.points.mean(1)
        centred = self.points - mean[:, None]
        return mean, centred.swapaxes(1, 2) @ centred / size
