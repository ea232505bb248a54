"""Sixteen-point Gauss-Legendre collocation on [-1, 1], as the tables of `Rule` in _panel.pxd."""

import numpy as np
from numpy.polynomial import chebyshev, legendre

from orthants._core.problem import Floats


def _tables() -> Floats:
    # Extended precision, where there is any, keeps the tables right to the last bit.
    x = legendre.leggauss(16)[0][8:].astype(np.longdouble)
    for _ in range(2):
        p15, p16 = legendre.legvander(x, 16).T[15:]
        slope = 16 * (p15 - x * p16) / (1 - x * x)
        x = x - p16 / slope
    nodes = np.concatenate([x, -x])
    weights = np.tile(2 / ((1 - x * x) * slope**2), 2)

    # Column j holds the Legendre series of the polynomial that is 1 at node j and 0 at the others.
    series = (legendre.legvander(nodes, 15) * weights[:, None] * (np.arange(16) + 0.5)).T
    from_left = legendre.legval(nodes, legendre.legint(series, lbnd=-1))
    same, opposite = from_left[:8, :8], from_left[8:, :8]

    angles = np.arccos(np.longdouble(-1)) * (np.arange(16) + 0.5) / 16
    slopes = legendre.legval(np.cos(angles), series) @ np.cos(np.outer(angles, np.arange(16))) / 8
    slopes[:, 0] /= 2
    tables = [
        nodes,
        weights[:8],
        (same + opposite - weights[:8, None]) / 2,
        (same - opposite) / 2,
        series[14, :8],
        series[15, :8],
        np.pad(slopes, [(0, 0), (0, 1)]),
        chebyshev.chebint(slopes, lbnd=-1, axis=1),
    ]
    return np.concatenate([np.ravel(table) for table in tables]).astype(float)


TABLES = _tables()
