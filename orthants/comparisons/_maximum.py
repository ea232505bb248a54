"""The law of a family's largest statistic, which gives p-values and critical values."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from orthants import Sweep, pmvnorm, pmvt, qmvt
from orthants._core.problem import Floats
from orthants._core.work_cap import BeyondCap, capped_work

# What full precision may cost one probability. The sweep gets less, since a rare p-value costs it
# many times what it counts.
_SWEEP_WORK, _STRUCTURE_WORK = 7e7, 1.5e9
# Otherwise these relative errors of the tail leave about three digits of a p-value, and of a
# critical value, which moves far less than its level does.
_ROUGH_PVALUE, _ROUGH_LEVEL = 3e-3, 1e-2
_MOST_LIMITS = 2**22  # in one batch


def keep_controls(
    abseps: float | None, releps: float | None, seed: Any, n_jobs: int | None, progress: bool | None
) -> dict[str, Any]:
    """Keywords for `pmvt` and `qmvt`, which check them."""
    return {
        "abseps": abseps, "releps": releps, "seed": seed, "n_jobs": n_jobs, "progress": progress,
    }  # fmt: skip


def single_step(
    sizes: Floats, corr: Floats, df: Any, two_sided: bool, controls: dict[str, Any]
) -> tuple[Floats, Floats]:
    """The chance that the largest statistic exceeds each size, and its error."""
    cases = np.column_stack(np.broadcast_arrays(sizes, df))
    distinct, places = np.unique(cases, axis=0, return_inverse=True)
    limits = np.broadcast_to(distinct[:, :1], (len(distinct), len(corr)))
    pvalue, error = _exceed(limits, corr, distinct[:, 1], two_sided, controls)
    return pvalue[places.ravel()], error[places.ravel()]


def step_down(
    sizes: Floats, corr: Floats, df: Any, two_sided: bool, controls: dict[str, Any]
) -> tuple[Floats, Floats]:
    """As `single_step`, but each size faces only the statistics that came out no larger."""
    order = np.argsort(-sizes, kind="stable")
    ranks = np.argsort(order)
    limits = np.where(ranks >= np.arange(len(sizes))[:, None], sizes[order, None], np.inf)
    own, error = _exceed(limits, corr, np.broadcast_to(df, len(sizes)), two_sided, controls)
    pvalue = np.maximum.accumulate(own)
    error = np.maximum(error, np.maximum.accumulate(own + error) - pvalue)
    # A step that takes its p-value from an earlier one takes that error too.
    source = np.maximum.accumulate(np.where(own == pvalue, np.arange(len(own)), 0))
    return pvalue[ranks], np.maximum(error, error[source])[ranks]


def critical_value(
    level: float, corr: Floats, df: Any, two_sided: bool, controls: dict[str, Any]
) -> Any:
    """What the largest statistic stays below with chance `level`, for each `df`."""
    distinct, places = np.unique(df, return_inverse=True)
    tail, high = "both.tails" if two_sided else "lower.tail", level > 0.5
    compute = partial(
        qmvt, 1 - level if high else level, tail=tail, df=distinct, corr=corr, complement=high
    )
    values = _affordably(compute, corr, _ROUGH_LEVEL, controls)
    return values[places.ravel()] if np.ndim(df) else float(values[0])


def _exceed(
    limits: Floats, corr: Floats, df: Floats, two_sided: bool, controls: dict[str, Any]
) -> tuple[Floats, Floats]:
    parts, step = [], max(_MOST_LIMITS // len(corr), 1)
    for start in range(0, len(limits), step):
        rows = slice(start, start + step)
        upper, lower = limits[rows], -limits[rows] if two_sided else -np.inf
        compute = partial(
            pmvt, lower, upper, df=df[rows], corr=corr, complement=True, return_error=True
        )
        parts.append(_affordably(compute, corr, _ROUGH_PVALUE, controls))
    pvalue, error = np.concatenate(parts, axis=1)
    return pvalue, error


def _affordably(
    compute: Callable[..., Any], corr: Floats, rough: float, controls: dict[str, Any]
) -> Any:
    """To the caller's tolerance; or else to full precision if that is quick, or else roughly."""
    if controls.get("abseps") is not None or controls.get("releps") is not None:
        return compute(**controls)
    alone = controls | {"n_jobs": 1}  # a cap holds in this thread only
    with suppress(BeyondCap), capped_work(_SWEEP_WORK, sample_beyond=False):
        return compute(**alone)
    with suppress(BeyondCap), capped_work(_STRUCTURE_WORK, sample_beyond=False):
        if _has_structure(corr):
            return compute(**alone)
    return compute(**controls | {"releps": rough})


def _has_structure(corr: Floats) -> bool:
    with suppress(BeyondCap), capped_work(_SWEEP_WORK / 4, sample_beyond=False):
        return not isinstance(pmvnorm(-2, 2, corr=corr, n_jobs=1).algorithm, Sweep)
    return False
