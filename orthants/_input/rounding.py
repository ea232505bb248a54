"""Matrices that rounding has made indefinite: how they were printed, and their repair."""

import numpy as np

from orthants._core.problem import Floats

LEAST_DECIMALS = 4
_MOST_DIGITS = 14
_COARSEST = 0.01  # of a correlation: digits that say less than this explain nothing


def printing_error(given: Floats, single: bool) -> Floats | None:
    """How far each entry may be from its unprinted value, relative to its two deviations.

    The matrix may have a fixed number of decimals or of significant digits. None if it shows
    neither, or too few to tell rounding from a mistake.
    """
    sd = np.sqrt(given.diagonal())
    scale = np.outer(sd, sd)
    size = abs(given)
    exponent = np.floor(np.log10(np.where(size > 0, size, size.max())))
    slack = 1.2e-7 if single else 1e-15  # a parser may miss by a few units of the last bit
    digits = _digits_used(size / 10.0**exponent, slack)
    if digits is None:
        return None
    decimals = (digits - 1 - exponent)[size > 0].max()
    unit = np.maximum(10.0**-decimals, 10.0 ** (exponent + 1 - digits.max()) * (size > 0))
    error = np.divide(unit / 2, scale, out=np.zeros_like(scale), where=scale > 0)
    if (sd == 1).all():
        error[size == 1] = error[size < 1].max(initial=0)
        np.fill_diagonal(error, 0)
    allowed = _COARSEST if decimals >= LEAST_DECIMALS else 10.0**-LEAST_DECIMALS
    return error if error.max() <= allowed else None


def _digits_used(mantissas: Floats, slack: float) -> Floats | None:
    digits = np.ones(mantissas.shape)
    for count in range(_MOST_DIGITS):
        longer = abs(mantissas.round(count) - mantissas) > slack * mantissas
        if not longer.any():
            return digits
        digits += longer
    return None


def explains(error: Floats, values: Floats, vectors: Floats, dust: float) -> bool:
    """Whether a change within `error` could lift each negative eigenvalue to zero."""
    sizes = abs(vectors[:, values < 0])
    return bool((-values[values < 0] <= (sizes * (error @ sizes)).sum(axis=0) + dust).all())


def without_dust(corr: Floats, values: Floats, vectors: Floats, dust: float) -> Floats:
    """The correlation matrix whose eigenvalues up to `dust` are zero. Its blocks stay apart."""
    real = values > dust
    root = vectors[:, real] * np.sqrt(values[real])
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    repaired = np.clip(root @ root.T, -1, 1)
    np.fill_diagonal(repaired, 1)
    if not corr.all():
        from scipy.sparse.csgraph import connected_components

        _, blocks = connected_components(corr != 0, directed=False)
        repaired[blocks[:, None] != blocks] = 0
    return repaired
