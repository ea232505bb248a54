"""The chance that each coordinate of a normal vector is the largest."""

from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from orthants._api.argmax_independent import independent_variances, integrate_independent
from orthants._api.docstrings import shares_sections
from orthants._api.evaluation import estimate_rows
from orthants._api.results import NORMAL_COMPLETION, shortfall_message, unscale
from orthants._core.algorithm import Algorithm, Automatic
from orthants._core.errors import own_errstate
from orthants._core.memory import check_memory, memory_limit
from orthants._core.problem import Estimate, Floats, Request, blank_estimate
from orthants._input.arguments import assemble, batch_shape, check_length
from orthants._input.arrays import as_floats, check_labels, refuse_where
from orthants._input.constraints import _transform
from orthants._input.controls import read_controls
from orthants._input.matrices import Matrices, read_covariances

_EPSILON = 2.0**-52
_MANY = 7  # fewer independent coordinates are quicker as orthants


class Probabilities(np.ndarray):
    """An array of probabilities, or of their logarithms, that knows how good it is.

    Its slices, and the results of arithmetic on it, are plain arrays.

    Attributes
    ----------
    error : ndarray
        An estimate of each absolute error.
    msg : str
        "Normal Completion", or what fell short.
    """

    error: Floats
    msg: str

    def __new__(
        cls, values: ArrayLike, error: ArrayLike = 0.0, msg: str = NORMAL_COMPLETION
    ) -> "Probabilities":
        self = np.asarray(values, float).view(cls)
        self.error, self.msg = np.full(self.shape, error, float), msg
        return self

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __reduce__(self) -> tuple[Any, ...]:
        if not hasattr(self, "error"):  # a view, such as the transpose
            return np.array, (np.asarray(self),)
        return Probabilities, (np.asarray(self), self.error, self.msg)

    def __deepcopy__(self, memo: Any) -> Any:
        build, arguments = self.__reduce__()
        return build(arguments[0].copy(), *arguments[1:])


@own_errstate
@shares_sections
def pargmax(
    mean: ArrayLike,
    sigma: ArrayLike,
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
    """For each coordinate of X ~ N(mean, sigma), the chance that it is the largest.

    These are the choice probabilities of a multinomial probit, or the chances that each arm of a
    trial is the best. Negate `mean` for the smallest.

    Parameters
    ----------
    mean : array_like, shape (..., p)
        A scalar is recycled. Leading axes broadcast to a batch, with those of `sigma`.
    sigma : array_like, shape (..., p, p)
        It may be singular. Coordinates that are always equal share their chance equally.
    {controls}

    Returns
    -------
    Probabilities
        An array of shape (..., p), with `error` and `msg`. It sums to one along its last axis,
        within the sum of the errors.

    Examples
    --------
    >>> pargmax([0, 0, 0], [[1, 0, 0], [0, 1, 0], [0, 0, 0]]).round(12)
    array([0.375, 0.375, 0.25 ])
    """
    check_labels({"mean": mean}, {"sigma": sigma})
    means, matrices = as_floats("mean", mean), read_covariances("sigma", sigma, unit=False)
    p = matrices.sd.shape[1]
    check_length("mean", means, "sigma", p)
    refuse_where(~np.isfinite(means), "mean", means, "be finite")
    shape = (*batch_shape({"mean": means.shape[:-1], "sigma": matrices.shape}), p)
    check_memory(128.0 * np.prod(shape, dtype=float), memory_limit(), "the batch", "split it")
    chosen, request = read_controls(
        algorithm, log, abseps, releps, maxpts, seed, progress, complement
    )
    means = np.broadcast_to(means, shape).reshape(-1, p)
    which = np.arange(len(matrices.sd)).reshape(matrices.shape)
    which = np.broadcast_to(which, shape[:-1]).ravel()

    estimate = blank_estimate(means.size, p, False)
    places, left = np.arange(means.size).reshape(-1, p), np.ones(len(means), bool)
    with request.monitor:
        if isinstance(chosen, Automatic) and p >= _MANY:
            variances = independent_variances(as_floats("sigma", sigma).reshape(-1, p, p))
            for row in np.flatnonzero(variances.min(axis=1)[which] > 0):
                monitor = request.monitor.part(row / len(means), 1 / len(means))
                if part := integrate_independent(means[row], variances[which[row]], monitor):
                    estimate.place(places[row], part)
                    left[row] = False
        if p == 1:
            estimate.value[:] = 1
        elif left.any():
            matrices = _take(matrices, which[left])
            for j in range(p):
                monitor = request.monitor.part(j / p, 1 / p)
                plain = replace(request, complement=False, log=False, monitor=monitor)
                part = _as_orthant(j, means[left], matrices, chosen, plain, n_jobs)
                estimate.place(places[left, j], part)
    if log or request.complement:
        _through_complements(estimate, p, request.complement)
    message = shortfall_message(estimate, request)
    values, errors = (array.reshape(shape) for array in unscale(estimate, log))
    result = Probabilities(values, errors, message)
    return (result, result.error) if return_error else result


def _take(matrices: Matrices, rows: Any) -> Matrices:
    """A matrix for each row, or one for all."""
    corr, sd, _, departure = matrices
    if len(corr) == 1:
        return Matrices(corr, sd, (), departure)
    size = 48.0 * len(rows) * corr[0].size
    check_memory(size, memory_limit(), f"a batch of {len(rows)} matrices", "split it")
    departure = None if departure is None else departure[rows]
    return Matrices(corr[rows], sd[rows], rows.shape, departure)


def _as_orthant(
    j: int,
    means: Floats,
    matrices: Matrices,
    algorithm: Algorithm,
    request: Request,
    n_jobs: int | None,
) -> Estimate:
    """The chance that no coordinate exceeds the j-th, shared among those that always equal it."""
    D = np.delete(np.eye(means.shape[1]), j, axis=0)
    D[:, j] = -1
    differences = _transform(D, matrices)
    with np.errstate(over="ignore"):
        gaps = np.nan_to_num(np.delete(means, j, axis=1) - means[:, [j]])
    vectors = {"lower": np.array(-inf), "upper": np.array(0.0), "mean": gaps}
    problem = assemble(vectors, "sigma", differences).problem
    estimate = estimate_rows(problem, algorithm, request, n_jobs)
    tied = 1 + ((differences.sd == 0) & (gaps == 0)).sum(axis=1)
    value = estimate.value / tied
    error = estimate.error / tied + _EPSILON * value * (tied > 1)
    return replace(estimate, value=value, error=error)


def _through_complements(estimate: Estimate, p: int, complement: bool) -> None:
    """Give chances near one their digits: what the leader lacks is the sum of the others."""
    plain, plain_error = (array.reshape(-1, p) for array in unscale(estimate, log=False))
    value, error, scale = (
        array.reshape(-1, p) for array in (estimate.value, estimate.error, estimate.scale)
    )
    leads = plain > 0.75
    others = np.where(leads | ((value <= 0) & (error == 0)), -inf, scale)
    top = others.max(axis=1, keepdims=True)
    top[top == -inf] = 0
    weights = np.exp(others - top)
    rest = (np.maximum(value, 0) * weights).sum(axis=1, keepdims=True)
    rest_error = (error * weights).sum(axis=1, keepdims=True) + 2 * _EPSILON * rest
    summed = leads & (rest_error * np.exp(top) <= plain_error + _EPSILON)
    if complement:
        # As a scale, so that the logarithm of a complement near one keeps its digits.
        common = np.minimum(plain, 0.75)
        value[:] = np.where(leads, 1 - plain, 1)
        scale[:] = np.where(leads, 0, np.log1p(-common))
        error[:] = np.where(leads, plain_error, (plain_error + _EPSILON * plain) / (1 - common))
        for array, source in ((value, rest), (error, rest_error), (scale, top)):
            np.copyto(array, source, where=summed)
    else:
        lacking = np.minimum(rest * np.exp(top), 0.5)
        np.copyto(value, 1, where=summed)
        np.copyto(scale, np.log1p(-lacking), where=summed)
        np.copyto(error, rest_error * np.exp(top) / (1 - lacking), where=summed)
