"""Validate covariance matrices, judging them on the correlation scale."""

from typing import Any

import numpy as np

from orthants._core.problem import Floats
from orthants._input._scan import Finding, scale_matrices
from orthants._input.arrays import as_floats, entry_name, refuse_where

# Asymmetry or a diagonal off by this much is rounding; inverting a matrix can leave as much.
ROUNDING = 1.5e-8
_SINGLE_ROUNDING = 1e-6
# Per dimension: negative eigenvalues that the engines absorb, and those that are repaired.
DUST = 1e-15
_REPAIRABLE = 1e-10


def read_matrices(name: str, value: Any, *, unit: bool) -> tuple[Floats, Floats, tuple[int, ...]]:
    """Correlation matrices (m, p, p), standard deviations (m, p), and the shape that m stands for.

    `unit` demands a unit diagonal. A coordinate without variance is made uncorrelated.
    """
    given = as_floats(name, value)
    if given.ndim < 2 and given.size == 1:
        given = given.reshape(1, 1)
    shape = given.shape
    if len(shape) < 2 or shape[-1] != shape[-2] or shape[-1] == 0:
        raise ValueError(f"{name} must be a square matrix, got shape {shape}")
    p = shape[-1]
    count = given.size // (p * p)
    corr, sd = np.empty((count, p, p)), np.empty((count, p))
    single = given is not value and np.asarray(value).dtype == np.float32
    tolerance = _SINGLE_ROUNDING if single else ROUNDING
    finding = scale_matrices(given, unit, tolerance, DUST * p, corr, sd)
    if finding:
        if finding == Finding.FAULTY:
            _explain_fault(name, given, unit, tolerance)
        _repair_or_refuse(name, corr, shape[:-2], p * (1.2e-7 if single else _REPAIRABLE))
    return corr, sd, shape[:-2]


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
        f"a correlation outside [-1, 1]: the smallest eigenvalue is at most {1 - size[index]:.3g}"
    )


def _repair_or_refuse(name: str, corr: Floats, shape: tuple[int, ...], allowed: float) -> None:
    """Refuse indefinite matrices; where rounding made one so, set its dust to zero in place."""
    p = corr.shape[-1]
    for k, matrix in enumerate(corr):
        try:
            np.linalg.cholesky(matrix + DUST * p * np.eye(p))
        except np.linalg.LinAlgError:
            values, vectors = np.linalg.eigh(matrix)
            if values[0] < -allowed:
                raise ValueError(
                    f"{entry_name(name, np.unravel_index(k, shape))} must be positive "
                    f"semi-definite, but its smallest eigenvalue is {values[0]:.3g} on the "
                    "correlation scale"
                ) from None
            real = values > 16 * abs(values[0])  # positive dust is as large as the negative
            root = vectors[:, real] * np.sqrt(values[real])
            root /= np.linalg.norm(root, axis=1, keepdims=True)
            matrix[:] = np.clip(root @ root.T, -1, 1)
            np.fill_diagonal(matrix, 1)
