import numpy as np
from scipy.stats.qmc import Sobol

from orthants import GenzBretz, pmvnorm
from orthants.engines.qmc import points


def test_directions_span_scipys_points():
    table = points.directions(40, 1024)[:40]
    words = table[:, :32]
    for direction in table[:, 32:37].T:
        words = np.hstack([words, words ^ direction[:, None]])
    bits = words[..., None] >> np.arange(32, dtype=np.uint32) & 1
    ours = (bits @ 0.5 ** np.arange(1, 33)).T
    assert set(map(tuple, ours)) == set(map(tuple, Sobol(40, scramble=False).random(1024)))


def test_points_do_not_depend_on_how_many_are_asked_for():
    assert (points.directions(100, 2**12)[:32, :37] == points.directions(5, 32)).all()
    assert (points.keys(100, 7)[:, :32] == points.keys(5, 7)).all()


def test_error_of_a_smooth_integrand_falls_faster_than_one_over_n():
    corr = np.array([[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]])
    few, many = (pmvnorm(-1, 1.2, corr=corr, algorithm=GenzBretz(n, 0, 0)) for n in (2**10, 2**16))
    assert many.error < few.error / 150
    assert abs(many - pmvnorm(-1, 1.2, corr=corr)) <= many.error
