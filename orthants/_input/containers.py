"""The labels of other libraries' containers. None of those libraries is imported here."""

from typing import Any, NamedTuple

import numpy as np

_PLAIN = (np.ndarray, float, int, list, tuple, type(None))
_LIBRARIES = ("pandas", "polars", "pyarrow", "rpy2", "xarray")


class Axis(NamedTuple):
    name: str  # as a message calls it
    labels: list[Any] | None
    dimension: Any = None  # xarray's name for it


def library_of(value: Any) -> str:
    if type(value) not in _PLAIN:
        for kind in type(value).__mro__:
            if (library := kind.__module__.partition(".")[0]) in _LIBRARIES:
                return library
    return ""


def axes_of(name: str, value: Any) -> list[Axis]:
    """The axes of a container that can have labels, from the last to the first."""
    library = library_of(value)
    if not library:
        return []
    labels = _labels(library, value)[::-1]
    dimensions = [None] * len(labels)
    if library == "xarray" and labels:  # dim_0, dim_1, ... are no names
        dimensions = [None if str(each).startswith("dim_") else each for each in value.dims[::-1]]
    names = [name] if len(labels) == 1 else [f"the columns of {name}", f"the rows of {name}"]
    return [
        Axis(
            names[depth] if depth < 2 else f"axis {len(labels) - 1 - depth} of {name}",
            each,
            dimensions[depth],
        )
        for depth, each in enumerate(labels)
    ]


def _labels(library: str, value: Any) -> list[list[Any] | None]:
    if library == "pandas":
        return [list(axis) for axis in getattr(value, "axes", ())]
    if library == "rpy2":
        return _r_labels(value) if hasattr(value, "do_slot") else []
    if library == "xarray":
        indexes = getattr(value, "indexes", {})
        dimensions = value.dims if hasattr(value, "shape") else ()
        return [list(indexes[each]) if each in indexes else None for each in dimensions]
    if len(getattr(value, "shape", ())) != 2:
        return []
    columns = list(value.columns if library == "polars" else value.column_names)
    return [None, None if columns == [f"column_{j}" for j in range(len(columns))] else columns]


def _r_labels(value: Any) -> list[list[Any] | None]:
    found: list[Any]
    attributes = {name: value.do_slot(name) for name in value.list_attrs()}
    if "row.names" in attributes:
        found = [attributes["row.names"], attributes.get("names")]
    else:
        found = list(attributes.get("dimnames", [attributes.get("names")]))
    # Automatic row names are integers, and an axis without names is NULL.
    return [list(each) if "character" in getattr(each, "rclass", ()) else None for each in found]
