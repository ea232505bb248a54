"""The two sides of a formula, evaluated by formulaic.

What formulaic learns from the data (levels, centres, knots) is kept in builtin types, so that a
stored fit does not depend on the layout of formulaic's classes.
"""

import copy
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from orthants._core.errors import warn
from orthants._core.optional import require
from orthants.probit._calculus import Array
from orthants.probit._columns import (
    Context,
    aligned,
    compares_missing,
    complete_rows,
    prepared,
    row_variables,
    with_fitted_kinds,
)
from orthants.probit._diagnosis import ProbitWarning

Terms = dict[str, Any]

_CALLS = re.compile(r"\b(?![ICQ]\()\w+\(")
_PROBED_ROWS = 31


def evaluate_responses(formula: str, data: pd.DataFrame, context: Context) -> list[pd.Series]:
    """The columns on the left side, before any coding."""
    columns = []
    context = aligned(row_variables(formula, data, context), data, context)
    with _explained(formula):
        for term in _parse(formula, list(data.columns)).lhs:
            name = term.factors[0].expr
            if len(term.factors) == 1 and name in data.columns:
                columns.append(data[name])
                continue
            spec = _formulaic().ModelSpec(formula=[term])
            values, spec = _materialise(spec, data, context)
            if values.shape[1] != 1:
                raise ValueError(f"response {name!r} must be one column of 0/1 or booleans")
            known = complete_rows(_factors(spec), data)
            columns.append(pd.Series(np.where(known, values[:, 0], np.nan), name=name))
    return columns


def learn_terms(formula: str, data: pd.DataFrame, context: Context) -> tuple[Terms, Array]:
    """The right side's recipe, and its matrix with NaN in the rows that lack a value."""
    by_row = row_variables(formula, data, context)
    context = aligned(by_row, data, context)
    available = list(data.columns) if "." in formula else []
    with _explained(formula):
        fresh = _formulaic().ModelSpec(formula=_parse(formula, available).rhs)
        matrix, spec = _materialise(copy.deepcopy(fresh), data, context)
        if np.isnan(matrix).all() and (complete := complete_rows(_factors(spec), data)).any():
            # One missing value has spoilt a statistic such as a centre.
            known, spec = _materialise(fresh, data[complete], context)
            matrix = np.full((len(data), known.shape[1]), np.nan)
            matrix[complete] = known
    _refuse_infinite(matrix, spec)
    roots = sorted({_root(name) for name in spec.variables_by_source.get("context", ())})
    outside = {name: context[name] for name in roots if name in context}
    terms = {
        "formula": formula,
        "available": available,
        "columns": [str(name) for name in spec.column_names],
        "transforms": spec.transform_state,
        "levels": {
            factor: state.get("categories") for factor, (_, state) in spec.encoder_state.items()
        },
        "constants": {name: value for name, value in outside.items() if _is_constant(value)},
        "arrays": {name: value for name, value in outside.items() if isinstance(value, np.ndarray)},
        "borrowed": [name for name in outside if not _is_stored(outside[name])],
        "by_row": [name for name in by_row if name in outside],
    }
    terms = plain(terms)
    return terms | {"relative": _relative_columns(terms, matrix, data, context)}, matrix


def encode(terms: Terms, data: pd.DataFrame, context: Context) -> Array:
    """The right side on new data, coded as it was for the fit."""
    if terms.get("relative"):
        warn(
            f"the covariate {terms['relative'][0]!r} depends on the other rows, and is worked out "
            "afresh from these data, so it may not mean what it did in the fit; make it a column, "
            "or use center() or scale(), which remember the fit",
            ProbitWarning,
        )
    return _encode(terms, data, context)


def _encode(terms: Terms, data: pd.DataFrame, context: Context) -> Array:
    formulaic = _formulaic()
    data = with_fitted_kinds(data, terms["levels"])
    context = aligned(terms.get("by_row", []), data, _outside_names(terms, context))
    kind = formulaic.parser.types.Factor.Kind
    with _explained(terms["formula"]), warnings.catch_warnings():
        # An unknown level would otherwise be coded as the reference level.
        warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
        spec = formulaic.ModelSpec(
            formula=_parse(terms["formula"], terms["available"]).rhs,
            transform_state=copy.deepcopy(terms["transforms"]),
            encoder_state={
                factor: (kind.NUMERICAL, {})
                if levels is None
                else (kind.CATEGORICAL, {"categories": list(levels)})
                for factor, levels in terms["levels"].items()
            },
        )
        matrix, spec = _materialise(spec, data, context)
    columns = [str(name) for name in spec.column_names]
    if columns != terms["columns"] or spec.transform_state.keys() != terms["transforms"].keys():
        raise ValueError(
            f"data does not code as in the fit: it gives {columns} for {terms['columns']}"
        )
    _refuse_infinite(matrix, spec)
    return matrix


def plain(value: Any) -> Any:
    """`value`, with NumPy's and pandas' types replaced by Python's own."""
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic | pd.Index):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(plain, value))
    if isinstance(value, pd.Timestamp) and not value.nanosecond:
        return value.to_pydatetime()
    return value


def callers_names() -> Context:
    """The variables in sight of whoever called the function that calls this."""
    frame = sys._getframe(2)
    return {**frame.f_globals, **frame.f_locals}


def _formulaic() -> Any:
    return require("formulaic", "MultivariateProbit.from_formula")


def _parse(formula: str, available: list[Any]) -> Any:
    parsed = _formulaic().Formula.from_spec(
        formula, context={"__formulaic_variables_available__": available}
    )
    sides = [getattr(parsed, side, None) for side in ("lhs", "rhs")]
    if not all(isinstance(side, _formulaic().SimpleFormula) for side in sides) or not sides[0]:
        raise ValueError(f"formula must read 'responses ~ covariates', got {formula!r}")
    return parsed


def _materialise(spec: Any, data: pd.DataFrame, context: Context) -> tuple[Array, Any]:
    data = prepared(_factors(spec), data)
    kept = spec.get_model_matrix(data, context=context)
    matrix = np.full((len(data), kept.shape[1]), np.nan)
    matrix[kept.index] = kept.to_numpy(dtype=float)
    matrix[compares_missing(_factors(spec), data)] = np.nan
    return matrix, kept.model_spec


def _refuse_infinite(matrix: Array, spec: Any) -> None:
    for row, column in np.argwhere(np.isinf(matrix))[:1]:
        raise ValueError(f"covariate {spec.column_names[column]!r} is infinite in row {row}")


def _relative_columns(
    terms: Terms, matrix: Array, data: pd.DataFrame, context: Context
) -> list[str]:
    """The columns, such as ``I(x - x.mean())``, that change when a few rows are coded alone."""
    if not _CALLS.search(terms["formula"]):
        return []
    count = min(_PROBED_ROWS, (len(data) + 1) // 2)
    rows = np.random.default_rng(0).choice(len(data), count, replace=False)
    try:
        with np.errstate(all="ignore"):
            alone = _encode(terms, data.iloc[rows], context)
    except ValueError:
        return []  # predict will say what is wrong
    changed = np.abs(alone - matrix[rows]) > 1e-9 * np.abs(np.nan_to_num(matrix)).max(0)
    return [terms["columns"][j] for j in np.flatnonzero(changed.any(0))]


def _factors(spec: Any) -> list[str]:
    return [factor.expr for term in spec.formula for factor in term.factors]


def _root(variable: str) -> str:
    return str(variable).partition(".")[0]


def _is_constant(value: Any) -> bool:
    return np.isscalar(value) or isinstance(value, list | tuple)


def _is_stored(value: Any) -> bool:
    return _is_constant(value) or isinstance(value, np.ndarray)


def _outside_names(terms: Terms, context: Context) -> Context:
    """Only what the fit took from its caller, so that no variable stands in for a lost column."""
    arrays = {name: np.array(value) for name, value in terms["arrays"].items()}
    borrowed = {name: context[name] for name in terms["borrowed"] if name in context}
    return terms["constants"] | arrays | borrowed


@contextmanager
def _explained(formula: str) -> Iterator[None]:
    errors = _formulaic().errors
    try:
        yield
    except errors.DataMismatchWarning as error:
        found = re.search(r"\{.*\}", str(error))
        raise ValueError(
            f"data has levels that the fit of {formula!r} lacks: {found[0] if found else error}"
        ) from None
    except (errors.FormulaicError, SyntaxError) as error:
        raise ValueError(f"formula {formula!r} cannot be applied to data: {error}") from error
