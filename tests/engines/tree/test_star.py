"""One factor as a single sum, on both sides of each switch to the tables."""

import mpmath
import numpy as np
import pytest
from numpy import inf

from orthants import Sweep, Tree, pmvnorm, pmvt
from tests.calibration import truth
from tests.close import near
from tests.truth import factor_correlation


def loadings_within(rng, gap, p):
    """Of few bits, so that the matrix is exact."""
    sizes = 1 - gap * rng.uniform(0.8, 1.2, p)
    return np.rint(sizes * 2**24) / 2**24 * rng.choice([-1, 1], p)


def limits(rng, p, distance, kind):
    lower, upper = (distance + rng.exponential(0.3, (2, p))) * [[-1], [1]]
    return {"mirrored": -upper, "uneven": lower, "one-sided": np.full(p, -inf)}[kind], upper


@pytest.mark.parametrize("kind", ["mirrored", "uneven", "one-sided"])
@pytest.mark.parametrize("gap", [0.8, 0.3, 1e-2, 3e-3, 1e-3])
@pytest.mark.parametrize("distance", [-0.2, 0.5, 1.4, 2.5])
def test_a_probability(kind, gap, distance):
    rng = np.random.default_rng(0)
    loadings = loadings_within(rng, gap, 7)
    lower, upper = limits(rng, 7, distance if kind == "one-sided" else abs(distance), kind)
    result = pmvnorm(lower, upper, corr=factor_correlation(loadings), algorithm=Tree())
    expected, _ = truth.factors(lower, upper, loadings[:, None], 1 - loadings**2)
    assert abs(float(result) - expected) <= result.error < 3e-13


@pytest.mark.parametrize(
    ("distance", "gap"), [(3, 0.5), (3, 1e-3), (3, 1e-5), (9, 0.02), (29.8, 0.01), (30.1, 0.01)]
)
def test_a_rare_complement(distance, gap):
    loading = loadings_within(np.random.default_rng(0), gap, 1).item()
    corr = factor_correlation(np.full(6, loading))
    result = pmvnorm(upper=distance, corr=corr, algorithm=Tree(), complement=True)
    with mpmath.workdps(25):
        link, spread = abs(loading), mpmath.sqrt(1 - mpmath.mpf(loading) ** 2)
        unit = mpmath.ncdf(-distance)

        def integrand(z):
            each = mpmath.ncdf((link * z - distance) / spread)
            return mpmath.npdf(z) / unit * each * sum((1 - each) ** k for k in range(6))

        cuts = [link * distance + k * spread for k in range(-12, 13, 2)]
        expected = unit * mpmath.quad(integrand, [*cuts, *(cuts[-1] + k for k in (0.3, 1, 3, 9))])
        assert abs(float(result) - expected) <= result.error < 1e-11 * expected


def test_dunnetts_rare_p_value_takes_the_tree():
    corr = factor_correlation(np.linspace(0.6, 0.8, 9))
    result = pmvt(-5, 5, df=99, corr=corr, complement=True)
    assert result.algorithm == Tree()
    assert result == near(
        pmvt(-5, 5, df=99, corr=corr, complement=True, algorithm=Sweep()), rel=1e-11
    )
