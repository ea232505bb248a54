"""Interpolation and Clenshaw-Curtis quadrature on [0, 1].

Both ends are nodes, so a step in a function cannot hide between an end and the node next to it.
"""

import numpy as np

from orthants._core.problem import Floats

DEGREE = 16
_ORDERS = np.arange(DEGREE + 1)
_ANGLES = np.pi * _ORDERS[::-1] / DEGREE
_HALVED_ENDS = np.where(_ORDERS % DEGREE, 1.0, 0.5)
_TO_COEFFICIENTS = (
    np.cos(np.outer(_ANGLES, _ORDERS)) * np.outer(_HALVED_ENDS, _HALVED_ENDS) * (2 / DEGREE)
)

NODES = (1 + np.cos(_ANGLES)) / 2
WEIGHTS = _TO_COEFFICIENTS[:, ::2] @ (1 / (1 - _ORDERS[::2] ** 2))


def interpolation(points: Floats) -> Floats:
    """The matrix that takes values at NODES to those of their polynomial at `points`."""
    gaps = points[:, None] - NODES
    barycentric = _HALVED_ENDS * (-1.0) ** _ORDERS / np.where(abs(gaps) < 1e-30, 1e-30, gaps)
    return barycentric / barycentric.sum(axis=1, keepdims=True)


def interpolation_error(values: Floats) -> Floats:
    """An estimate from the last coefficients, for values at NODES along the last axis."""
    return 2 * abs(values @ _TO_COEFFICIENTS[:, -3:]).sum(axis=-1)
