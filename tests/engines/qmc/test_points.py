import numpy as np

from orthants import GenzBretz, pmvnorm
from orthants.engines.qmc.generator import GENERATOR
from tests.close import near
from tests.engines.qmc.lattice_search import Search


def test_generator_is_what_the_search_finds():
    search = Search()
    for component in GENERATOR[:3]:
        (candidate,) = np.flatnonzero(search.candidates == component)
        losses = search.losses()
        assert losses[candidate] == near(losses.min(), rel=1e-3)
        search.take(candidate)


def test_error_of_a_smooth_integrand_falls_faster_than_one_over_n():
    corr = np.array([[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]])
    few, many = (pmvnorm(-1, 1.2, corr=corr, algorithm=GenzBretz(n, 0, 0)) for n in (2**10, 2**16))
    assert many.error < few.error / 150
    assert abs(many - pmvnorm(-1, 1.2, corr=corr)) <= many.error
