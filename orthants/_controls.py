"""The keywords that say how to compute, as opposed to what."""

from dataclasses import replace
from typing import Any

import numpy as np

from orthants._algorithms import TVPACK, Algorithm, Automatic, GenzBretz, as_algorithm
from orthants._monitor import Monitor
from orthants._problem import Request
from orthants._scalars import real_number, whole_number

_AUTOMATIC = Automatic()


def read_controls(
    algorithm: Algorithm | str | None,
    log: bool = False,
    abseps: float | None = None,
    releps: float | None = None,
    maxpts: int | None = None,
    seed: Any = None,
    progress: bool | None = None,
) -> tuple[Algorithm, Request]:
    """The algorithm with the keywords merged into its fields, and the request to go with it."""
    request = Request(monitor=Monitor(None if progress is None else bool(progress)))
    if seed is not None:
        request.seed = _read_seed(seed)
    if algorithm is None and abseps is None and releps is None and maxpts is None:
        return _AUTOMATIC, request

    chosen = _AUTOMATIC if algorithm is None else as_algorithm(algorithm)
    given: dict[str, Any] = {}
    if abseps is not None:
        given["abseps"] = request.abseps = real_number("abseps", abseps, 0)
    if releps is not None:
        given["releps"] = request.releps = real_number("releps", releps, 0)
    if maxpts is not None:
        given["maxpts"] = whole_number("maxpts", maxpts, 1)
    if isinstance(chosen, Automatic | GenzBretz | TVPACK) and given:
        chosen = replace(chosen, **{k: v for k, v in given.items() if hasattr(chosen, k)})
    request.abseps = getattr(chosen, "abseps", request.abseps)
    request.releps = getattr(chosen, "releps", request.releps)
    if log:  # an absolute error of the logarithm is a relative one of the probability
        request.abseps, request.releps = 0.0, max(request.abseps, request.releps)
    return chosen, request


def _read_seed(seed: Any) -> int:
    if isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**63))
    return whole_number("seed", seed, 0)
