"""The R that rpy2 embeds in this process: starting it, and moving plain values in and out."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from threading import RLock
from typing import Any

import numpy as np

_R_LOCK = RLock()  # R serves one thread at a time


class MissingR(ImportError):
    """R, rpy2 or an R package is not installed. The message says how to install it."""

    @classmethod
    def itself(cls) -> "MissingR":
        return cls(
            "R was not found: install it (on Debian, `apt install r-base-core`) or set R_HOME"
        )

    @classmethod
    def package(cls, name: str) -> "MissingR":
        return cls(
            f'the R package {name} is missing: run install.packages("{name}") in R '
            f"(on Debian, `apt install r-cran-{name.lower()}`)"
        )


@cache
def _started() -> Any:
    try:
        from rpy2 import situation
    except ImportError as error:
        raise MissingR("rpy2 is missing: install R, then `pip install 'orthants[r]'`") from error
    if not situation.get_r_home():
        raise MissingR.itself()
    try:
        from rpy2 import rinterface
    except (ImportError, OSError, ValueError) as error:
        raise MissingR(
            f"rpy2 cannot load R ({error}): install R (on Debian, `apt install r-base-core`), "
            "then `pip install 'orthants[r]'`"
        ) from error
    rinterface.initr()
    return rinterface


@contextmanager
def session(*packages: str) -> Iterator[Any]:
    """Hold R for this thread, with `packages` loaded, and yield `rpy2.rinterface`."""
    with _R_LOCK:
        r = _started()
        for name in packages:
            if not r.baseenv["requireNamespace"](name, quietly=True)[0]:
                raise MissingR.package(name)
        yield r


def to_r(value: Any) -> Any:
    """None, a string, a mapping, or numbers of any shape as the R object that holds the same."""
    r = _started()
    if value is None:
        return r.NULL
    if isinstance(value, r.Sexp):
        return value
    if isinstance(value, Mapping):
        items = r.ListSexpVector([to_r(item) for item in value.values()])
        items.names = r.StrSexpVector(list(value))
        return items
    array = np.asarray(value)
    kinds = {"b": r.BoolSexpVector, "U": r.StrSexpVector}
    if array.dtype.kind not in kinds:
        array = array.astype(float)
    vector = kinds.get(array.dtype.kind, r.FloatSexpVector)(array.ravel(order="F").tolist())
    if array.ndim > 1:
        vector.do_slot_assign("dim", r.IntSexpVector(array.shape))
    return vector


def from_r(value: Any) -> Any:
    """An R value as None, a scalar, an array, a list or, where a list has names, a dict."""
    r = _started()
    if value.typeof == r.RTYPES.NILSXP:
        return None
    if value.typeof == r.RTYPES.VECSXP:
        items = [from_r(item) for item in value]
        named = "names" in value.list_attrs()
        return dict(zip(value.names, items, strict=True)) if named else items
    array = np.array(list(value))
    if "dim" in value.list_attrs():
        return array.reshape(tuple(value.do_slot("dim")), order="F")
    return array.item() if array.size == 1 else array
