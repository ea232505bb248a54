"""The density of a truncated normal, and the probability of a box under it.

Both are ratios, taken between scaled estimates so that nothing underflows in a far tail.
"""

import math
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from orthants._api.docstrings import shares_sections
from orthants._api.evaluation import estimate_rows
from orthants._api.gradient import require_mass
from orthants._api.results import Probability, report, shortfall_message
from orthants._core.algorithm import Algorithm
from orthants._core.errors import own_errstate
from orthants._core.memory import check_memory, memory_limit
from orthants._core.problem import Estimate, Floats
from orthants._input.arguments import (
    Standardised,
    batch_shape,
    check_length,
    check_limits,
    standardise,
    with_limits,
)
from orthants._input.arrays import as_floats, check_labels, refuse_where
from orthants._input.controls import read_controls
from orthants._input.matrices import square_roots

_EPSILON = 2.0**-52
_NEAR_ONE = 0.99  # above it, 1 - P is summed from the boxes around the inner one


class _Law:
    """A batch of truncated normals, and the controls of one call on it."""

    def __init__(
        self, own: dict[str, Any], mean: Any, sigma: Any, lower: Any, upper: Any, **controls: Any
    ) -> None:
        check_labels(own | {"mean": mean, "lower": lower, "upper": upper}, {"sigma": sigma})
        if sigma is None:
            raise ValueError("sigma must be a square matrix, got None")
        self.given = standardise(lower, upper, mean, None, sigma)
        self.lower, self.upper = as_floats("lower", lower), as_floats("upper", upper)
        self.own = {name: as_floats(name, value) for name, value in own.items()}
        p = self.given.problem.dimension
        for name, vector in self.own.items():
            check_length(name, vector, "sigma", p)
        shapes = {name: vector.shape[:-1] for name, vector in self.own.items()}
        self.shape = batch_shape(shapes | {"the distribution": self.given.shape})
        n = math.prod(self.shape)
        check_memory(64.0 * n * p, memory_limit(), f"a batch of {n} points", "split it")

        self._n_jobs = controls.pop("n_jobs")
        self._algorithm, self.request = read_controls(**controls)
        # An error that is relative in each term is at most absolute in a probability.
        self._releps = max(self.request.abseps, self.request.releps) / 2
        if self._releps and hasattr(self._algorithm, "releps"):
            halved: Any = self._algorithm
            self._algorithm = replace(halved, abseps=0.0, releps=self._releps)

    def estimate(self, given: Standardised) -> Estimate:
        request = replace(
            self.request,
            abseps=0.0,
            releps=self._releps,
            complement=False,
            log=False,
            monitor=self.request.monitor.afresh(),
        )
        return estimate_rows(given.problem, self._algorithm, request, self._n_jobs)

    def mass(self) -> Estimate:
        """The probability of the region, for each row of the whole batch."""
        mass = self.estimate(self.given)
        require_mass(mass.value, self.given.shape, "it is empty and has no distribution")
        rows = np.arange(len(mass.value)).reshape(self.given.shape)
        rows = np.broadcast_to(rows, self.shape).ravel()
        return replace(mass, value=mass.value[rows], error=mass.error[rows], scale=mass.scale[rows])

    def rows(self, vector: Floats) -> Floats:
        p = self.given.problem.dimension
        return np.broadcast_to(vector, (*self.shape, p)).reshape(-1, p)


def _ratio(top: Estimate, bottom: Estimate) -> Estimate:
    """Where it is positive the ratio is all in the scale, and its error is relative."""
    positive = top.value > 0
    unit = np.where(positive, top.value, 1.0)
    (high, high_power), (low, low_power) = np.frexp(unit), np.frexp(bottom.value)
    scale = np.log(high / low) + (high_power - low_power) * math.log(2)
    scale += top.scale - bottom.scale
    rounding = _EPSILON * (2 + abs(top.scale) + abs(bottom.scale) + abs(scale))
    with np.errstate(over="ignore"):
        error = top.error / unit + np.where(positive, bottom.error / bottom.value + rounding, 0)
    trouble = top.trouble or bottom.trouble
    return Estimate(
        positive.astype(float), error, scale, trouble=trouble, algorithm=bottom.algorithm
    )


@own_errstate
@shares_sections
def dtmvnorm(
    x: ArrayLike,
    mean: ArrayLike,
    sigma: ArrayLike,
    lower: ArrayLike = -inf,
    upper: ArrayLike = inf,
    *,
    log: bool = False,
    algorithm: Algorithm | str | None = None,
    abseps: float | None = None,
    releps: float | None = None,
    maxpts: int | None = None,
    seed: Any = None,
    return_error: bool = False,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """The density at x of X ~ N(mean, sigma), given that lower <= X <= upper.

    Parameters
    ----------
    x : array_like, shape (..., p)
        The points. The region's probability is computed once for all that share it.
    mean : array_like, shape (..., p)
    sigma : array_like, shape (..., p, p)
        It must not be singular.
    {limits}
    log, algorithm, abseps, releps, maxpts, seed, return_error, n_jobs, progress : optional
        As for `pmvnorm`.

    Returns
    -------
    Probability or ndarray
        A float with `error`, `msg` and `algorithm` for one point, a plain array for several. The
        density is zero outside the region.

    Examples
    --------
    >>> round(dtmvnorm([0, 0], 0, [[1, 0], [0, 1]], lower=0), 12)  # 2 / pi
    0.636619772368
    """
    law = _Law(
        {"x": x}, mean, sigma, lower, upper, algorithm=algorithm, log=log, abseps=abseps,
        releps=releps, maxpts=maxpts, seed=seed, n_jobs=n_jobs, progress=progress,
    )  # fmt: skip
    refuse_where(np.isnan(law.own["x"]), "x", law.own["x"], "hold no NaN")
    density = _ratio(_density(law, as_floats("mean", mean)), law.mass())
    message = shortfall_message(density, law.request)
    with np.errstate(over="ignore"):
        values = np.where(density.value > 0, density.scale, -inf)
        errors = density.error
        if not log:
            values = np.exp(values)
            errors = np.where(values > 0, errors, 0) * values
    if law.shape:
        values, errors = values.reshape(law.shape), errors.reshape(law.shape)
        return (values, errors) if return_error else values
    result = Probability(values.item(), errors.item(), message, density.algorithm)
    return (result, result.error) if return_error else result


def _density(law: _Law, mean: Floats) -> Estimate:
    """Before division by the region's probability."""
    corr, sd, p = law.given.problem.matrices(), law.given.sd, law.given.problem.dimension
    roots = square_roots(corr)
    if not (sd.all() and roots[:, :, -1].any(axis=1).all()):
        raise ValueError("sigma must not be singular, or the distribution has no density")
    shape = law.given.shape if len(corr) != 1 else ()
    inverse = np.linalg.inv(roots).reshape(*shape, p, p)
    log_volume = (np.linalg.slogdet(roots)[1] + np.log(sd).sum(axis=1)).reshape(shape)
    x = law.rows(law.own["x"]).reshape(*law.shape, p)
    with np.errstate(over="ignore"):
        z = (x - mean) / sd.reshape(*shape, p)
    inside = ((law.lower <= x) & (x <= law.upper) & (abs(z) < 1e140)).all(axis=-1)
    z[~inside] = 0
    white = inverse @ z[..., None]
    pull = inverse.swapaxes(-1, -2) @ white
    scale = -(white**2).sum(axis=(-2, -1)) / 2 - log_volume - p / 2 * math.log(2 * math.pi)
    # The root is exact for a matrix that is off by about a rounding error in each entry.
    error = _EPSILON * (abs(pull).sum(axis=(-2, -1)) ** 2 + (inverse**2).sum(axis=(-2, -1)))
    return Estimate(np.ravel(inside * 1.0), np.ravel(inside * error), np.ravel(scale))


@own_errstate
@shares_sections
def ptmvnorm(
    lowerx: ArrayLike,
    upperx: ArrayLike,
    mean: ArrayLike,
    sigma: ArrayLike,
    lower: ArrayLike = -inf,
    upper: ArrayLike = inf,
    *,
    algorithm: Algorithm | str | None = None,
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
    """P(lowerx <= X <= upperx) for X ~ N(mean, sigma), given that lower <= X <= upper.

    Parameters
    ----------
    lowerx, upperx : array_like, shape (..., p)
        The box, which may reach outside the region.
    mean : array_like, shape (..., p)
    sigma : array_like, shape (..., p, p)
    {limits}
    {controls}

    Returns
    -------
    {probability}

    Examples
    --------
    >>> round(ptmvnorm(10, [10.1, inf], 0, [[1, 0], [0, 1]], lower=10), 12)
    0.637511450286
    """
    law = _Law(
        {"lowerx": lowerx, "upperx": upperx}, mean, sigma, lower, upper, algorithm=algorithm,
        log=log, abseps=abseps, releps=releps, maxpts=maxpts, seed=seed, n_jobs=n_jobs,
        progress=progress, complement=complement,
    )  # fmt: skip
    check_limits(law.own)
    p = law.given.problem.dimension
    low = law.rows(np.maximum(law.own["lowerx"], law.lower)).reshape(*law.shape, p)
    high = law.rows(np.minimum(law.own["upperx"], law.upper)).reshape(*law.shape, p)
    low, high = np.where(low > high, inf, low), np.where(low > high, inf, high)
    mass, inner = law.mass(), with_limits(law.given, low, high)
    answer = _ratio(law.estimate(inner), mass)
    near_one = (answer.value > 0) & (answer.scale > math.log(_NEAR_ONE))
    if law.request.complement:
        inside = np.exp(np.minimum(answer.scale, 0))
        share = answer.value * inside
        # As a scale, so that the logarithm of a complement near one keeps its digits.
        answer.scale = np.log1p(-np.minimum(share, _NEAR_ONE))
        answer.error = answer.error * inside / np.exp(answer.scale) + _EPSILON * share
        answer.value = np.ones(len(share))
    if (law.request.complement or log) and near_one.any():
        left = _ratio(_around(law, inner, low, high, near_one), mass)
        if not law.request.complement:
            unit = np.exp(np.where(near_one, left.scale, -inf))
            left.error, left.scale = left.error * unit / _NEAR_ONE, np.log1p(-left.value * unit)
            left.value = np.ones(len(unit))
        answer.place(near_one, left, near_one)
    return report(answer, law.shape, law.request, log, return_error)


def _around(law: _Law, inner: Standardised, low: Floats, high: Floats, wanted: Any) -> Estimate:
    """The probability of the region outside the inner box, by the first coordinate that leaves."""
    lower, upper = (law.rows(limit).reshape(low.shape) for limit in (law.lower, law.upper))
    n, p = inner.problem.lower.shape
    possible = (wanted[:, None] & (inner.sd > 0)).reshape(low.shape)
    total = Estimate(np.zeros(n), np.zeros(n), np.full(n, -inf))
    for j in range(p):
        for start, end in ((lower, low), (high, upper)):
            leaves = possible[..., j] & (start[..., j] < end[..., j])
            if not leaves.any():
                continue
            first, last = np.where(np.arange(p) < j, [low, high], [lower, upper])
            first[..., j], last[..., j] = start[..., j], end[..., j]
            first[~leaves] = last[~leaves] = inf
            part = law.estimate(with_limits(law.given, first, last))
            scale = np.where((part.value > 0) | (part.error > 0), part.scale, -inf)
            top = np.nan_to_num(np.maximum(total.scale, scale))
            old, new = np.exp(total.scale - top), np.exp(scale - top)
            total.value = total.value * old + np.maximum(part.value, 0) * new
            total.error = total.error * old + part.error * new
            total.scale, total.trouble = top, total.trouble or part.trouble
    total.scale[total.value + total.error == 0] = 0
    return total
