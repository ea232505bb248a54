"""Pickles as plain data, which outlast changes to this package, to NumPy and to pandas.

Users store these states: a key is never removed or given a new meaning, and a new key needs a
default. Long arrays are little-endian bytes.
"""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from orthants.probit._calculus import Array

FORMAT = 1


class Stored:
    """An immutable view of one dictionary of builtin types, which is also its pickled state."""

    __slots__ = ("_state",)
    _state: dict[str, Any]

    def __init__(self, state: dict[str, Any]) -> None:
        object.__setattr__(self, "_state", {"format": FORMAT, **state})

    def __getstate__(self) -> dict[str, Any]:
        return self._state

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "result")
        object.__setattr__(self, "_state", state)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable")


def check_format(state: dict[str, Any], what: str) -> None:
    if state["format"] > FORMAT:
        raise ValueError(f"this {what} was stored by a later release of orthants: upgrade it")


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


def pack(values: Array) -> bytes:
    return values.astype("<f8").tobytes()


def unpack(packed: bytes, rows: int) -> Array:
    return np.frombuffer(packed, "<f8").reshape(rows, len(packed) // (8 * rows))


def pack_labels(index: pd.Index) -> dict[str, Any]:
    numbered = index.dtype.kind == "i" and np.array_equal(index, np.arange(len(index)))
    return {"names": plain(list(index.names)), "labels": len(index) if numbered else plain(index)}


def unpack_labels(packed: dict[str, Any]) -> pd.Index:
    labels = packed["labels"]
    index = pd.RangeIndex(labels) if isinstance(labels, int) else pd.Index(labels)
    return index.set_names(packed["names"]) if index.nlevels == len(packed["names"]) else index
