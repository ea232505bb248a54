"""Limits on D @ X, as a box for the variables Y = D X."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from orthants._core.errors import own_errstate, warn
from orthants._core.memory import check_memory, memory_limit
from orthants._core.problem import Floats, Problem
from orthants._input.arguments import (
    Standardised,
    assemble,
    batch_shape,
    check_length,
    check_limits,
    identity,
)
from orthants._input.arrays import as_floats, check_labels, refuse_where
from orthants._input.matrices import DUST, Matrices, as_departure, read_covariances, square_roots

_EPSILON = 2.0**-52
_CONSTANT = 1e-10  # of a row's terms: what is left where it lies in the null space of the matrix
_TOUCHING = 1e-11  # a gap between two rows' limits that may be only rounding
_PARALLEL = 1e-14  # an angle between two rows that may be only rounding
_HARMLESS = 16  # times that a variance may be smaller than its terms, without costing digits


@dataclass(slots=True)
class Constrained:
    """The variables D X, and if they are `joint`, then X itself without limits."""

    D: Floats
    vectors: dict[str, Floats]  # lower, upper and mean
    matrices: Matrices

    @property
    def rows(self) -> int:
        return self.D.shape[-2]

    @own_errstate
    def standardise(self, df: Any = None, type: str = "shifted") -> Standardised:
        return assemble(self.vectors, "D", self.matrices, df, type)


@own_errstate
def constrain(
    D: Any,
    lower: Any,
    upper: Any,
    mean: Any,
    corr: Any,
    sigma: Any,
    mean_name: str = "mean",
    *,
    joint: bool = False,
) -> Constrained:
    if corr is not None and sigma is not None:
        warn("both corr and sigma were given: sigma is ignored")
    name, matrix = ("sigma", sigma) if corr is None else ("corr", corr)
    check_labels({"lower": lower, "upper": upper, mean_name: mean}, {name: matrix}, D)
    D = np.atleast_2d(as_floats("D", D))
    r, p = D.shape[-2:]
    if not p:
        raise ValueError(f"D must have a column for each variable, got shape {D.shape}")
    refuse_where(~np.isfinite(D), "D", D, "be finite")
    given = identity(p) if matrix is None else read_covariances(name, matrix, unit=corr is not None)
    if given.sd.shape[1] != p:
        raise ValueError(f"D has {p} columns, but {name} implies dimension {given.sd.shape[1]}")
    limits = {"lower": as_floats("lower", lower), "upper": as_floats("upper", upper)}
    mean = as_floats(mean_name, mean)
    check_length(mean_name, mean, "D", p)
    refuse_where(~np.isfinite(mean), mean_name, mean, "be finite")
    for key, limit in limits.items():
        if limit.ndim and limit.shape[-1] not in (1, r):
            raise ValueError(
                f"{key} has length {limit.shape[-1]} on its last axis, but D has {r} rows"
            )
    shapes = {key: vector.shape[:-1] for key, vector in (limits | {mean_name: mean}).items()}
    n = math.prod(batch_shape(shapes | {"D": D.shape[:-2], name: given.shape}))
    count = math.prod(batch_shape({"D": D.shape[:-2], name: given.shape}))
    size = r + p * joint
    needed = 8.0 * (6 * n * size + 4 * count * size * max(size, p))
    check_memory(needed, memory_limit(), f"D, of shape {D.shape},", "give fewer rows or problems")
    check_limits(limits)

    rows = D
    if joint or not r:  # without rows, X stands in for them
        rows = np.concatenate([D, np.broadcast_to(np.eye(p), (*D.shape[:-2], p, p))], axis=-2)
        limits = {
            "lower": _padded(limits["lower"], r, p, -np.inf),
            "upper": _padded(limits["upper"], r, p, np.inf),
        }
    matrices = _transform(rows, given)
    mean = np.broadcast_to(mean, (*mean.shape[:-1], p))[..., None]
    centre = (rows @ mean)[..., 0]
    if not matrices.sd.all():  # rounding must not push a constant over a limit that it lies on
        within = np.clip(centre, *limits.values())
        touching = abs(within - centre) <= p * _EPSILON * (abs(rows) @ abs(mean))[..., 0]
        constant = matrices.sd.reshape(*matrices.shape, -1) == 0
        centre = np.where(touching & constant, within, centre)
    return Constrained(D, limits | {mean_name: centre}, matrices)


def _padded(limit: Floats, r: int, p: int, fill: float) -> Floats:
    padded = np.full((*limit.shape[:-1], r + p), fill)
    padded[..., :r] = limit
    return padded


def _transform(D: Floats, given: Matrices) -> Matrices:
    """Through a square root, so that the result has no more rank than X, even after rounding."""
    r, p = D.shape[-2:]
    shape = np.broadcast_shapes(D.shape[:-2], given.shape)
    terms = D * given.sd.reshape(*given.shape, 1, p)
    largest = abs(terms).max(axis=-1, keepdims=True)
    terms /= np.where(largest > 0, largest, 1)
    root = terms @ square_roots(given.corr).reshape(*given.shape, p, p)
    length, size = (np.linalg.norm(each, axis=-1, keepdims=True) for each in (root, terms))
    varies = length > _CONSTANT * size
    inverse = np.divide(1, length, out=np.zeros_like(length), where=varies)
    root *= inverse
    corr = np.clip(root @ root.swapaxes(-1, -2), -1, 1)

    cancellation = size * inverse
    noise = 4 * _EPSILON * cancellation * cancellation.swapaxes(-1, -2)
    corr[abs(corr) < np.minimum(noise, _EPSILON * 4 * _HARMLESS)] = 0  # independence survives
    corr[..., range(r), range(r)] = 1
    departure = None
    lossy = (cancellation**2 > _HARMLESS).any(axis=(-1, -2), keepdims=True)
    if lossy.any():  # parallel rows stay parallel
        departure = lossy * noise * (np.sqrt(1 - corr**2) + np.eye(r))
    if (merged := _merged_by_rounding(corr, root, cancellation)).any():
        departure = 2 * DUST * merged + (0 if departure is None else departure)
    if given.departure is not None:
        of_x = as_departure(given.departure, given.corr).reshape(*given.shape, p, p)
        weights = abs(terms) * inverse
        carried = as_departure(weights @ of_x @ weights.swapaxes(-1, -2), corr)
        departure = carried if departure is None else departure + carried
    sd = (largest * length * varies).reshape(-1, r)
    if departure is not None:
        departure = departure.reshape(-1, r, r)
    return Matrices(corr.reshape(-1, r, r), sd, shape, departure)


def _merged_by_rounding(corr: Floats, root: Floats, cancellation: Floats) -> Any:
    """The pairs of rows whose angle, up to 5e-8, is real but lost in their correlation."""
    perfect = abs(corr) >= 1 - DUST
    if np.count_nonzero(perfect) * corr.shape[-1] == corr.size:
        return np.False_
    firsts = perfect.argmax(axis=-1, keepdims=True)
    sign = np.sign(np.take_along_axis(corr, firsts, -1))
    angle = np.linalg.norm(root - sign * np.take_along_axis(root, firsts, -2), axis=-1)[..., None]
    noise = np.maximum(cancellation, np.take_along_axis(cancellation, firsts, -2))
    bent = angle > _PARALLEL * noise
    return perfect & (bent | bent.swapaxes(-1, -2)) & ~np.eye(corr.shape[-1], dtype=bool)


def merge_parallel(problem: Problem) -> Problem:
    """Give the limits of perfectly correlated coordinates to the first, where a sliver shows.

    The problem must be central.
    """
    corr, rows = problem.matrices(), np.arange(len(problem))
    firsts = (abs(corr) >= 1 - DUST).argmax(axis=2)
    repeats = np.flatnonzero((firsts != np.arange(problem.dimension)).any(axis=0))
    if not len(repeats):
        return problem
    lower, upper, width = problem.lower.copy(), problem.upper.copy(), problem.width.copy()
    for j in repeats:
        i = firsts[rows % len(corr), j]
        ends = np.sign(corr[rows % len(corr), i, j]) * np.array([lower[:, j], upper[:, j]])
        low = np.maximum(lower[rows, i], ends.min(axis=0))
        high = np.minimum(upper[rows, i], ends.max(axis=0))
        # Limits that only touch, or miss each other, are left for the engine to judge.
        with np.errstate(invalid="ignore"):
            (k,) = np.nonzero((i != j) & (high - low > _TOUCHING))
        i = i[k]
        width[k, i] = np.minimum(np.minimum(width[k, i], width[k, j]), high[k] - low[k])
        lower[k, i], upper[k, i] = low[k], high[k]
        lower[k, j], upper[k, j], width[k, j] = -np.inf, np.inf, np.inf
    return Problem(lower, upper, width, corr, problem.df)
