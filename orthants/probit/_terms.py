"""The two sides of a formula, evaluated by formulaic.

What formulaic learns from the data (levels, centres, knots) is kept in builtin types, so that a
stored fit does not depend on the layout of formulaic's classes.
"""

import copy
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd

from orthants._core.errors import warn
from orthants._core.optional import require
from orthants.probit._calculus import Array
from orthants.probit._columns import (
    Context,
    aligned,
    columns_used,
    compares_missing,
    complete_rows,
    prepared,
    read_columns,
    row_variables,
    with_fitted_kinds,
)
from orthants.probit._diagnosis import ProbitWarning
from orthants.probit._storage import plain
from orthants.probit._syntax import with_aliases, with_powers, without_aliases

Terms = dict[str, Any]

_CALLS = re.compile(r"\b(?![ICQ]\()\w+\(")
_PROBED_ROWS = 31


def evaluate_responses(formula: str, data: pd.DataFrame, context: Context) -> list[pd.Series]:
    """The columns on the left side, before any coding."""
    columns = []
    context = aligned(row_variables(formula, data, context), data, context)
    with _explained(formula):
        rewritten = with_aliases(with_powers(formula, data)[0], [])[0]
        for term in _parse(rewritten, list(data.columns)).lhs:
            name = term.factors[0].expr
            if len(term.factors) == 1 and name in data.columns:
                columns.append(data[name])
                continue
            if name.isidentifier() and name not in data and np.ndim(context.get(name, 0)) == 0:
                raise ValueError(
                    f"response {name!r} is not a column of data, whose first columns are "
                    f"{data.columns[:8].tolist()}"
                )
            spec = _formulaic().ModelSpec(formula=[term])
            read = read_columns(_factors(spec), data, {})[0]
            values, spec = _materialise(spec, read, context)
            if values.shape[1] != 1:
                raise ValueError(f"response {name!r} must be one column of numbers or booleans")
            known = complete_rows(_factors(spec), read)
            columns.append(pd.Series(np.where(known, values[:, 0], np.nan), name=name))
    return columns


def learn_terms(
    formula: str, data: pd.DataFrame, context: Context, intercept: bool
) -> tuple[Terms, Array, list[str]]:
    """The right side's recipe, its matrix with NaN in the rows that lack a value, and cautions.

    Without `intercept`, factors are coded as if it were there, and then its column is left out.
    """
    by_row = row_variables(formula, data, context)
    context = aligned(by_row, data, context)
    with _explained(formula):
        formula, cautions = with_powers(formula, data)
        formula, available, aliases = with_aliases(formula, [*data] if "." in formula else [])
    given, data = data, _aliased(data, aliases)
    with _explained(formula, aliases):
        if not intercept and "1" not in map(str, _parse(formula, available).rhs):
            formula += " + 1"
        fresh = _formulaic().ModelSpec(formula=_parse(formula, available).rhs)
        data, readings, doubts = read_columns(_factors(fresh), data, aliases)
        matrix, spec = _materialise(copy.deepcopy(fresh), data, context)
        if np.isnan(matrix).all() and (complete := complete_rows(_factors(spec), data)).any():
            # One missing value has spoilt a statistic such as a centre.
            known, spec = _materialise(fresh, data[complete], context)
            matrix = np.full((len(data), known.shape[1]), np.nan)
            matrix[complete] = known
    matrix, columns = _named(matrix, spec, aliases, intercept)
    _refuse_infinite(matrix, columns)
    roots = sorted({_root(name) for name in spec.variables_by_source.get("context", ())})
    outside = {name: context[name] for name in roots if name in context}
    terms = {
        "formula": formula,
        "available": available,
        "aliases": aliases,
        "intercept": intercept,
        "readings": readings,
        "variables": [aliases.get(name, name) for name in columns_used(_factors(spec), data)],
        "columns": columns,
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
    relative = _relative_columns(terms, matrix, given, context)
    return terms | {"relative": relative}, matrix, cautions + doubts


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
    aliases = terms.get("aliases", {})
    context = aligned(terms.get("by_row", []), data, _outside_names(terms, context))
    kind = formulaic.parser.types.Factor.Kind
    with _explained(terms["formula"], aliases):
        data = with_fitted_kinds(
            _aliased(data, aliases), terms["levels"], terms.get("readings", {})
        )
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
        _refuse_new_levels(terms, spec, data, context)
        matrix, spec = _materialise(spec, data, context)
    matrix, columns = _named(matrix, spec, aliases, terms.get("intercept", True))
    if columns != terms["columns"] or spec.transform_state.keys() != terms["transforms"].keys():
        raise ValueError(
            f"data does not code as in the fit: it gives {columns} for {terms['columns']}"
        )
    _refuse_infinite(matrix, columns)
    return matrix


def variables_of(terms: Terms) -> list[str]:
    """The columns that the right side uses. Early fits stored only its factors."""
    return terms.get("variables", [*terms["levels"]])


def callers_names() -> Context:
    """The variables in sight of whoever called the library."""
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("orthants."):
        frame = frame.f_back
    return {**frame.f_globals, **frame.f_locals}


def _formulaic() -> Any:
    return require("formulaic", "from_formula")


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


def _named(
    matrix: Array, spec: Any, aliases: Mapping[str, str], intercept: bool
) -> tuple[Array, list[str]]:
    first = 0 if intercept else 1
    names = [without_aliases(str(name), aliases) for name in spec.column_names]
    return matrix[:, first:], names[first:]


def _aliased(data: pd.DataFrame, aliases: Mapping[str, str]) -> pd.DataFrame:
    return data.assign(**{alias: data[name] for alias, name in aliases.items() if name in data})


def _refuse_infinite(matrix: Array, columns: list[str]) -> None:
    for row, column in np.argwhere(np.isinf(matrix))[:1]:
        raise ValueError(f"covariate {columns[column]!r} is infinite in row {row}")


def _refuse_new_levels(terms: Terms, spec: Any, data: pd.DataFrame, context: Context) -> None:
    """Formulaic would code them as the reference level, with a warning that no thread can trap."""
    from formulaic.utils.stateful_transforms import stateful_eval

    data = prepared(_factors(spec), data)
    names = spec.get_materializer(data, context=context).layered_context
    complete = complete_rows(_factors(spec), data)
    for factor, levels in terms["levels"].items():
        if levels is None:
            continue
        try:
            state = copy.deepcopy(terms["transforms"])
            values = (
                names[factor] if factor in names else stateful_eval(factor, names, {}, state, spec)
            )
        except Exception:
            continue  # formulaic will say what is wrong with this factor
        found = pd.Series(getattr(values, "__wrapped__", values))[complete].dropna().unique()
        if new := set(found.tolist()) - set(levels):
            raise ValueError(f"data has levels that the fit of {terms['formula']!r} lacks: {new}")


def _relative_columns(
    terms: Terms, matrix: Array, data: pd.DataFrame, context: Context
) -> list[str]:
    """The columns, such as ``I(x - x.mean())``, that change when a few rows are coded alone."""
    if not _CALLS.search(terms["formula"]):
        return []
    count = min(_PROBED_ROWS, (len(data) + 1) // 2)
    probes = [np.random.default_rng(0).choice(len(data), count, replace=False)]
    # Random rows may share the data's median, but a variable's highest rows do not.
    called = " ".join(column for column in terms["columns"] if _CALLS.search(column))
    for name in terms["variables"]:
        if str(name) in called and pd.api.types.is_any_real_numeric_dtype(data.get(name)):
            probes.append(np.argsort(-data[name].to_numpy(float, na_value=np.nan))[:count])
    noise = 1e-9 * np.abs(np.nan_to_num(matrix)).max(0)
    changed = np.zeros(len(noise), bool)
    for rows in probes:
        with suppress(ValueError), np.errstate(all="ignore"):  # predict will say what is wrong
            alone = _encode(terms, data.iloc[rows], context)
            changed |= (np.abs(alone - matrix[rows]) > noise).any(0)
    return [terms["columns"][j] for j in np.flatnonzero(changed)]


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
def _explained(formula: str, aliases: Mapping[str, str] | None = None) -> Iterator[None]:
    try:
        yield
    except (_formulaic().errors.FormulaicError, SyntaxError) as error:
        message = f"formula {formula!r} cannot be applied to data: {error}"
        raise ValueError(without_aliases(message, aliases or {})) from error
    except ValueError as error:
        if not aliases:
            raise
        raise ValueError(without_aliases(str(error), aliases)) from None
