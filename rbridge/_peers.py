"""Run and time Python's functions and R's, such as mvtnorm's, by one rule."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cache
from time import perf_counter
from typing import Any

import numpy as np

import orthants
from rbridge._embedded import R_PACKAGE, from_r, session, to_r

_MVTNORM_ALGORITHMS = (orthants.GenzBretz, orthants.Miwa, orthants.TVPACK)


@dataclass(frozen=True)
class Timing:
    value: Any  # of the first call; from R a float, an array, or a dict for a list
    error: float  # the error that the value reports, or NaN
    seconds: float  # of one call, at best


def run_python(function: Callable[[], Any], budget: float) -> Timing:
    """Call `function` once, and again in batches until `budget` seconds are spent.

    A first call of under a second may have gone on loading code, so any budget buys a second one.
    """
    start = perf_counter()
    value = function()
    spent = best = perf_counter() - start
    repeat = budget > 0 and spent < 1
    while repeat or spent + best < budget:
        repeat = False
        count = math.ceil(budget / 20 / max(best, 1e-7))
        start = perf_counter()
        for _ in range(count):
            function()
        elapsed = perf_counter() - start
        spent += elapsed
        best = min(best, elapsed / count)
    return Timing(value, getattr(value, "error", math.nan), best)


def run_peer(function: str, /, *, seed: int = 1, budget: float = 0.0, **arguments: Any) -> Timing:
    """Like `run_python` for an R function, after `set.seed(seed)` and with the clock inside R.

    `function` is R source of our own, "package::name" or "function(...) ...". The arguments cross
    as data. Our GenzBretz, Miwa and TVPACK objects become mvtnorm's with the same fields.
    """
    package, _, name = function.partition("::")
    with session(*([package] if name and package.isalnum() else [])) as r:
        given = r.baseenv["list"](**{name: _for_peer(value) for name, value in arguments.items()})
        timed = peers_in_r(r)["time_peer"](r.evalr(function), given, to_r(seed), to_r(budget))
        return Timing(**from_r(timed))


@cache
def peers_in_r(r: Any) -> Any:
    """The environment that holds the functions of the R package's peers.R."""
    environment = r.baseenv["new.env"](parent=r.baseenv)
    r.baseenv["sys.source"](to_r(str(R_PACKAGE / "R" / "peers.R")), environment)
    return environment


def described(algorithm: Any) -> dict[str, Any]:
    """One of our algorithm objects as `mvtnorm_algorithm` in R takes it."""
    return {"kind": type(algorithm).__name__, "fields": asdict(algorithm)}


def _for_peer(value: Any) -> Any:
    if isinstance(value, _MVTNORM_ALGORITHMS):
        with session("mvtnorm") as r:
            return peers_in_r(r)["mvtnorm_algorithm"](to_r(described(value)))
    return to_r(np.asarray(value) if isinstance(value, list | tuple) else value)
