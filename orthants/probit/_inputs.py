"""Users' arrays, checked and brought to one form."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from orthants.probit._calculus import Array
from orthants.probit._labels import as_numbers
from orthants.probit._responses import Coded, code_responses


@dataclass(frozen=True)
class Covariates:
    """For each of the p responses, its n by k matrix and the names of the columns."""

    blocks: list[Array]
    names: list[list[str]]
    shared: bool  # one vector of coefficients serves every response
    subjects: pd.Index

    def slices(self) -> list[slice]:
        """Where each response's coefficients stand among all of them."""
        widths = [len(names) for names in self.names]
        ends = widths if self.shared else np.cumsum(widths).tolist()
        return [slice(end - width, end) for end, width in zip(ends, widths, strict=True)]

    def coefficient_names(self, responses: Sequence[str]) -> list[str]:
        if self.shared:
            return self.names[0]
        pairs = zip(responses, self.names, strict=True)
        return [f"{response}:{name}" for response, names in pairs for name in names]

    def means(self, coefficients: Array) -> Array:
        """The n by p latent means; NaN where a covariate is missing."""
        pairs = zip(self.blocks, self.slices(), strict=True)
        return np.column_stack([block @ coefficients[part] for block, part in pairs])

    def unknown(self) -> Array:
        return np.column_stack([np.isnan(block).any(1) for block in self.blocks])


@dataclass(frozen=True)
class Inputs:
    coded: Coded  # n by p
    responses: list[str]
    covariates: Covariates
    frequencies: Array
    sampling_weights: Array | None
    cautions: Sequence[str] = ()
    order_cautions: Sequence[str] = ()  # these matter only to a serial structure
    row_subjects: Array | None = None  # for each row of long data, its subject or -1

    def used(self) -> Array:
        """Which responses enter the likelihood."""
        known = ~(np.isnan(self.coded.codes) | self.covariates.unknown())
        return known & (self.weights() > 0)[:, None]

    def weights(self) -> Array:
        return self.frequencies * self.relative_weights()

    def relative_weights(self) -> Array:
        """The sampling weights, with a mean of 1 over the subjects that count."""
        if self.sampling_weights is None:
            return np.ones(len(self.frequencies))
        known = ~(np.isnan(self.coded.codes) | self.covariates.unknown())
        counts = self.frequencies * (known.any(1) & (self.sampling_weights > 0))
        return self.sampling_weights * (counts.sum() / (counts @ self.sampling_weights or 1))


def from_arrays(
    y: Any,
    X: Any,
    weights: Any,
    sampling_weights: Any,
    response_names: Any,
    covariate_names: Any,
    thresholds: str | None,
) -> Inputs:
    """`thresholds` is as for `code_responses`, or "default" for that of the form of `X`."""
    frame = response_frame("y", y)
    n, p = frame.shape
    labels = frame.columns if response_names is None else response_names
    responses = distinct_names("response_names", labels, p)
    check_same_rows([y, weights, sampling_weights, *(X if isinstance(X, list | tuple) else [X])])
    covariates = read_covariates("X", np.empty((n, 0)) if X is None else X, p, covariate_names)
    if len(covariates.subjects) != n:
        raise ValueError(f"y has {n} rows, but X has {len(covariates.subjects)}")
    if thresholds == "default":
        thresholds = "alike" if covariates.shared else "separate"
    coded = code_responses([frame.iloc[:, j] for j in range(p)], responses, thresholds)
    observed: Array = ~np.isnan(coded.codes)
    for row, j in np.argwhere(covariates.unknown() & observed)[:1]:
        raise ValueError(
            f"X has NaN in row {row}, where response {responses[j]!r} is observed: "
            "set that response to NaN to leave it out"
        )
    if isinstance(y, pd.DataFrame | pd.Series):
        covariates = replace(covariates, subjects=y.index)
    both = read_both_weights(weights, sampling_weights, observed)
    return Inputs(coded, responses, covariates, *both)


def response_frame(argument: str, y: Any) -> pd.DataFrame:
    if isinstance(y, pd.DataFrame | pd.Series | dict):
        frame = pd.DataFrame(y)
    elif isinstance(y, pd.Categorical):
        frame = pd.DataFrame({"y1": y})
    else:
        table = _unmasked(argument, y)
        if table.ndim not in (1, 2):
            raise ValueError(f"{argument} must be n by p, got shape {table.shape}")
        frame = pd.DataFrame(table)
        frame.columns = [f"y{j + 1}" for j in range(frame.shape[1])]
    if not frame.size:
        raise ValueError(f"{argument} is empty: it has shape {frame.shape}")
    return frame


def read_covariates(
    argument: str, X: Any, p: int, names: Any = None, shared_if_in_doubt: bool = True
) -> Covariates:
    """Read any of the three forms of Moffa and Kuipers' Table 1."""
    shared = False
    if _is_list_of_matrices(X, p, shared_if_in_doubt):
        sources = list(X)
        blocks = [_matrix(f"{argument}[{j}]", source) for j, source in enumerate(sources)]
        if len({len(block) for block in blocks}) > 1:
            rows = [len(block) for block in blocks]
            raise ValueError(f"the matrices in {argument} must have equally many rows, got {rows}")
        if names is not None and len(names) != p:
            raise ValueError(f"covariate_names must hold {p} lists, like X, got {names!r}")
        given = [None] * p if names is None else list(names)
    else:
        sources, given = [X] * p, [names] * p
        values = numbers(argument, X)
        shared = values.ndim == 3
        if shared and values.shape[1] != p:
            raise ValueError(f"{argument} must be n by {p} by k, got shape {values.shape}")
        blocks = list(values.swapaxes(0, 1)) if shared else [_matrix(argument, values)] * p
    labels = [
        distinct_names("covariate_names", _labels(source, block, names), block.shape[1])
        for source, block, names in zip(sources, blocks, given, strict=True)
    ]
    labelled = isinstance(sources[0], pd.DataFrame | pd.Series)
    subjects = sources[0].index if labelled else pd.RangeIndex(len(blocks[0]))
    return Covariates(blocks, labels, shared, subjects)


def read_both_weights(
    weights: Any, sampling_weights: Any, observed: Array
) -> tuple[Array, Array | None]:
    frequencies = read_weights("weights", weights, observed)
    if sampling_weights is None:
        return frequencies, None
    return frequencies, read_weights("sampling_weights", sampling_weights, observed)


def read_weights(argument: str, weights: Any, observed: Array) -> Array:
    """A row in which nothing is `observed` needs no weight."""
    observed = np.asarray(observed.any(1))
    if weights is None:
        return np.ones(len(observed))
    values = numbers(argument, weights)
    if values.shape != observed.shape:
        raise ValueError(f"{argument} must hold {len(observed)} numbers, got shape {values.shape}")
    values[np.isnan(values) & ~observed] = 0
    for row in np.flatnonzero(~(values >= 0))[:1]:
        raise ValueError(f"{argument} must be zero or more, got {values[row]} in row {row}")
    return values


def numbers(argument: str, values: Any) -> Array:
    """A float copy, with NaN for whatever is missing and nothing infinite."""
    array = _unmasked(argument, values)
    try:
        if array.dtype.kind not in "biufO":
            raise TypeError(f"it has type {array.dtype}")
        floats = _floats(np.where(pd.isna(array), np.nan, array))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{argument} must hold real numbers: {error}") from None
    if np.isinf(floats).any():
        place = np.argwhere(np.isinf(floats))[0].tolist()
        raise ValueError(f"{argument} has an infinite value at {place}")
    return floats


def default_names(count: int) -> list[str]:
    return [f"x{k + 1}" for k in range(count)]


def distinct_names(argument: str, labels: Iterable[Any], count: int) -> list[str]:
    names = [labels] if isinstance(labels, str) else [str(label) for label in labels]
    if len(names) != count:
        raise ValueError(f"{argument} must hold {count} names, got {len(names)}")
    repeated = [name for name, times in Counter(names).items() if times > 1]
    if repeated:
        raise ValueError(f"{argument} must differ, but {repeated[0]!r} is repeated")
    return names


def _floats(array: Array) -> Array:
    """Text is read a column at a time, since a column has one decimal mark."""
    if array.dtype.kind != "O" or not any(isinstance(value, str) for value in array.flat):
        return array.astype(float)
    columns = array.reshape(len(array), -1).T if array.ndim else array.reshape(1, 1)
    read = [as_numbers(pd.Series(column, dtype=object), "a column") for column in columns]
    return np.column_stack(read).reshape(array.shape)


def _unmasked(argument: str, values: Any) -> Array:
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(object), np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{argument} has rows of unequal length") from None
    # NumPy would turn a NaN among strings into the text "nan".
    return np.asarray(values, dtype=object) if array.dtype.kind == "U" else array


def _is_list_of_matrices(X: Any, p: int, shared_if_in_doubt: bool) -> bool:
    """Tell p matrices, n by k each, from the nested lists of an n by p by k or n by k array."""
    if not isinstance(X, list | tuple) or len(X) != p:
        return False
    if any(isinstance(item, pd.DataFrame | pd.Series) for item in X):
        return True
    shapes = {_unmasked("X", item).shape for item in X}
    if len(shapes) > 1:
        return True
    (shape,) = shapes
    return len(shape) == 2 and not (shape[0] == p and shared_if_in_doubt)


def _matrix(argument: str, source: Any) -> Array:
    values = numbers(argument, source)
    if values.ndim not in (1, 2):
        raise ValueError(f"{argument} must be n by k or n by p by k, got shape {values.shape}")
    return values[:, None] if values.ndim == 1 else values


def _labels(source: Any, block: Array, given: Any) -> Iterable[Any]:
    if given is not None:
        return given
    if isinstance(source, pd.DataFrame | pd.Series):
        return pd.DataFrame(source).columns
    return default_names(block.shape[1])


def check_same_rows(arguments: Sequence[Any]) -> None:
    indexes = [item.index for item in arguments if isinstance(item, pd.DataFrame | pd.Series)]
    if any(len(index) == len(indexes[0]) and not index.equals(indexes[0]) for index in indexes):
        raise ValueError("the pandas row labels of y, X and weights disagree: align them first")
