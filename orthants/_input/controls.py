"""The keywords that say how to compute, as opposed to what."""

from dataclasses import replace
from typing import Any

import numpy as np

from orthants._core.algorithm import AUTOMATIC, Algorithm
from orthants._core.monitor import Monitor
from orthants._core.problem import Request
from orthants._core.scalars import flag, one_of, real_number, whole_number
from orthants._dispatch.table import ENGINES

_BY_NAME = {engine.algorithm.__name__.lower(): engine.algorithm for engine in ENGINES}
_ADVICE = "abseps would shorten this"


def read_controls(
    algorithm: Algorithm | str | None,
    log: bool = False,
    abseps: float | None = None,
    releps: float | None = None,
    maxpts: int | None = None,
    seed: Any = None,
    progress: bool | None = None,
    complement: bool = False,
) -> tuple[Algorithm, Request]:
    """The algorithm with the keywords merged into its fields, and the request to go with it."""
    advice = _ADVICE if algorithm is None and abseps is None and releps is None else ""
    request = Request(monitor=Monitor(None if progress is None else bool(progress), advice))
    request.log, request.complement = bool(log), flag("complement", complement)
    if seed is not None:
        request.seed = _read_seed(seed)
    if algorithm is None and abseps is None and releps is None and maxpts is None:
        return AUTOMATIC, request

    chosen: Any = AUTOMATIC if algorithm is None else _read_algorithm(algorithm)
    request.abseps, request.releps = read_tolerances(abseps, releps)
    given: dict[str, Any] = {}
    if abseps is not None:
        given["abseps"] = request.abseps
    if releps is not None:
        given["releps"] = request.releps
    if maxpts is not None:
        given["maxpts"] = whole_number("maxpts", maxpts, 1)
    if fields := {name: value for name, value in given.items() if hasattr(chosen, name)}:
        chosen = replace(chosen, **fields)
    own = getattr(chosen, "abseps", request.abseps), getattr(chosen, "releps", request.releps)
    request.abseps, request.releps = read_tolerances(*own, log)
    return chosen, request


def read_tolerances(abseps: Any, releps: Any, log: bool = False) -> tuple[float, float]:
    """An absolute error of the logarithm is a relative one of the probability."""
    abseps = 0.0 if abseps is None else real_number("abseps", abseps, 0)
    releps = 0.0 if releps is None else real_number("releps", releps, 0)
    return (0.0, max(abseps, releps)) if log else (abseps, releps)


def _read_algorithm(algorithm: Algorithm | str) -> Algorithm:
    if isinstance(algorithm, Algorithm):
        return algorithm
    if isinstance(algorithm, type) and algorithm in _BY_NAME.values():
        return algorithm()
    name = algorithm.lower() if isinstance(algorithm, str) else algorithm
    return _BY_NAME[one_of("algorithm", name, _BY_NAME)]()


def _read_seed(seed: Any) -> int:
    if isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**63))
    return whole_number("seed", seed, 0)
