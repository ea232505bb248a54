"""Formulas on data frames, long or wide, and the plain recipe that repeats them on new data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from orthants._core.memory import check_memory, memory_limit
from orthants.probit._calculus import Array
from orthants.probit._columns import Context, columns_used, with_trimmed_names
from orthants.probit._inputs import Covariates, Inputs, distinct_names, read_both_weights
from orthants.probit._labels import find_occasions, read_occasions, read_subjects, trimmed
from orthants.probit._responses import Coded, code_responses
from orthants.probit._terms import encode, evaluate_responses, learn_terms, variables_of

Recipe = dict[str, Any]
LongRows = tuple[Any, Any]  # each row's place in the n by p table, and its label
Weights = Mapping[str, Any]  # by the names of their arguments


def from_wide(
    formulas: Sequence[str],
    data: pd.DataFrame,
    weights: Weights,
    thresholds: str | None,
    context: Context,
) -> tuple[Inputs, Recipe]:
    """One row for each subject; each response has coefficients of its own."""
    columns: list[pd.Series] = []
    terms, blocks, names, cautions = [], [], [], []
    for formula in formulas:
        left = evaluate_responses(formula, data, context)
        right, matrix, own = learn_terms(formula, data, context, thresholds is None)
        columns += left
        terms.append({**right, "responses": len(left)})
        blocks += [matrix] * len(left)
        names += [right["columns"]] * len(left)
        cautions += own
    responses = distinct_names("the responses", [column.name for column in columns], len(columns))
    coded = code_responses(
        columns, responses, "separate" if thresholds == "default" else thresholds
    )
    covariates = Covariates(blocks, names, False, data.index)
    both = _row_weights(weights, data, ~np.isnan(coded.codes))
    recipe = {"terms": terms, "groups": None}
    recipe |= _recursion(recipe, responses, coded, data)
    return Inputs(coded, responses, covariates, *both, cautions), recipe


def from_long(
    formula: str,
    data: pd.DataFrame,
    groups: Any,
    occasions: Any,
    weights: Weights,
    thresholds: str | None,
    context: Context,
) -> tuple[Inputs, Recipe, LongRows]:
    """One row for each subject and occasion."""
    left = evaluate_responses(formula, data, context)
    if len(left) != 1:
        raise ValueError(f"with groups, formula must have one response, got {formula!r}")
    terms, matrix, cautions = learn_terms(formula, data, context, thresholds is None)
    coded = code_responses(left, [left[0].name], thresholds and "shared")
    observed = ~np.isnan(coded.codes[:, 0])
    position, times, order_cautions = read_occasions(
        column_of("occasions", occasions, data), occasions
    )
    subject, subjects, doubts = read_subjects(column_of("groups", groups, data), groups)
    rows = (subject >= 0) | (position >= 0) | observed  # the others are blank
    _refuse_missing("occasions", occasions, rows & (position < 0))
    _refuse_missing("groups", groups, rows & (subject < 0))
    cells = _cells(subject[rows], subjects, position[rows], times)
    codes = _spread(coded.codes[rows], cells, (len(subjects), len(times)))[..., 0]
    shared = "shared" if thresholds == "default" else thresholds

    frequencies, sampling = _row_weights(weights, data, observed[:, None])

    def of_subjects(argument: str, values: Array) -> Array:
        given = np.where(observed | (values > 0), subject, -1)
        return by_subject(argument, values, given, subjects, 0.0)

    inputs = Inputs(
        Coded(codes, coded.levels * len(times), coded.cautions, shared),
        distinct_names("occasions", times, len(times)),
        _long_covariates(matrix[rows], terms, cells, subjects, len(times)),
        of_subjects("weights", frequencies),
        None if sampling is None else of_subjects("sampling_weights", sampling),
        cautions + doubts,
        order_cautions,
        subject,
    )
    recipe = {"terms": [terms], "groups": groups, "occasions": occasions, "times": times.tolist()}
    return inputs, recipe, (cells, data.index[rows])


def by_subject(
    argument: str, values: Array, subject: Array, subjects: pd.Index, blank: Any
) -> Array:
    """The one value that each subject's rows share. A row of subject -1 is ignored."""
    values, subject = values[subject >= 0], subject[subject >= 0]
    shared = np.full(len(subjects), blank)
    shared[subject] = values
    for uneven in subject[shared[subject] != values][:1]:
        raise ValueError(
            f"{argument} must be the same in all rows of a subject, but they vary for "
            f"{subjects.name} = {subjects.tolist()[uneven]!r}"
        )
    return shared


def new_frame(recipe: Recipe, data: Any) -> pd.DataFrame:
    wanted = [recipe["groups"], recipe.get("occasions")]
    for terms in recipe["terms"]:
        wanted += [terms["formula"], *variables_of(terms)]
    return with_trimmed_names(as_frame(data), wanted)


def new_wide(recipe: Recipe, data: pd.DataFrame, context: Context) -> Covariates:
    blocks, names = [], []
    for terms in recipe["terms"]:
        blocks += [encode(terms, data, context)] * terms["responses"]
        names += [terms["columns"]] * terms["responses"]
    return Covariates(blocks, names, False, data.index)


def new_long(
    recipe: Recipe, data: pd.DataFrame, context: Context, grouped: bool
) -> tuple[Covariates, LongRows]:
    """Unless `grouped`, each row is a subject of its own. Blank rows are left out."""
    (terms,) = recipe["terms"]
    times = pd.Index(recipe["times"], name=recipe["occasions"])
    column = column_of("occasions", times.name, data)
    position = find_occasions(column, recipe["times"])
    rows = position >= 0
    for row in np.flatnonzero(~rows):
        if not trimmed(data.iloc[row].astype(object)).isna().all():
            raise ValueError(
                f"data has the occasion {times.name} = {column.tolist()[row]!r}, "
                f"and the model knows only {times.tolist()}"
            )
    if grouped:
        groups = recipe["groups"]
        subject, subjects, _ = read_subjects(column_of("groups", groups, data), groups)
        _refuse_missing("groups", groups, rows & (subject < 0))
    else:
        subject, subjects = np.arange(len(data)), data.index
    cells = _cells(subject[rows], subjects, position[rows], times)
    matrix = encode(terms, data, context)[rows]
    return _long_covariates(matrix, terms, cells, subjects, len(times)), (cells, data.index[rows])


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


def column_of(argument: str, name: Any, data: pd.DataFrame) -> pd.Series:
    if isinstance(name, str) and name not in data.columns and name in data.index.names:
        return pd.Series(data.index.get_level_values(name), data.index)
    if not (pd.api.types.is_hashable(name) and name in data.columns):
        shown = repr(name) if np.isscalar(name) or name is None else f"a {type(name).__name__}"
        raise ValueError(f"{argument} must name a column of data, got {shown}")
    return data[name]


def _refuse_missing(argument: str, name: Any, missing: Array) -> None:
    if missing.any():
        raise ValueError(
            f"{argument} column {name!r} is missing or blank in row {missing.argmax()}"
        )


def _recursion(recipe: Recipe, responses: list[str], coded: Coded, data: pd.DataFrame) -> Recipe:
    """What a joint prediction needs when responses are covariates of others.

    Under "endogenous", each such response has the value in `data` for each of its levels, or None
    if it cannot be set: it is computed from other columns, or it depends on itself.
    """
    variables = [
        set(terms["variables"]) for terms in recipe["terms"] for _ in range(terms["responses"])
    ]
    sources = [set(columns_used([name], data)) for name in responses]
    depends = np.array([[bool(own) and own <= used for own in sources] for used in variables])
    if not depends.any():
        return {}
    cyclic = np.linalg.matrix_power(depends, len(responses)).any()
    endogenous: dict[str, Any] = {}
    for j in np.flatnonzero(depends.any(0)):
        name = responses[j]
        endogenous[name] = None
        if name in data and not cyclic:
            values, codes = data[name].tolist(), coded.codes[:, j]
            levels = enumerate(coded.levels[j])
            endogenous[name] = {level: values[np.argmax(codes == code)] for code, level in levels}
    exogenous = sorted(set().union(*variables) - endogenous.keys())
    fitted = {name: data[name].to_numpy(object, na_value=None) for name in exogenous}
    return {"endogenous": endogenous, "exogenous": fitted}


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


def _row_weights(
    weights: Weights, data: pd.DataFrame, observed: Array
) -> tuple[Array, Array | None]:
    columns = {}
    for argument, given in weights.items():
        if isinstance(given, pd.Series) and not given.index.equals(data.index):
            raise ValueError(
                f"the pandas row labels of {argument} and data disagree: align them first"
            )
        columns[argument] = column_of(argument, given, data) if isinstance(given, str) else given
    return read_both_weights(**columns, observed=observed)
