"""Maximisation by quasi-Newton steps, finished and checked by Newton's method.

An evaluation is dear and the exact Hessian costs several, so the climb starts from the outer
product of the scores, which is free. SciPy's optimisers cannot change their metric on the way, nor
keep trial points from matrices that are singular to rounding.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from orthants._core.monitor import Monitor
from orthants.probit._calculus import Array

_QUASI_NEWTON_STEPS = 25
_LONGEST_STEP = 2.0
_HALVINGS = 20
_NEAR = 1e-4
_ROUNDING = 1e-13


class Height(Protocol):
    point: Array
    value: float

    @property
    def gradient(self) -> Array: ...
    @property
    def rough_information(self) -> Array: ...
    @property
    def information(self) -> Array: ...


H = TypeVar("H", bound=Height)


@dataclass(frozen=True)
class Summit(Generic[H]):
    top: H
    iterations: int
    gain: float  # what one more step promises


def newton_step(information: Array, gradient: Array) -> Array:
    """An uphill step whatever the signs of the curvatures."""
    values, vectors = np.linalg.eigh(information)
    sizes = np.abs(values)
    return vectors @ (gradient @ vectors / np.maximum(sizes, 1e-14 * sizes.max() + 1e-300))


def climb(
    evaluate: Callable[[Array], H],
    start: Array,
    *,
    tolerance: float,
    maxiter: int,
    escaped: Callable[[Array], bool],
    monitor: Monitor,
    allowed: Callable[[Array], bool] = lambda point: True,
) -> Summit[H]:
    """Climb until the promised gain is below `tolerance`, or the point has `escaped`."""
    here = evaluate(start)
    metric: Array | None = _positive(here.rough_information)
    first_gain = None
    for iteration in range(maxiter + 1):
        if metric is not None:
            step = newton_step(metric, here.gradient)
            if here.gradient @ step / 2 < tolerance or iteration == _QUASI_NEWTON_STEPS:
                metric = None
        if metric is None:
            step = newton_step(here.information, here.gradient)
        gain = here.gradient @ step / 2
        if gain < tolerance or iteration == maxiter or escaped(here.point):
            break
        first_gain = first_gain or gain
        monitor.tick(0.7 * np.log(first_gain / gain) / np.log(2 * first_gain / tolerance))

        there = _line_search(evaluate, allowed, here, step)
        if there is None:
            if metric is None:
                break
            metric = None
            continue
        if metric is not None:
            metric = _update(metric, here, there, gain)
        here = there
    return Summit(here, iteration, float(gain))


def _positive(information: Array) -> Array:
    values, vectors = np.linalg.eigh(information)
    return vectors * np.abs(values) @ vectors.T


def _line_search(
    evaluate: Callable[[Array], H], allowed: Callable[[Array], bool], here: H, step: Array
) -> H | None:
    step = step * min(1.0, _LONGEST_STEP / np.abs(step).max())
    for _ in range(_HALVINGS):
        if allowed(here.point + step):
            there = evaluate(here.point + step)
            if there.value - here.value >= 0.1 * here.gradient @ step - _ROUNDING * abs(here.value):
                return there
        step = step / 2
    return None


def _update(metric: Array, here: Height, there: Height, gain: float) -> Array:
    """The BFGS update; while far from the top, of a fresh outer product."""
    if gain > _NEAR:
        metric = _positive(there.rough_information)
    step, change = there.point - here.point, here.gradient - there.gradient
    image = metric @ step
    if not (step @ change > 0 and step @ image > 0):
        return metric
    return (
        metric
        + np.outer(change, change) / (step @ change)
        - np.outer(image, image) / (step @ image)
    )
