"""SciPy's conventions for a box, its matrix and its tolerances."""

from collections.abc import Callable
from typing import Any

import numpy as np

from orthants._core.problem import Floats
from orthants._core.scalars import real_number
from orthants._input.arrays import as_floats

_ALWAYS_EXACT = 6  # up to this dimension, full precision costs less than reading a tolerance saves
_LOOSEST_LOG = 1e-2  # the error of a logarithm whose probability is far below `abseps`


def from_lower_triangle(matrix: Floats) -> Floats:
    return np.where(np.tri(len(matrix), dtype=bool), matrix, matrix.T)


def accuracy(dimension: int, maxpts: Any, abseps: float, releps: float) -> dict[str, Any]:
    """The keywords for `pmvnorm` or `pmvt`."""
    abseps, releps = real_number("abseps", abseps, 0), real_number("releps", releps, 0)
    if dimension <= _ALWAYS_EXACT:
        return {}
    return {"maxpts": maxpts or None, "abseps": abseps, "releps": releps}


def signed_cdf(
    probability: Callable[..., Any],
    dimension: int,
    x: Any,
    lower_limit: Any,
    controls: dict[str, Any],
    log: bool,
) -> Any:
    """The integral from `lower_limit` to `x`, in which each reversed pair flips the sign."""
    upper = _read_points("x", x, dimension)
    lower = _read_points("lower_limit", -np.inf if lower_limit is None else lower_limit, dimension)
    try:
        reverse = upper < lower
    except ValueError:
        raise ValueError(
            f"x and lower_limit do not broadcast: their shapes are {upper.shape} and {lower.shape}"
        ) from None
    lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
    missing = np.isnan(upper).any(axis=-1)
    if any_missing := missing.any():
        lower[missing] = upper[missing] = 0
    if log:
        values = _logarithms(probability, lower, upper, controls)
    else:
        values = np.array(probability(lower, upper, **controls))
    if reverse.any():
        odd = reverse.sum(axis=-1) % 2 == 1
        if not log:
            values = np.where(odd, -values, values)
        elif (negative := odd & (values > -np.inf)).any():
            values = values + np.pi * 1j * negative
    if any_missing:
        values = np.where(missing, np.nan, values)
    return np.squeeze(values)[()]


def _read_points(name: str, value: Any, dimension: int) -> Floats:
    points = as_floats(name, value)
    if points.ndim == 0 or (points.ndim == 1 and dimension == 1):
        points = points[..., None]
    if points.shape[-1] not in (1, dimension):
        raise ValueError(
            f"{name} has length {points.shape[-1]} on its last axis, but the distribution has "
            f"dimension {dimension}"
        )
    return points


def _logarithms(
    probability: Callable[..., Any], lower: Floats, upper: Floats, controls: dict[str, Any]
) -> Any:
    """SciPy's tolerances are those of the probability, where ours would be the logarithm's."""
    if not controls:
        return np.array(probability(lower, upper, log=True))
    values, errors = map(np.array, probability(lower, upper, **controls, return_error=True))
    with np.errstate(divide="ignore"):
        logs = np.array(np.log(values))
    if (lost := (values < 1e-290) | (errors > _LOOSEST_LOG * values)).any():
        loose = controls | {"abseps": _LOOSEST_LOG, "releps": 0}
        logs[lost] = probability(lower[lost], upper[lost], **loose, log=True)
    return logs
