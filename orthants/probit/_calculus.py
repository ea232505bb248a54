"""Derivatives of the small analytic maps between parametrisations.

A map takes parameters on its last axis, broadcasts over the others, and accepts complex numbers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Map = Callable[[Array], Array]

COMPLEX_STEP = 1e-30
_REAL_STEP = 1e-5
_POINTS_AT_ONCE = 256


def jacobian(function: Map, point: Array) -> Array:
    """The derivative along each parameter, on the first axis. A complex step loses no digits."""
    return function(point + 1j * COMPLEX_STEP * np.eye(len(point))).imag / COMPLEX_STEP


def curvature(function: Map, point: Array) -> Array:
    """The Hessian of a scalar map, to about ten digits."""
    size = len(point)
    hessian, moves = np.empty((size, size)), np.eye(size)
    count = max(_POINTS_AT_ONCE // max(size, 1), 1)
    for start in range(0, size, count):
        steps = _REAL_STEP * moves[start : start + count, None]
        above, below = function(point + np.array([steps, -steps]) + 1j * COMPLEX_STEP * moves).imag
        hessian[start : start + count] = (above - below) / (2 * _REAL_STEP * COMPLEX_STEP)
    return (hessian + hessian.T) / 2
