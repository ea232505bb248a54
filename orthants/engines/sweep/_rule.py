"""Sixteen-point Gauss-Legendre collocation on [-1, 1], as the tables of `Rule` in _panel.pxd."""

from decimal import Context, Decimal, localcontext
from math import comb
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss

from orthants._core.problem import Floats


def _legendre(x: Any) -> Any:
    """P_0 to P_16 at x, one row for each."""
    rows = [x**0, x]
    for n in range(1, 16):
        rows.append(((2 * n + 1) * x * rows[n] - n * rows[n - 1]) / (n + 1))
    return np.array(rows)


def _legendre_as_chebyshev() -> Any:
    """Row n holds the Chebyshev series of P_n."""
    central = [Decimal(comb(2 * k, k)) / 4**k for k in range(17)]
    series = np.zeros((17, 17), object)
    for n in range(17):
        for k in range(n + 1):
            series[n, abs(n - 2 * k)] += central[k] * central[n - k]
    return series


def _integrals(rows: Any) -> Any:
    """Given P_0 to P_16 in any form, the integrals of P_0 to P_15 from -1 in that form."""
    higher = [(rows[n + 1] - rows[n - 1]) / Decimal(2 * n + 1) for n in range(1, 16)]
    return np.array([rows[0] + rows[1], *higher])


def _tables() -> Floats:
    x = np.array([Decimal(node) for node in leggauss(16)[0][8:]])
    for _ in range(2):
        p15, p16 = _legendre(x)[15:]
        slope = 16 * (p15 - x * p16) / (1 - x * x)
        x = x - p16 / slope
    nodes, weights = np.concatenate([x, -x]), 2 / ((1 - x * x) * slope**2)
    values, chebyshev = _legendre(nodes), _legendre_as_chebyshev()

    # Row j holds the Legendre series of the polynomial that is 1 at node j and 0 at the others.
    series = values[:16].T * np.tile(weights, 2)[:, None] * np.arange(1, 32, 2, dtype=object) / 2
    from_left = series @ _integrals(values[:, :8])
    same, opposite = from_left[:8], from_left[8:]
    tables = [
        nodes,
        weights,
        (same + opposite - weights[:, None]) / 2,
        (same - opposite) / 2,
        series[:8, 14],
        series[:8, 15],
        series @ chebyshev[:16],
        series @ _integrals(chebyshev),
    ]
    return np.concatenate([np.ravel(table) for table in tables]).astype(float)


with localcontext(Context(prec=28)):  # so that the tables are right to the last bit
    TABLES = _tables()
