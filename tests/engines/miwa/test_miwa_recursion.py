import math

import numpy as np
import pytest

from orthants import Miwa, Tree, ma_orthant
from tests.close import near


@pytest.mark.parametrize(
    ("p", "rho", "true"),
    [
        (5, 0.5, 61 / math.factorial(6)),
        (5, -0.5, 1 / math.factorial(6)),
        (10, 0.5, 353792 / math.factorial(11)),
        (10, -0.5, 1 / math.factorial(11)),
    ],
)
def test_table_1_of_miwa_hayter_and_kuriki(p, rho, true):
    result = ma_orthant(np.zeros(p), rho, Miwa())
    assert abs(result - true) <= result.error < 1e-4 * true
    assert ma_orthant(np.zeros(p), rho, Miwa(512)) == near(true, rel=1e-12)


@pytest.mark.parametrize("steps", [8, 100, 1025])
def test_weak_and_zero_links_are_within_their_error(steps):
    rng = np.random.default_rng(4)
    for _ in range(20):
        p = rng.integers(3, 10)
        rho = rng.uniform(-0.5, 0.5, p - 1) * rng.choice([1, 1, 1e-4, 1e-12, 0], p - 1)
        mu = rng.normal(size=p) * rng.choice([1, 4])
        result, true = ma_orthant(mu, rho, Miwa(steps)), ma_orthant(mu, rho, Tree())
        assert abs(result - true) <= result.error + true.error < 1e-3


def test_a_long_sequence_does_not_underflow():
    # The zigzag numbers over (p + 1)! approach 2 (2 / pi)^(p + 2).
    p = 5000
    result = ma_orthant(np.zeros(p), 0.5, Miwa(), log=True)
    assert abs(result - math.log(2) - (p + 2) * math.log(2 / math.pi)) <= result.error < 1e-4


def test_a_singular_band_is_refused():
    with pytest.raises(ValueError, match=r"singular.*Sweep\(\)"):
        ma_orthant(0, [0.6, 0.8], Miwa())
