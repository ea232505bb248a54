"""The columns that a formula's factors use, guarded against what pandas does in silence."""

import ast
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from orthants.probit._calculus import Array
from orthants.probit._labels import as_numbers, matched, native, read_covariate, trim, trimmed
from orthants.probit._syntax import parse_code

Context = Mapping[str, Any]

# A quoted name, a string to skip, or an identifier that is no attribute, keyword or function.
_NAME = re.compile(r"""`(.*?)`|\bQ\(['"](.*?)['"]\)|'.*?'|".*?"|(?<![\w.])(\w+)\b(?!\(|\s*=[^=])""")
_COMPARING_METHODS = ("isin", "between", "eq", "ne", "lt", "le", "gt", "ge")
_TREATS_MISSING = re.compile(r"\b(fillna|isna|notna|isnull|notnull|isnan|nan_to_num)\(")
_ARITHMETIC = re.compile(r"(I|center|scale|standardize|poly|bs|c[rcs]|log\d*|exp|np\.\w+)\(")
_MULTIPLIES = re.compile(r"\*|\b(pow|power|square)\(")
_STRING = re.compile(r"""\bQ\(.*?\)|`.*?`|'(.*?)'|"(.*?)\"""")
_AS_LABELS = re.compile(r"^C\(|\.(str|cat|map|astype)\b")


def read_columns(
    factors: list[str], data: pd.DataFrame, shown: Mapping[str, str]
) -> tuple[pd.DataFrame, dict[str, str], list[str]]:
    """`data` with its text read, what kind of value each such column gave, and cautions."""
    data, readings, cautions = data.copy(deep=False), {}, []
    for name in columns_used(factors, data):
        uses = [text for text in factors if text not in data and name in _names(text)]
        quoted = [label for text in uses for label in _strings(text)]
        data[name] = native(data[name])
        if data[name].dtype.kind != "O" or any(trim(label) != label for label in quoted):
            continue  # a padded label that the formula names must stay so
        as_labels = bool(quoted) or any(map(_AS_LABELS.search, uses))
        in_arithmetic = any(map(_ARITHMETIC.match, uses))
        if uses and not (as_labels or in_arithmetic or name in factors):
            continue  # the user's own function may want the text as it is
        data[name], own = read_covariate(
            data[name], shown.get(name, name), as_labels, in_arithmetic
        )
        readings[name] = {"O": "labels", "b": "booleans"}.get(data[name].dtype.kind, "numbers")
        cautions += own
    return data, readings, cautions


def with_trimmed_names(data: pd.DataFrame, wanted: Iterable[Any]) -> pd.DataFrame:
    """Names without padding, but for those that a formula or an argument has with it."""
    texts = [text for text in wanted if isinstance(text, str)]
    exact = set(texts).union(*map(_names, texts))
    names = [name if name in exact else trim(name) or name for name in data.columns]
    distinct = len(set(names)) == len(names)
    return data.set_axis(names, axis=1) if distinct and names != list(data.columns) else data


def prepared(factors: list[str], data: pd.DataFrame) -> pd.DataFrame:
    """`data` with numbered rows, and with types in which formulaic evaluates the factors truly."""
    data = data.reset_index(drop=True)
    multiplied = columns_used([f for f in factors if f in data or _MULTIPLIES.search(f)], data)
    labels = columns_used([f for f in factors if f.startswith("C(")], data)  # 8, not 8.0
    for name in columns_used(factors, data):
        data[name] = column = native(data[name])
        kind = column.dtype
        if isinstance(kind, pd.CategoricalDtype):
            data[name] = column.cat.remove_unused_categories()
        elif kind.kind in "mM" and name in factors:
            raise ValueError(f"covariate {name!r} holds times: turn it into a number, such as days")
        elif kind.kind in "iuf":
            # Integers wrap round: narrow or unsigned ones in any arithmetic, and all in products.
            in_product = name in multiplied and name not in labels
            real = kind.kind == "f" or in_product or (column >= 2.0**63).any()
            wide = "Float64" if real else "Int64"
            data[name] = column.astype(wide.lower() if isinstance(kind, np.dtype) else wide)
    return data


def compares_missing(factors: list[str], data: pd.DataFrame) -> Array:
    """The rows in which a comparison would turn a missing value into False."""
    compared = [part for text in factors if text not in data for part in _comparisons(text)]
    return ~complete_rows(compared, data) if compared else np.zeros(len(data), bool)


def with_fitted_kinds(
    data: pd.DataFrame, levels: Mapping[str, Any], readings: Mapping[str, str]
) -> pd.DataFrame:
    """Each covariate as levels or as numbers, as in the fit, whatever its type is here."""
    data = data.copy(deep=False)
    for name in (levels.keys() | readings.keys()) & set(data.columns):
        if levels.get(name) is not None:
            data[name] = matched(data[name], levels[name], lambda label: label)
        elif readings.get(name) == "labels":
            data[name] = trimmed(data[name])
        elif readings.get(name) == "booleans":
            data[name] = data[name].astype("boolean")
        else:
            try:
                data[name] = as_numbers(data[name], "here it")
            except ValueError as error:
                raise ValueError(f"covariate {name!r} held numbers in the fit: {error}") from None
    return data


def complete_rows(factors: Iterable[str], data: pd.DataFrame) -> Array:
    return data[columns_used(factors, data)].notna().all(axis=1).to_numpy()


def row_variables(formula: str, data: pd.DataFrame, context: Context) -> list[str]:
    """The caller's pandas objects that the formula names and that have a row for each of data's."""
    return sorted(
        name
        for name in _names(formula) - set(data.columns)
        if isinstance(context.get(name), pd.Series | pd.DataFrame)
        and len(context[name]) == len(data)
    )


def aligned(names: Iterable[str], data: pd.DataFrame, context: Context) -> Context:
    """Number these variables' rows as `prepared` does data's, if they are the same rows."""
    renumbered = {}
    for name in context.keys() & set(names):
        if not data.index.equals(getattr(context[name], "index", None)):
            raise ValueError(
                f"the pandas row labels of {name!r} and data disagree: make it a column of data"
            )
        renumbered[name] = context[name].reset_index(drop=True)
    return {**context, **renumbered}


def _names(text: str) -> set[str]:
    return {"".join(groups) for groups in _NAME.findall(text)} - {""}


def _strings(factor: str) -> list[str]:
    return [found[found.lastindex] for found in _STRING.finditer(factor) if found.lastindex]


def _comparisons(factor: str) -> list[str]:
    """The comparisons within a factor, but for those that deal with missing values themselves."""
    tree = parse_code(factor)
    found = [
        ast.unparse(node)
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare)
        or (isinstance(node, ast.Call) and getattr(node.func, "attr", "") in _COMPARING_METHODS)
    ]
    return [text for text in found if not _TREATS_MISSING.search(text)]


def columns_used(factors: Iterable[str], data: pd.DataFrame) -> list[str]:
    used = {name for text in factors for name in ([text] if text in data else _names(text))}
    return [name for name in data.columns if name in used]
