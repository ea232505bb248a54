"""The tables of the sixteen-point rule."""

import mpmath
import numpy as np

from orthants.engines.sweep._rule import TABLES
from tests.close import near

NODES, WEIGHTS, EVEN, ODD, _, SERIES, INTEGRALS = np.split(
    TABLES, np.cumsum([16, 8, 64, 64, 16, 272])
)


def test_nodes_and_weights_are_right_to_the_last_bit():
    with mpmath.workdps(40):
        roots = [mpmath.findroot(lambda x: mpmath.legendre(16, x), node) for node in NODES[:8]]
        weights = [2 * (1 - x * x) / (17 * mpmath.legendre(17, x)) ** 2 for x in roots]
    assert NODES.tolist() == [float(sign * x) for sign in (1, -1) for x in roots]
    assert WEIGHTS.tolist() == [float(weight) for weight in weights]


def test_polynomials_of_degree_fifteen_are_integrated_exactly():
    series = np.random.default_rng(0).normal(size=16)
    polynomial = np.polynomial.Chebyshev(series)
    integral, values = polynomial.integ(lbnd=-1), polynomial(NODES)
    assert values @ SERIES.reshape(16, 17) == near([*series, 0], abs=1e-14)
    assert values @ INTEGRALS.reshape(16, 17) == near(integral.coef, abs=2e-15)
    even, odd = values[:8] + values[8:], values[:8] - values[8:]
    found = even @ WEIGHTS / 2 + even @ EVEN.reshape(8, 8) + odd @ ODD.reshape(8, 8)
    assert found == near(integral(NODES[:8]), abs=3e-15)
