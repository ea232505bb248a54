"""Columns of R's data frames, read by the rules of `orthants.probit`.

A column crosses as `numbers`, or as `codes` from zero into `levels`, with its `kind`: "text",
"factor" or "ordered". Missing entries are NaN. Each reader returns its cautions for R to raise.
"""

from typing import Any

import numpy as np
import pandas as pd

from orthants.probit import _labels
from orthants.probit._responses import code_responses

Column = dict[str, Any]


def series(column: Column) -> pd.Series:
    if "numbers" in column:
        return pd.Series(np.atleast_1d(column["numbers"]), dtype=float)
    codes = np.nan_to_num(np.atleast_1d(column["codes"]), nan=-1).astype(int)
    kind = column["kind"]
    values = pd.Series(pd.Categorical.from_codes(codes, column["levels"], kind == "ordered"))
    return values.astype(object) if kind == "text" else values


def texts(labels: Any) -> np.ndarray:
    return np.array([str(label) for label in labels], str)


def read_covariate(column: Column, name: str, use: str) -> dict[str, Any]:
    """`use` is what the formula does with it: "plain", "labels" or "arithmetic"."""
    read, cautions = _labels.read_covariate(
        series(column), name, as_labels=use == "labels", in_arithmetic=use == "arithmetic"
    )
    return {"column": _for_r(read), "cautions": texts(cautions)}


def read_new(column: Column, name: str, as_numbers: bool) -> dict[str, Any]:
    """A covariate of new data, as the fit read its own."""
    values = series(column)
    read = (
        _labels.as_numbers(values, f"covariate {name!r}") if as_numbers else _labels.trimmed(values)
    )
    return {"column": _for_r(read), "cautions": texts([])}


def read_key(column: Column, name: str, role: str) -> dict[str, Any]:
    """The column of "groups" or of "occasions" as a factor, with its levels in order."""
    read = _labels.read_subjects if role == "groups" else _labels.read_occasions
    codes, labels, cautions = read(series(column), name)
    return {"column": _coded(codes, labels, "factor"), "cautions": texts(cautions)}


def find_occasions(column: Column, known: list[str]) -> np.ndarray:
    return _labels.find_occasions(series(column), known)


def read_responses(
    columns: list[Column], names: list[str], ordered: bool | None = None
) -> dict[str, Any]:
    """Codes from zero, and the levels for which they stand.

    By default the model is ordered if an ordered factor holds more than two levels.
    """
    given = [series(column) for column in columns]
    if ordered is None:
        factors = (values for values in given if _is_ordered(values))
        ordered = any(len(_labels.levels_of(_labels.trimmed(values))) > 2 for values in factors)
    cautions: list[str] = []
    if ordered:
        given = [with_order(*pair, cautions) for pair in zip(given, names, strict=True)]
    else:
        given = [_with_numerals_as_levels(values) for values in given]
    try:
        coded = code_responses(given, names, "separate" if ordered else None)
    except ValueError as refusal:
        if ordered or "two-level" not in str(refusal):
            raise
        raise ValueError(f"{refusal}; if these are in an order, give it by ordered()") from None
    return {
        "ordered": ordered,
        "codes": coded.codes,
        "levels": [[_level(level) for level in levels] for levels in coded.levels],
        "cautions": texts([*cautions, *coded.cautions]),
    }


def with_order(values: pd.Series, name: str, cautions: list[str]) -> pd.Series:
    """Beside ordered columns, two words need no declared order: they are read as a binary one."""
    if values.dtype.kind != "O" or _is_ordered(values):
        return values
    try:
        coded = code_responses([values], [name], None)
    except ValueError:
        return values  # for the ordered model's rules to read or refuse
    if None in coded.levels[0]:
        return values
    cautions += coded.cautions
    codes = np.nan_to_num(coded.codes[:, 0], nan=-1).astype(int)
    return pd.Series(pd.Categorical.from_codes(codes, coded.levels[0], ordered=True))


def _with_numerals_as_levels(values: pd.Series) -> pd.Series:
    """R's factors may be labelled 1 and 2, which as numbers would be no binary response."""
    if values.dtype.kind != "O" or _labels.has_chosen_order(values):
        return values
    try:
        numbers = _labels.as_numbers(values, "the response")
    except ValueError:
        return values
    found = sorted(numbers.dropna().unique())
    if len(found) != 2 or found == [0, 1]:
        return values
    labelled = pd.Categorical(numbers, found, ordered=True)
    return pd.Series(labelled.rename_categories([f"{number:.15g}" for number in found]))


def _is_ordered(values: pd.Series) -> bool:
    return _labels.is_categorical(values) and values.cat.ordered


def _level(level: Any) -> str | float:
    return "" if level is None else level if isinstance(level, str) else float(level)


def _for_r(values: pd.Series) -> Column:
    if _labels.is_categorical(values):
        kind = "ordered" if values.cat.ordered else "factor"
        return _coded(values.cat.codes.to_numpy(), values.cat.categories, kind)
    if values.dtype.kind == "O":
        codes, found = pd.factorize(values)
        return _coded(codes, found, "text")
    return {"numbers": values.to_numpy(float)}


def _coded(codes: np.ndarray, levels: Any, kind: str) -> Column:
    return {"codes": np.where(codes < 0, np.nan, codes), "levels": texts(levels), "kind": kind}
