"""Read whatever holds numbers as a float64 array, and point at the entries that are wrong."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from orthants._core.errors import LimitError
from orthants._core.memory import check_memory, memory_limit
from orthants._core.problem import Floats
from orthants._input.containers import Axis, axes_of, library_of

_FLOAT = np.dtype(np.float64)
_R_INTEGER_NA = -(2**31)
_FEW = 1000


def as_floats(name: str, value: Any) -> Floats:
    """A C-contiguous float64 array, which may be the caller's own. Missing values become NaN."""
    if type(value) is np.ndarray and value.dtype is _FLOAT and value.flags.c_contiguous:
        return value
    if type(value) is float:
        return np.array(value, _FLOAT)
    from_r = library_of(value) == "rpy2"
    classes = tuple(getattr(value, "rclass", ())) if from_r else ()
    if "factor" in classes:
        raise ValueError(f"{name} must hold numbers, got an R factor: its codes are not its values")
    if "data.frame" in classes:  # a list of columns
        return _from_columns(name, [as_floats(name, column) for column in value])
    try:
        given = np.asarray(value)
        if given.size > _FEW:  # a view can stand for far more than it holds
            what = f"{name}, of shape {given.shape},"
            check_memory(8.0 * given.size, memory_limit(), what, "give less of it at a time")
        kind = given.dtype.kind
        if kind not in "fiubO" or value is None or (kind == "O" and _holds_text(given)):
            raise TypeError
        floats = given.astype(_FLOAT, order="C")
    except LimitError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be an array of real numbers, got {value!r:.80}") from None
    if hasattr(value, "filled"):
        floats[np.ma.getmaskarray(value)] = np.nan
    if kind == "i" and from_r:
        floats[given == _R_INTEGER_NA] = np.nan
    return floats


def _from_columns(name: str, columns: list[Floats]) -> Floats:
    if not columns:
        raise ValueError(f"{name} must be an array of real numbers, got a frame without columns")
    return np.column_stack(columns)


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


def check_labels(vectors: dict[str, Any], matrices: dict[str, Any], D: Any = None) -> None:
    """Refuse containers whose labels disagree: nothing is aligned silently.

    With `D`, the vectors named lower and upper go with its rows, and the rest with its columns.
    """
    # Axes that must agree: the coordinates are at 0, batch axes from 1, and the rows of D at -1.
    groups: dict[int, list[Axis]] = {}
    places: dict[Any, tuple[int, str]] = {}
    for name, value in (vectors | matrices | {"D": D}).items():
        for depth, axis in enumerate(axes_of(name, value)):
            place = depth
            if name not in vectors:
                place = -1 if (name, depth) == ("D", 1) else max(depth - 1, 0)
            elif D is not None and depth == 0 and name in ("lower", "upper"):
                place = -1
            if axis.labels is not None:
                groups.setdefault(place, []).append(axis)
            first_place, first = places.setdefault(axis.dimension, (place, name))
            if axis.dimension is not None and max(place, 0) != max(first_place, 0):
                raise ValueError(
                    f"labels disagree: dimension {axis.dimension!r} is at different places in "
                    f"{first} and {name}. Transpose one, so that the coordinates come last"
                )
    for axes in groups.values():
        _check_agreement([(axis.name, axis.labels or []) for axis in axes])


def _check_agreement(axes: list[tuple[str, list[Any]]]) -> None:
    # 0, 1, 2, ... is what pandas gives to data that have no labels.
    labelled = [(name, labels) for name, labels in axes if labels != list(range(len(labels)))]
    if all(isinstance(label, int) for _, labels in labelled for label in labels):
        labelled = axes if labelled else []
    for name, labels in labelled[1:]:
        first_name, first = labelled[0]
        if labels != first:
            raise ValueError(
                f"labels disagree: {first!r:.200} on {first_name}, {labels!r:.200} on {name}"
            )
