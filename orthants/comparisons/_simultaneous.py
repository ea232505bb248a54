"""Tests of any contrasts of any estimates."""

import re
from collections.abc import Mapping
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from orthants._core.errors import own_errstate
from orthants._core.memory import check_memory, memory_limit
from orthants._core.problem import Floats
from orthants._core.scalars import real_number
from orthants._input.arrays import as_floats, check_labels, refuse_where
from orthants._input.constraints import _transform
from orthants._input.containers import axes_of, library_of
from orthants._input.matrices import read_covariances
from orthants.comparisons._maximum import keep_controls
from orthants.comparisons._results import Comparisons, compare

_MOST_TERMS = 4  # of a contrast that is named after them


@own_errstate
def simultaneous(
    estimate: ArrayLike,
    cov: ArrayLike,
    contrasts: ArrayLike | Mapping[Any, ArrayLike] | None = None,
    *,
    df: float = inf,
    alternative: str = "two-sided",
    method: str = "single-step",
    abseps: float | None = None,
    releps: float | None = None,
    seed: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Comparisons:
    """Test ``contrasts @ estimate`` against zero, allowing for the number of tests.

    Parameters
    ----------
    estimate : array_like, shape (p,)
        Such as a statsmodels fit's `params`.
    cov : array_like, shape (p, p)
        Their estimated covariance, such as `cov_params()`. It may be singular.
    contrasts : array_like of shape (m, p), or a mapping from names to rows, optional
        By default each estimate is tested. The index of a DataFrame names the comparisons. Labels
        on its columns, on `estimate` and on `cov` must agree, since nothing is reordered.
    df : float
        The residual degrees of freedom. By default the statistics are normal.
    alternative : {"two-sided", "greater", "less"}
        Where a contrast lies, beside zero, if its null hypothesis is false.
    method : {"single-step", "step-down"}
        Step-down compares each statistic only with those that came out no larger. Its p-values
        are never larger, and control the same error rate.
    abseps, releps : float, optional
        The error wanted of each p-value, and of an interval's level. By default small or
        structured families get full precision, and others about three significant digits.
    seed, n_jobs, progress : optional
        As for `pmvt`.

    Returns
    -------
    Comparisons

    Examples
    --------
    >>> cov = [[1, 0.5, 0.5], [0.5, 1, 0.5], [0.5, 0.5, 1]]
    >>> simultaneous([0.5, 2.5, 3.0], cov, df=20).pvalue.round(4)
    array([0.9241, 0.0543, 0.0188])
    """
    rows = _by_name(contrasts)
    try:
        check_labels({"estimate": estimate} | (rows or {}), {"cov": cov}, contrasts)
    except ValueError as error:
        raise ValueError(re.sub(r"\bD$|(?<=of )D(?=,)", "contrasts", str(error))) from None
    values = np.atleast_1d(as_floats("estimate", estimate))
    matrices = read_covariances("cov", cov, unit=False)
    if values.ndim != 1 or matrices.shape or matrices.sd.size != len(values):
        raise ValueError(
            "estimate must be a vector, and cov a matrix with a row for each of its entries, got "
            f"shapes {values.shape} and {np.shape(cov)}"
        )
    refuse_where(~np.isfinite(values), "estimate", values, "be finite")
    if not (df := real_number("df", df, 0)):
        raise ValueError("df is 0: there are no residual degrees of freedom. Use inf for a normal")

    names = _labels(estimate, 0) or _labels(cov, 0) or _labels(contrasts, 0)
    if contrasts is None:
        given, labels, values = names, names or list(range(len(values))), values.copy()
    else:
        matrix = _read_contrasts(contrasts, rows, len(values))
        given = list(contrasts) if isinstance(contrasts, Mapping) else _labels(contrasts, 1)
        labels = given or [_spell(row, names) or k for k, row in enumerate(matrix)]
        values, matrices = matrix @ values, _transform(matrix, matrices)
    if not matrices.sd.all():
        what = "estimate" if contrasts is None else "contrast"
        label = labels[int(matrices.sd.argmin())]
        raise ValueError(f"{what} {label!r} has zero variance under cov, so it cannot be tested")
    from_pandas = "pandas" in map(library_of, (estimate, cov, contrasts))
    controls = keep_controls(abseps, releps, seed, n_jobs, progress)
    return compare(
        labels, values, matrices.sd[0], matrices.corr[0], df, controls, alternative, method,
        as_series=from_pandas and bool(given),
    )  # fmt: skip


def _by_name(contrasts: Any) -> dict[str, Any] | None:
    """The rows of a mapping or a list, each of which may have labels, as a message calls them."""
    if isinstance(contrasts, Mapping):
        return {f"contrasts[{name!r}]": row for name, row in contrasts.items()}
    if isinstance(contrasts, list | tuple) and contrasts and np.ndim(contrasts[0]):
        return {f"contrasts[{k}]": row for k, row in enumerate(contrasts)}
    return None


def _read_contrasts(contrasts: Any, rows: dict[str, Any] | None, p: int) -> Floats:
    if rows is None:
        matrix = np.atleast_2d(as_floats("contrasts", contrasts))
    else:
        vectors = {name: as_floats(name, row) for name, row in rows.items()}
        for name, vector in vectors.items():
            if vector.shape != (p,):
                raise ValueError(
                    f"{name} must have a column for each of the {p} estimates, got shape "
                    f"{vector.shape}"
                )
        matrix = np.reshape(list(vectors.values()), (-1, p))
    if matrix.ndim != 2 or matrix.shape[1] != p or not len(matrix):
        raise ValueError(
            f"contrasts must have one or more rows, and a column for each of the {p} estimates, "
            f"got shape {matrix.shape}"
        )
    refuse_where(~np.isfinite(matrix), "contrasts", matrix, "be finite")
    what = f"a family of {len(matrix)} contrasts"
    check_memory(32.0 * len(matrix) ** 2, memory_limit(), what, "test fewer")
    return matrix


def _labels(value: Any, depth: int) -> list[Any] | None:
    """Those of the last axis, or of the one before. pandas' own 0, 1, 2, ... are none."""
    axes = axes_of("", value)
    labels = axes[depth].labels if depth < len(axes) else None
    return labels if labels and labels != list(range(len(labels))) else None


def _spell(row: Floats, names: list[Any] | None) -> str:
    """A short contrast in words, as "b - a", or else nothing."""
    used = sorted(np.flatnonzero(row), key=lambda j: row[j] < 0)
    if names is None or len(used) > _MOST_TERMS:
        return ""
    terms = (
        ("- " if row[j] < 0 else "+ ")
        + f"{abs(row[j]):.4g} " * bool(abs(row[j]) != 1)
        + str(names[j])
        for j in used
    )
    return " ".join(terms).removeprefix("+ ")
