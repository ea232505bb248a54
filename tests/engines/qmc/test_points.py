import numpy as np
import pytest

from orthants import GenzBretz, pmvnorm, pmvt
from orthants.engines.qmc.generator import GENERATOR
from tests import truth
from tests.engines.qmc.lattice_search import Search


def test_generator_is_what_the_search_finds():
    search = Search()
    assert [search.take(0), search.take(search.best())] == list(GENERATOR[:2])


def test_error_of_a_smooth_integrand_falls_faster_than_one_over_n():
    corr = np.array([[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]])
    few, many = (pmvnorm(-1, 1.2, corr=corr, algorithm=GenzBretz(n, 0, 0)) for n in (2**10, 2**16))
    assert many.error < few.error / 150
    assert abs(many - pmvnorm(-1, 1.2, corr=corr)) <= many.error


@pytest.mark.parametrize(
    ("lower", "upper", "df", "releps", "points"),
    [
        pytest.param(0.1, 0.4, np.inf, 2e-5, 4096, id="the control variate"),
        pytest.param(-0.5, 0.5, 10, 6e-3, 2048, id="the narrowed radius"),
        pytest.param(-2.7, 2.7, np.inf, 1e-3, 2048, id="the union"),
    ],
)
def test_few_points_reach_the_tolerance(lower, upper, df, releps, points, efforts):
    corr = truth.random_correlation(np.random.default_rng(0), 14)
    pmvt(lower, upper, df=df, corr=corr, algorithm=GenzBretz(10**6, 0, releps))
    assert efforts[-1].points <= points
