from fractions import Fraction
from math import factorial

import mpmath
import numpy as np
import pytest

from orthants.engines.craig import shapes
from orthants.engines.craig._filter import filter_grid
from tests.close import near

POINTS = 9  # four at each edge, and one that feels neither


def coefficient(point, y, sigma):
    """The sum of the integrals (3) that carry one grid point to the place y."""
    total = 0
    for left in range(POINTS - 1):
        first = min(max(left - 1, 0), POINTS - 4)
        others = [k for k in range(first, first + 4) if k != point]
        if len(others) == 3:

            def integrand(x, others=others):
                cubic = mpmath.fprod((x - k) / (point - k) for k in others)
                return mpmath.npdf((x - y) / sigma) * cubic

            cuts = np.clip(y + sigma * np.array([-9, -3, 0, 3, 9]), left, left + 1)
            total += mpmath.quad(
                integrand, sorted({left, *cuts, left + 1}), method="gauss-legendre"
            )
    return float(total)


@pytest.mark.parametrize("sigma", [0.01, 0.4, 1, 3.99, 4, 4.01, 9, 300])
def test_coefficients_match_quadrature_of_equation_3(sigma):
    mu, count = -7.3 * sigma - 1.1, int(14 * sigma) + 12
    checked = np.unique(np.linspace(0, count - 1, 7).astype(int))
    for point, unit in enumerate(np.eye(POINTS)):
        true = [coefficient(point, mu + j, sigma) for j in checked]
        assert filter_grid(unit, mu, sigma, 1, count)[checked] == near(true, abs=1e-12)


@pytest.mark.parametrize("sigma", [0.2, 3.9, 4.1])
@pytest.mark.parametrize(("spacing", "count"), [(0.37, 40), (2.9, 5)])
def test_other_spacings_take_the_same_coefficients(sigma, spacing, count):
    values = np.random.default_rng(0).normal(size=POINTS)
    one_by_one = [filter_grid(values, -2.2 + j * spacing, sigma, 1, 1)[0] for j in range(count)]
    assert filter_grid(values, -2.2, sigma, spacing, count) == near(one_by_one, abs=1e-12)


def test_interior_moments_are_exact():
    moments = [m * factorial(k) for k, m in enumerate(shapes.tables()[-1][1])]
    true = ["1", "0", "-11/30", "-23/21", "-139/45", "-296/33"]
    assert moments[:11:2] == [Fraction(m) for m in true]
    assert not any(moments[1::2])
