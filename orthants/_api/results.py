"""From an engine's `Estimate` to what the user gets."""

import math
from typing import Any

import numpy as np

from orthants._core.algorithm import Algorithm
from orthants._core.errors import AccuracyWarning, own_errstate, warn
from orthants._core.problem import Estimate, Floats, Request

NORMAL_COMPLETION = "Normal Completion"
_ROUNDING = 2.3e-16
_SMALLEST = 5e-324


class Probability(float):
    """A probability, or its logarithm: a `float` that knows how good it is.

    Attributes
    ----------
    error : float
        An estimate of the absolute error; for `GenzBretz`, a 99% bound.
    msg : str
        "Normal Completion", or what fell short.
    algorithm : algorithm object
        The one that was used; of several independent blocks, the largest's.
    spread : float or None
        For `Kim`, the standard deviation between orders of the variables.
    """

    __slots__ = ("algorithm", "error", "msg", "spread")
    error: float
    msg: str
    algorithm: Algorithm | None
    spread: float | None

    def __new__(
        cls,
        value: float,
        error: float = 0.0,
        msg: str = NORMAL_COMPLETION,
        algorithm: Algorithm | None = None,
        spread: float | None = None,
    ) -> "Probability":
        self = float.__new__(cls, value)
        self.error, self.msg, self.algorithm, self.spread = error, msg, algorithm, spread
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Probability, (float(self), self.error, self.msg, self.algorithm, self.spread)


@own_errstate
def report(
    estimate: Estimate, shape: tuple[int, ...], request: Request, log: bool, return_error: bool
) -> Any:
    """A `Probability` or an array, alone or with its error. Warns of any shortfall."""
    message = shortfall_message(estimate, request)
    if shape:
        values, errors = (array.reshape(shape) for array in unscale(estimate, log))
        return (values, errors) if return_error else values

    value, error, scale = estimate.value.item(), estimate.error.item(), estimate.scale.item()
    if log or not (value > 1e-7 * bool(scale) and error <= 1 and -690 < scale <= 0):
        value, error = (array.item() for array in unscale(estimate, log))
    elif scale:
        factor = float(np.exp(scale))
        value, error = value * factor, (error + _ROUNDING * value) * factor
    spread = None
    if estimate.spread is not None:
        spread = estimate.spread.item() * math.exp(scale)
    result = Probability(min(value, 1.0), error, message, estimate.algorithm, spread)
    return (result, error) if return_error else result


def logarithm_of(value: float, error: float) -> tuple[float, float]:
    """`unscale`'s bits for one value in (0, 1] with no scale, and an error under half of it."""
    logarithm = float(np.log(value))
    return logarithm, _ROUNDING * -logarithm - float(np.log1p(-error / value))


def unscale(estimate: Estimate, log: bool) -> tuple[Floats, Floats]:
    """Probabilities in [0, 1] with their errors, or the logarithms with theirs."""
    value, error = np.maximum(estimate.value, 0.0), estimate.error
    if not log and not estimate.scale.any():
        return np.minimum(value, 1.0, out=value), np.minimum(error, 1.0, out=error)
    with np.errstate(all="ignore"):
        if log:
            logarithm = np.minimum(np.log(value) + estimate.scale, 0.0)
            relative = np.where(error > 0, error / value, 0.0)
            rounding = np.where(value > 0, _ROUNDING * abs(logarithm), 0.0)
            # An error as large as the value leaves no lower bound, unless it is the scale's own.
            of_scale = (relative >= 0.5) & (relative < -1e-5 * estimate.scale)
            downward = -np.log1p(-np.minimum(relative, 1.0))
            return logarithm, np.where(of_scale, relative, downward) + rounding
        factor = np.exp(estimate.scale)
        scaled = (estimate.scale != 0) & (value > 0)
        error = error + _ROUNDING * value * scaled
        # An error far above its value can outlast the factor's underflow.
        error = np.where(factor > 1e-300, error * factor, np.exp(np.log(error) + estimate.scale))
        return np.minimum(value * factor, 1.0), np.fmin(error + _SMALLEST * scaled, 1.0)


def shortfall_message(estimate: Estimate, request: Request) -> str:
    """The result's message, which is also a warning where the user's own request was not met."""
    message = NORMAL_COMPLETION
    if request.abseps or request.releps or estimate.trouble:
        message = _shortfall(estimate, request)
        if message != NORMAL_COMPLETION:
            warn(message, AccuracyWarning)
    elif getattr(estimate.algorithm, "releps", 0):
        message = _shortfall(estimate, estimate.algorithm)  # the default's own aim: no warning
    return message


def _shortfall(estimate: Estimate, wanted: Any) -> str:
    if estimate.trouble:
        return estimate.trouble
    value, error = unscale(estimate, log=False)
    short = estimate.error > wanted.releps * estimate.value
    if wanted.abseps:
        short &= error > wanted.abseps
    if not short.any():
        return NORMAL_COMPLETION
    if getattr(wanted, "log", False):  # both tolerances are then absolute errors of the logarithm
        reached = unscale(estimate, log=True)[1][short].max()
        message = f"Completion with error > abseps and releps: reached {reached:.2g} in the log"
    elif wanted.abseps:
        message = f"Completion with error > abseps: reached {error[short].max():.2g}"
    else:
        with np.errstate(divide="ignore"):
            relative = estimate.error[short] / abs(estimate.value[short])
        message = f"Completion with error > releps: reached {relative.max():.2g} of the value"
    return message if len(value) == 1 else f"{message}, in {short.sum()} of {len(value)} problems"
