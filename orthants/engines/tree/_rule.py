"""The Gauss-Lobatto points of a panel, and the rule on them."""

from decimal import Context, Decimal, localcontext
from math import comb

import numpy as np
from numpy.polynomial import chebyshev

from orthants._core.problem import Floats


def lobatto_rule(count: int) -> tuple[Floats, Floats, Floats]:
    """Points and weights on [-1, 1], and the matrix from values there to Chebyshev coefficients.

    A chain applies the same rounding errors at every step, so all three are made to 30 digits.
    """
    with localcontext(Context(prec=30)):
        # The points are the roots of the Legendre polynomials' difference P(count) - P(count - 2).
        series = [
            a - b for a, b in zip(*map(_legendre, (count, count - 2), [count] * 2), strict=True)
        ]
        points, columns = [], []
        for guess in np.sort(chebyshev.chebroots(np.array(series, float)).real).tolist():
            quotient, remainder = _divide(series, Decimal(guess))
            points.append(Decimal(guess) - remainder / _divide(quotient, Decimal(guess))[1])
            quotient = _divide(series, points[-1])[0]
            height = _divide(quotient, points[-1])[1]
            columns.append([term / height for term in quotient])
        weights = [sum(2 * c[k] / (1 - k * k) for k in range(0, count, 2)) for c in columns]
    return np.array(points, float), np.array(weights, float), np.array(columns, float).T


def _legendre(degree: int, highest: int) -> list[Decimal]:
    """Its Chebyshev coefficients, up to the `highest`."""
    series = [Decimal(0)] * (highest + 1)
    for k in range(degree + 1):
        rest = degree - k
        series[abs(rest - k)] += Decimal(comb(2 * k, k) * comb(2 * rest, rest)) / 4**degree
    return series


def _divide(series: list[Decimal], point: Decimal) -> tuple[list[Decimal], Decimal]:
    """A Chebyshev series over x - point, and its value there, by Clenshaw's recurrence."""
    b = [Decimal(0), Decimal(0)]
    for term in series[:0:-1]:
        b.append(term + 2 * point * b[-1] - b[-2])
    return [b[-1], *(2 * term for term in b[-2:1:-1])], series[0] + point * b[-1] - b[-2]
