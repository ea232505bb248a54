"""The Gauss-Lobatto rule of a panel."""

import numpy as np
from numpy.polynomial import chebyshev, legendre

from orthants._core.problem import Floats


def lobatto_rule(count: int) -> tuple[Floats, Floats, Floats]:
    """Nodes and weights on [-1, 1], and the matrix from values there to Chebyshev coefficients.

    A chain applies the same rounding errors at every step, so all three are polished in extended
    precision where the platform has it.
    """
    last = np.eye(count, dtype=np.longdouble)[-1]
    slope, curvature = legendre.legder(last), legendre.legder(last, 2)
    inner = legendre.legroots(slope.astype(float)).astype(np.longdouble)
    inner -= legendre.legval(inner, slope) / legendre.legval(inner, curvature)
    nodes = np.concatenate([[-1], inner, [1]])
    weights = 2 / (count * (count - 1) * legendre.legval(nodes, last) ** 2)
    basis = chebyshev.chebvander(nodes, count - 1)
    inverse = np.linalg.inv(basis.astype(float)).astype(np.longdouble)
    inverse += inverse @ (np.eye(count) - basis @ inverse)
    return nodes.astype(float), weights.astype(float), inverse.astype(float)
