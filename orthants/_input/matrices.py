"""Validate covariance matrices, judging them on the correlation scale."""

from typing import Any, NamedTuple

import numpy as np

from orthants._core.errors import AccuracyWarning, warn
from orthants._core.memory import check_memory, memory_limit
from orthants._core.problem import Floats
from orthants._input._scan import Finding, scale_matrices
from orthants._input.arrays import as_floats, entry_name, refuse_where
from orthants._input.rounding import LEAST_DECIMALS, explains, printing_error, without_dust

# Asymmetry or a diagonal off by this much is rounding; inverting a matrix can leave as much.
ROUNDING = 1.5e-8
_SINGLE_ROUNDING = 1e-6
# Per dimension: negative eigenvalues that the engines absorb, and those repaired in silence.
DUST = 1e-15
_REPAIRABLE = 1e-10
_SINGLE_EPSILON = 1.2e-7
_ARITHMETIC = 1e-12  # a repair that moves no entry by more undoes only the rounding of doubles
_REMEDY = (
    f"Rounding to {LEAST_DECIMALS} or more decimals does not explain that. Give more digits, or "
    "take the nearest valid matrix from statsmodels' corr_nearest or R's Matrix::nearPD"
)


class Matrices(NamedTuple):
    """A coordinate without variance is uncorrelated with the others."""

    corr: Floats  # (m, p, p)
    sd: Floats  # (m, p)
    shape: tuple[int, ...]  # that m stands for
    departure: Floats | None = None  # (m, p, p): see `RoundedProblem`


def read_matrices(name: str, value: Any, *, unit: bool) -> tuple[Floats, Floats, tuple[int, ...]]:
    """`read_covariances`, for callers that report no error."""
    return read_covariances(name, value, unit=unit)[:3]


def read_covariances(name: str, value: Any, *, unit: bool) -> Matrices:
    """Validate, scale and if need be repair. `unit` demands a unit diagonal."""
    given = as_floats(name, value)
    if given.ndim < 2 and given.size == 1:
        given = given.reshape(1, 1)
    shape = given.shape
    if len(shape) < 2 or shape[-1] != shape[-2] or shape[-1] == 0:
        raise ValueError(f"{name} must be a square matrix, got shape {shape}")
    p = shape[-1]
    count = given.size // (p * p)
    check_memory(8.0 * given.size, memory_limit(), f"{name}, of shape {shape},", "give less of it")
    corr, sd = np.empty((count, p, p)), np.empty((count, p))
    single = given is not value and np.asarray(value).dtype == np.float32
    tolerance = _SINGLE_ROUNDING if single else ROUNDING
    finding = scale_matrices(given, unit, tolerance, DUST * p, corr, sd)
    if not finding:
        return Matrices(corr, sd, shape[:-2])
    if finding == Finding.FAULTY:
        _explain_fault(name, given, unit, tolerance)
    return Matrices(corr, sd, shape[:-2], _repair_or_refuse(name, given, corr, sd, single))


def square_roots(corr: Floats) -> Floats:
    """Matrices L with L L' = corr, by pivoted Cholesky. Columns past the rank are 0."""
    from scipy.linalg.lapack import dpstrf

    roots = np.zeros(corr.shape)
    for root, matrix in zip(roots, corr, strict=True):
        factor, pivots, rank, _ = dpstrf(matrix, tol=DUST * len(matrix), lower=1)
        root[pivots - 1, :rank] = np.tril(factor)[:, :rank]
    return roots


def _explain_fault(name: str, given: Floats, unit: bool, tolerance: float) -> None:
    refuse_where(~np.isfinite(given), name, given, "be finite")
    diagonal = np.eye(given.shape[-1], dtype=bool)
    if unit:
        refuse_where(diagonal & (abs(given - 1) > tolerance), name, given, "have a unit diagonal")
    refuse_where(diagonal & (given < 0), name, given, "be positive semi-definite")
    sd = np.sqrt(np.diagonal(given, axis1=-2, axis2=-1))
    mirrored = np.swapaxes(given, -1, -2)
    with np.errstate(all="ignore"):
        scale = sd[..., :, None] * sd[..., None, :]
        asymmetry = np.nan_to_num(abs(given - mirrored) / scale)
        size = np.nan_to_num(abs(given) / scale)
    if asymmetry.max() > tolerance:
        index = np.unravel_index(asymmetry.argmax(), given.shape)
        opposite = (*index[:-2], index[-1], index[-2])
        raise ValueError(
            f"{name} must be symmetric, but {entry_name(name, index)} is {given[index]} "
            f"and {entry_name(name, opposite)} is {given[opposite]}"
        )
    index = np.unravel_index(size.argmax(), given.shape)
    raise ValueError(
        f"{name} must be positive semi-definite, but {entry_name(name, index)} is {given[index]}, "
        f"a correlation outside [-1, 1]: the smallest eigenvalue is at most {1 - size[index]:.3g}. "
        + _REMEDY
    )


def _repair_or_refuse(
    name: str, given: Floats, corr: Floats, sd: Floats, single: bool
) -> Floats | None:
    """Refuse indefinite matrices, but repair in place those that rounding made so.

    Returns their departures, if any is worth counting.
    """
    p, departure, notice = corr.shape[-1], None, ""
    quiet = p * (_SINGLE_EPSILON if single else _REPAIRABLE)
    for k, (matrix, printed) in enumerate(zip(corr, given.reshape(corr.shape), strict=True)):
        if _is_semi_definite(matrix):
            continue
        values, vectors = np.linalg.eigh(matrix)
        error = printing_error(printed, single)
        dust = 16 * abs(values[0])  # positive dust is as large as the negative
        if values[0] < -quiet:
            which = entry_name(name, np.unravel_index(k, given.shape[:-2]))
            fault = f"its smallest eigenvalue is {values[0]:.3g} on the correlation scale"
            if error is None or not explains(error, values, vectors, quiet):
                raise ValueError(f"{which} must be positive semi-definite, but {fault}. {_REMEDY}")
            notice = notice or f"{which} is indefinite by the rounding of its digits: {fault}"
            dust = max(2 * abs(values[0]), np.linalg.norm(error, axis=1).max())
        elif error is not None and error.max() > quiet and (single or values[0] > -10 * DUST * p):
            error = None  # short entries, singular but for the rounding of floats, are exact
        repaired = without_dust(matrix, values, vectors, dust)
        moved = abs(repaired - matrix)
        matrix[:] = repaired
        if error is not None or moved.max() > _ARITHMETIC:
            if departure is None:
                departure = np.zeros(corr.shape)
            if error is None:
                error = np.outer(sd[k] > 0, sd[k] > 0) * max(moved.max(), single * _SINGLE_EPSILON)
            departure[k] = moved + as_departure(error, repaired)
    if notice:
        warn(f"{notice}. It was repaired, and error estimates allow for that", AccuracyWarning)
    return departure


def as_departure(error: Floats, corr: Floats) -> Floats:
    """From errors of covariances, relative to their deviations, to those of correlations."""
    of_variance = np.diagonal(error, 0, -2, -1)
    through_scale = abs(corr) * (of_variance[..., None] + of_variance[..., None, :]) / 2
    return error + through_scale * (1 - np.eye(corr.shape[-1]))


def _is_semi_definite(corr: Floats) -> bool:
    try:
        np.linalg.cholesky(corr + DUST * len(corr) * np.eye(len(corr)))
    except np.linalg.LinAlgError:
        return False
    return True
