"""Formulas on data frames, long or wide, and the plain recipe that repeats them on new data."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from orthants._core.memory import check_memory, memory_limit
from orthants.probit._calculus import Array
from orthants.probit._columns import Context
from orthants.probit._inputs import (
    Covariates,
    Inputs,
    code_responses,
    distinct_names,
    read_weights,
)
from orthants.probit._terms import encode, evaluate_responses, learn_terms

Recipe = dict[str, Any]

_NUMBER = re.compile(r"((?:(?<!\w)-)?\d+(?:\.\d+)?)")


def from_wide(
    formulas: Sequence[str], data: pd.DataFrame, weights: Any, context: Context
) -> tuple[Inputs, Recipe]:
    """One row for each subject; each response has coefficients of its own."""
    columns: list[pd.Series] = []
    terms, blocks, names = [], [], []
    for formula in formulas:
        left = evaluate_responses(formula, data, context)
        right, matrix = learn_terms(formula, data, context)
        columns += left
        terms.append({**right, "responses": len(left)})
        blocks += [matrix] * len(left)
        names += [right["columns"]] * len(left)
    responses = distinct_names("the responses", [column.name for column in columns], len(columns))
    y, events = code_responses(columns, responses)
    covariates = Covariates(blocks, names, False, data.index)
    inputs = Inputs(y, responses, events, covariates, _row_weights(weights, data))
    return inputs, {"terms": terms, "groups": None}


def from_long(
    formula: str, data: pd.DataFrame, groups: Any, occasions: Any, weights: Any, context: Context
) -> tuple[Inputs, Recipe, Array]:
    """One row for each subject and occasion. Also returns each row's place in the n by p table."""
    left = evaluate_responses(formula, data, context)
    if len(left) != 1:
        raise ValueError(f"with groups, formula must have one response, got {formula!r}")
    terms, matrix = learn_terms(formula, data, context)
    position, times, guessed = _occasions(occasions, data)
    subject, subjects = _factorise("groups", groups, data)
    shape = len(subjects), len(times)
    cells = _cells(subject, subjects, position, times)
    coded, events = code_responses(left, [left[0].name])

    row_weights = _row_weights(weights, data)
    subject_weights = np.empty(len(subjects))
    subject_weights[subject] = row_weights
    uneven = subject[subject_weights[subject] != row_weights]
    if len(uneven):
        raise ValueError(
            "weights must be the same in all rows of a subject, but they vary for "
            f"{groups} = {subjects.tolist()[uneven[0]]!r}"
        )
    inputs = Inputs(
        _spread(coded, cells, shape)[..., 0],
        distinct_names("occasions", times, len(times)),
        events,
        _long_covariates(matrix, terms, cells, subjects, len(times)),
        subject_weights,
        guessed,
    )
    recipe = {"terms": [terms], "groups": groups, "occasions": occasions, "times": times.tolist()}
    return inputs, recipe, cells


def new_wide(recipe: Recipe, data: pd.DataFrame, context: Context) -> Covariates:
    blocks, names = [], []
    for terms in recipe["terms"]:
        blocks += [encode(terms, data, context)] * terms["responses"]
        names += [terms["columns"]] * terms["responses"]
    return Covariates(blocks, names, False, data.index)


def new_long(
    recipe: Recipe, data: pd.DataFrame, context: Context, by_subject: bool
) -> tuple[Covariates, Array]:
    """Covariates, and each row's place. Unless `by_subject`, each row is a subject of its own."""
    (terms,) = recipe["terms"]
    times = pd.Index(recipe["times"], name=recipe["occasions"])
    position = _positions(times, data)
    if by_subject:
        subject, subjects = _factorise("groups", recipe["groups"], data)
    else:
        subject, subjects = np.arange(len(data)), data.index
    cells = _cells(subject, subjects, position, times)
    matrix = encode(terms, data, context)
    return _long_covariates(matrix, terms, cells, subjects, len(times)), cells


def as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, Mapping):
        one_row = len(data) and all(map(pd.api.types.is_scalar, data.values()))
        data = pd.DataFrame([data] if one_row else data)
    if not isinstance(data, pd.DataFrame):
        raise ValueError(f"data must be a pandas DataFrame, got {type(data).__name__}")
    if not len(data):
        raise ValueError("data has no rows")
    if data.columns.has_duplicates:
        repeated = data.columns[data.columns.duplicated()][0]
        raise ValueError(f"data has more than one column named {repeated!r}")
    return data


def _column(argument: str, name: Any, data: pd.DataFrame) -> pd.Series:
    if isinstance(name, str) and name not in data.columns and name in data.index.names:
        return pd.Series(data.index.get_level_values(name), data.index)
    if not (pd.api.types.is_hashable(name) and name in data.columns):
        shown = repr(name) if np.isscalar(name) or name is None else f"a {type(name).__name__}"
        raise ValueError(f"{argument} must name a column of data, got {shown}")
    return data[name]


def _factorise(argument: str, name: Any, data: pd.DataFrame) -> tuple[Array, pd.Index]:
    codes, levels = pd.factorize(_column(argument, name, data), sort=True)
    if (codes < 0).any():
        raise ValueError(f"{argument} column {name!r} is missing in row {np.argmax(codes < 0)}")
    return codes, pd.Index(levels.tolist(), name=name)


def _occasions(name: Any, data: pd.DataFrame) -> tuple[Array, pd.Index, bool]:
    """Each row's occasion, the occasions in order, and whether that order is only alphabetical."""
    codes, times = _factorise("occasions", name, data)
    categorical = isinstance(_column("occasions", name, data).dtype, pd.CategoricalDtype)
    if categorical or times.inferred_type != "string":
        return codes, times, False
    # Numbers within text count as numbers, so that "week 2" precedes "week 10".
    pieces = [_NUMBER.split(time) for time in times]
    keys = [[float(part) if j % 2 else part for j, part in enumerate(parts)] for parts in pieces]
    order = sorted(range(len(times)), key=keys.__getitem__)
    one_number = all(len(parts) == 3 and parts[::2] == pieces[0][::2] for parts in pieces)
    iso_dates = all(re.match(r"\d{4}-\d\d", time) for time in times)
    return np.argsort(order)[codes], times[order], not (one_number or iso_dates)


def _positions(times: pd.Index, data: pd.DataFrame) -> Array:
    column = _column("occasions", times.name, data)
    position = times.get_indexer(column)
    if (position < 0).any():
        raise ValueError(
            f"data has the occasion {times.name} = {column[position < 0].tolist()[0]!r}, "
            f"and the model knows only {times.tolist()}"
        )
    return position


def _cells(subject: Array, subjects: pd.Index, position: Array, times: pd.Index) -> Array:
    cells = subject * len(times) + position
    repeated = np.flatnonzero(pd.Index(cells).duplicated())
    if len(repeated):
        row = repeated[0]
        raise ValueError(
            f"duplicated occasion: {subjects.name} = {subjects.tolist()[subject[row]]!r} has "
            f"more than one row with {times.name} = {times.tolist()[position[row]]!r}"
        )
    return cells


def _spread(rows: Array, cells: Array, shape: tuple[int, int]) -> Array:
    """Lay long rows out by subject and occasion, with NaN where there is no row."""
    size = shape[0] * shape[1]
    check_memory(
        8 * size * rows.shape[1],
        memory_limit(),
        f"a table of {shape[0]} subjects by {shape[1]} occasions",
        "number each subject's visits and use the numbers as occasions",
    )
    table = np.full((size, rows.shape[1]), np.nan)
    table[cells] = rows
    return table.reshape(*shape, rows.shape[1])


def _long_covariates(
    matrix: Array, terms: Recipe, cells: Array, subjects: pd.Index, p: int
) -> Covariates:
    blocks = _spread(matrix, cells, (len(subjects), p)).swapaxes(0, 1)
    return Covariates(list(blocks), [terms["columns"]] * p, True, subjects)


def _row_weights(weights: Any, data: pd.DataFrame) -> Array:
    if isinstance(weights, str):
        weights = _column("weights", weights, data)
    elif isinstance(weights, pd.Series) and not weights.index.equals(data.index):
        raise ValueError("the pandas row labels of weights and data disagree: align them first")
    return read_weights(weights, len(data))
