"""Read whatever holds numbers as a float64 array, and point at the entries that are wrong."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orthants._core.problem import Floats

_FLOAT = np.dtype(np.float64)
_R_INTEGER_NA = -(2**31)


def as_floats(name: str, value: Any) -> Floats:
    """A C-contiguous float64 array, which may be the caller's own. Missing values become NaN."""
    if type(value) is np.ndarray and value.dtype is _FLOAT:
        return value if value.flags.c_contiguous else np.ascontiguousarray(value)
    if type(value) is float:
        return np.array(value, _FLOAT)
    try:
        given = np.asarray(value)
        kind = given.dtype.kind
        if kind not in "fiubO" or value is None or (kind == "O" and _holds_text(given)):
            raise TypeError
        floats = given.astype(_FLOAT, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be an array of real numbers, got {value!r:.80}") from None
    if hasattr(value, "filled"):
        floats[np.ma.getmaskarray(value)] = np.nan
    if kind == "i" and type(value).__module__.startswith("rpy2"):
        floats[given == _R_INTEGER_NA] = np.nan
    return floats


def _holds_text(objects: NDArray[Any]) -> bool:
    return any(isinstance(entry, str | bytes) for entry in objects.flat)


def entry_name(name: str, index: tuple[Any, ...]) -> str:
    return f"{name}[{', '.join(str(i) for i in index)}]" if index else name


def refuse_where(wrong: NDArray[np.bool_], name: str, values: Floats, rule: str) -> None:
    """Raise for the first entry of `values` that is `wrong`, if there is one."""
    if wrong.any():
        index = np.unravel_index(np.argmax(wrong), wrong.shape)
        got = "NaN" if np.isnan(values[index]) else repr(float(values[index]))
        raise ValueError(f"{name} must {rule}, but {entry_name(name, index)} is {got}")


def check_labels(vectors: dict[str, Any], matrices: dict[str, Any]) -> None:
    """Refuse pandas objects whose labels disagree: nothing is aligned silently."""
    pandas = sys.modules.get("pandas")
    if pandas is None:
        return
    coordinates: list[tuple[str, Any]] = []
    rows: list[tuple[str, Any]] = []
    for name, value in (vectors | matrices).items():
        if isinstance(value, pandas.Series):
            coordinates.append((name, value.index))
        elif isinstance(value, pandas.DataFrame):
            coordinates.append((f"the columns of {name}", value.columns))
            (coordinates if name in matrices else rows).append((f"the rows of {name}", value.index))
    for axes in (coordinates, rows):
        # 0, 1, 2, ... is what pandas gives to data that have no labels.
        labelled = [(n, list(axis)) for n, axis in axes if list(axis) != list(range(len(axis)))]
        if len(labelled) < len(axes) and all(isinstance(x, int) for _, a in labelled for x in a):
            labelled = [(n, list(axis)) for n, axis in axes]
        for name, labels in labelled[1:]:
            first_name, first = labelled[0]
            if labels != first:
                raise ValueError(
                    f"labels disagree: {first!r:.200} on {first_name}, {labels!r:.200} on {name}"
                )
