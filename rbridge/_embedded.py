"""The R that rpy2 embeds in this process: starting it, and moving plain values in and out."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from threading import RLock
from typing import Any

from rbridge import _wire

R_PACKAGE = Path(__file__).resolve().parent / "r-package"

_LIBRARY_PATH = "LD_LIBRARY_PATH"
_RPY2_FOR_OLD_R = "'rpy2<3.6.7' 'rpy2-rinterface<3.6.6'"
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
    except Exception as error:  # cffi reports a symbol that R lacks by a class of its own
        advice = "install R (on Debian, `apt install r-base-core`), then rpy2 again"
        if "symbol" in str(error):
            advice = f"with an R older than 4.5, run `pip install {_RPY2_FOR_OLD_R}`"
        raise MissingR(f"rpy2 cannot load R ({error}): {advice}") from error
    # rpy2 exports R's library path, on which a child Python can find the wrong libpython.
    library_path = os.environ.get(_LIBRARY_PATH)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Environment variable .* redefined by R")
        rinterface.initr()
    if library_path is None:
        os.environ.pop(_LIBRARY_PATH, None)
    else:
        os.environ[_LIBRARY_PATH] = library_path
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
    """A plain value (see `_wire.dumps`) as an R object."""
    return _started().baseenv["unserialize"](as_raw(_wire.dumps(value)))


def from_r(value: Any) -> Any:
    """An R object that holds only vectors and lists as a plain value (see `_wire.loads`)."""
    r = _started()
    return _wire.loads(as_bytes(r.baseenv["serialize"](value, r.NULL, xdr=False, version=2)))


def as_raw(data: bytearray) -> Any:
    return _started().ByteSexpVector.from_memoryview(memoryview(data))


def as_bytes(raw: Any) -> bytes:
    # rpy2 offers the memory of an integer vector, but a raw one only byte by byte.
    base = _started().baseenv
    words = base["readBin"](base["c"](raw, base["raw"](3)), "integer", (len(raw) + 3) // 4)
    return words.memoryview().tobytes()[: len(raw)]
