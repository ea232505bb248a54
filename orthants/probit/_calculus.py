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


def jacobian(function: Map, point: Array) -> Array:
    """The derivative along each parameter, on the first axis. A complex step loses no digits."""
    return function(point + 1j * COMPLEX_STEP * np.eye(len(point))).imag / COMPLEX_STEP


def curvature(function: Map, point: Array) -> Array:
    """The Hessian of a scalar map, to about ten digits."""
    rows = [
        jacobian(function, point + step) - jacobian(function, point - step)
        for step in _REAL_STEP * np.eye(len(point))
    ]
    hessian = np.reshape(rows, (len(point), len(point))) / (2 * _REAL_STEP)
    return (hessian + hessian.T) / 2
